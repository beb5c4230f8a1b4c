"""Geofence zones, and the autopilot's return to launch (RTL), as they are sent on the wire."""

from dataclasses import dataclass
from typing import Any, Literal, NotRequired, TypedDict, cast

from hoverlink_protocol.fields import Flag, Invalid, Many, Number, Table, Text, wrong
from hoverlink_protocol.link import COORDINATES, POINT, Coordinates, Point

MOST_CORNERS = 400  # One polygon with this many corners still fits in a message.
MAX_NAME_BYTES = 64  # A zone's name is limited in bytes of UTF-8, as messages are.
HEIGHT = Number(-10_000, 50_000, "metres")


class Zone(TypedDict):
    """A polygon or a circle to keep out of, at every height unless it has a `floor_m`."""

    corners: list[Coordinates]  # A circle has only one, its centre.
    radius_m: NotRequired[float]
    inclusion: NotRequired[bool]  # If true, the drone must stay inside the zone.
    united: NotRequired[bool]  # Of the inclusion zones that have this, any one will do.
    floor_m: NotRequired[float]  # A keep-out bars only what is above this height,
    datum: NotRequired[Literal["ground", "sea"]]  # which is measured from here.
    name: NotRequired[str]  # This is the user's own text: escape it in a page.


class Rtl(TypedDict):
    """How the autopilot returns by itself: it climbs, and then flies straight and level."""

    altitude_m: float  # It returns at least this high above home.
    climb_m: NotRequired[float]  # It first climbs at least this much.
    cone_slope: NotRequired[float]  # Near home it climbs only to this times the distance.
    ceiling_m: NotRequired[float]  # It climbs no higher than this above home.
    rally_points: NotRequired[list[Point]]  # It goes to one of these if that is nearer than home.


@dataclass(frozen=True, slots=True)
class ZoneKind:
    table = Table(
        {
            "corners": Many(COORDINATES),
            "radius_m": Number(0, 1e6, "metres"),
            "inclusion": Flag(),
            "united": Flag(),
            "floor_m": HEIGHT,
            "datum": Text(("ground", "sea")),
            "name": Text(),
        },
        required=("corners",),
    )

    def check(self, name: str, value: Any) -> Zone:
        zone = self.table.check(name, value)
        corners = zone["corners"] = list(zone["corners"])
        if not (len(corners) == 1 if "radius_m" in zone else len(corners) >= 3):
            raise wrong(f"{name}.corners", corners, "three or more, or one with radius_m")
        if ("floor_m" in zone) != ("datum" in zone):
            raise Invalid(f"{name} has only one of floor_m and datum: give both, or neither")
        if "floor_m" in zone and zone.get("inclusion"):
            raise Invalid(f"{name} is an inclusion zone, which cannot have a floor_m")
        if len(zone.get("name", "").encode()) > MAX_NAME_BYTES:
            raise wrong(f"{name}.name", zone["name"], f"at most {MAX_NAME_BYTES} bytes of UTF-8")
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
