"""A complete link, laid out on the ground within the limits."""

from typing import NamedTuple

from hoverlink.base.geodesy import Line
from hoverlink.solver.link import Link


class Layout(NamedTuple):
    """Whatever is handed one of these can count on a link. A waiting controller has none."""

    link: Link
    line: Line | None  # if the ends are points
    corridor: tuple[float, float]  # the part of the link's that is within range
    raised: bool = False  # the link's altitude is above the stated one, to clear the robot
