"""The autopilot's home, as it was when the drone was armed.

A ground station can set home in flight, and an autopilot then reports the new one. Limits that
followed it would carry the drone into the ground.
"""

from dataclasses import dataclass

from hoverlink.base.legs import climb_m, ground_m
from hoverlink_protocol.link import Point

# Autopilots correct their home a little in flight, chiefly in altitude.
CORRECTION_M, CORRECTION_UP_M = 5.0, 8.0
GPS_HEIGHT_M = 15.0  # by which two receivers side by side may differ
FARTHEST_END_M = 50_000.0  # or three times the range, if that is more
MOVED = "home was moved in flight: limits stay as at arming"


@dataclass
class ArmedHome:
    point: Point | None = None
    fixed: bool = False  # the drone is armed
    moved: bool = False  # the autopilot now names another home

    def hear(self, reported: Point, *, armed: bool) -> None:
        """The first home that is heard while armed counts, since arming itself sets home."""
        if self.point is None or not (armed and self.fixed):
            self.point = reported
        self.fixed = armed
        self.moved = not same_home(self.point, reported)


def same_home(one: Point, other: Point) -> bool:
    return ground_m(one, other) <= CORRECTION_M and abs(climb_m(one, other)) <= CORRECTION_UP_M


def far_from_home(name: str, end: Point, home: Point, range_m: float) -> str | None:
    """The likely cause, if an end is too far away to belong to this flight."""
    farthest_m = max(FARTHEST_END_M, 3 * range_m)
    if (away_m := ground_m(home, end)) <= farthest_m:
        return None
    swapped: Point = {"lat_deg": end["lon_deg"], "lon_deg": end["lat_deg"], "alt_msl_m": 0.0}
    fits = abs(end["lon_deg"]) <= 90 and ground_m(home, swapped) <= farthest_m
    cause = "lat and lon swapped" if fits else "wrong coordinates"
    return f"{name} is {away_m / 1000:.0f} km from home: {cause}?"
