"""A complete link, laid out on the ground within the limits."""

from collections.abc import Sequence
from typing import NamedTuple

from hoverlink.airspace.settings import Limits
from hoverlink.base.geodesy import Line
from hoverlink.control.geometry import line_of
from hoverlink.control.limits import allowed_corridor, clearing_altitude
from hoverlink.solver.link import Link, missing
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

_UNUSED = {"altitude_m": 0.1, "x_min_m": 0.0, "x_max_m": 0.0}  # over terrain; a `Link` needs them


class Layout(NamedTuple):
    """Whatever is handed one of these can count on a link. A waiting controller has none."""

    link: Link
    line: Line | None  # if the ends are points
    corridor: tuple[float, float]  # the part of the link's that is within range
    raised: bool = False  # the link's altitude is above the stated one, to clear the robot


def lay_out(
    fields: Fields,
    aim: Point | None,
    bearing_deg: float | None,
    limits: Limits,
    home: Point | None,
    raised_m: float | None,
) -> Layout:
    """Raises `Invalid` if the limits leave no place. The bearing and `raised_m` are the last."""
    raised_m = clearing_altitude(limits, home, fields, raised_m)
    link = Link.from_checked(fields if raised_m is None else fields | {"altitude_m": raised_m})
    line = line_of(link, bearing_deg, aim)
    return Layout(link, line, allowed_corridor(limits, home, link, line), raised_m is not None)


def lay_out_over_terrain(
    fields: Fields, aim: Point | None, bearing_deg: float | None, antennas_msl_m: Sequence[float]
) -> Layout:
    """The ends stand on the map. The guide keeps to the limits and the corridor."""
    grounded = {
        name: fields[name] | {"alt_msl_m": antenna_m}
        for name, antenna_m in zip(("controller", "robot"), antennas_msl_m, strict=False)
    }
    link = Link.from_checked(fields | _UNUSED | grounded)
    return Layout(link, line_of(link, bearing_deg, aim), (0.0, 0.0))


def missing_over_terrain(fields: Fields) -> list[str]:
    needed = [name for name in ("controller", "robot", "frequency_hz") if name not in fields]
    return needed + missing(fields | _UNUSED | {"distance_m": 0.0})
