"""What an autopilot says of where the drone may go, and of how it would come back."""

from dataclasses import dataclass
from typing import Any, NotRequired, TypedDict, cast

from hoverlink_protocol.fields import Flag, Many, Number, Table, wrong
from hoverlink_protocol.link import COORDINATES, POINT, Coordinates, Point

MOST_CORNERS = 400  # in one message, which then stays within its size limit
HEIGHT = Number(-10_000, 50_000, "metres")


class Zone(TypedDict):
    """A polygon or a circle to keep out of, at every height."""

    corners: list[Coordinates]  # of a circle: its centre alone
    radius_m: NotRequired[float]
    inclusion: NotRequired[bool]  # it is the outside that is to be kept out of


class Rtl(TypedDict):
    """How the autopilot returns by itself: it climbs, and then flies straight and level."""

    altitude_m: float  # the least, above home
    climb_m: NotRequired[float]  # the least, from where it is
    cone_slope: NotRequired[float]  # near home it climbs only to this times the distance
    ceiling_m: NotRequired[float]  # above home; it does not climb past this
    rally_points: NotRequired[list[Point]]  # it goes to one of these, if that is nearer


@dataclass(frozen=True, slots=True)
class ZoneKind:
    table = Table(
        {
            "corners": Many(COORDINATES),
            "radius_m": Number(0, 1e6, "metres"),
            "inclusion": Flag(),
        },
        required=("corners",),
    )

    def check(self, name: str, value: Any) -> Zone:
        zone = self.table.check(name, value)
        corners = zone["corners"] = list(zone["corners"])
        if not (len(corners) == 1 if "radius_m" in zone else len(corners) >= 3):
            raise wrong(f"{name}.corners", corners, "three or more, or one with radius_m")
        return cast(Zone, zone)


ZONE = ZoneKind()
RTL = Table(
    {
        "altitude_m": HEIGHT,
        "climb_m": Number(0, 10_000, "metres"),
        "cone_slope": Number(0, 1000, "a number"),
        "ceiling_m": HEIGHT,
        "rally_points": Many(POINT, most=50),
    },
    required=("altitude_m",),
)


WayBack, WAY_BACK = Rtl, RTL  # Programs written for 0.3 import them by these names.
