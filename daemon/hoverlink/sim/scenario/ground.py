"""A scenario's `[ground]`: where it lies, its hills and zones, and how far the map is wrong."""

from dataclasses import dataclass

from hoverlink.base.checked import REQUIRED, Struct, entry
from hoverlink.base.geodesy import Line, Place
from hoverlink.sim.scenario.span import Span
from hoverlink_protocol.airspace import MOST_CORNERS, Zone
from hoverlink_protocol.fields import Flag, Invalid, Many, Number
from hoverlink_protocol.link import ALONG, POINT, Coordinates, Point

EXTENT = Number(30, 100_000, "metres")  # the map has a sample every 30 m
MOST_HILLS = MOST_ZONES = 50
MOST_LAT_DEG = 80.0


@dataclass(frozen=True)
class Hill:
    """Bell-shaped. Its width and length are taken at half its height."""

    x_m: float = entry(ALONG, REQUIRED)
    height_m: float = entry(Number(-1000, 3000, "metres"), REQUIRED)
    width_m: float = entry(EXTENT, REQUIRED)  # along the x axis
    aside_m: float = entry(ALONG, 0.0)
    length_m: float | None = entry(EXTENT, None)
    mapped: bool = entry(Flag(), True)


@dataclass(frozen=True)
class Corner:
    x_m: float = entry(ALONG, REQUIRED)
    aside_m: float = entry(ALONG, 0.0)


@dataclass(frozen=True, kw_only=True)
class ZoneSetup:
    """A polygon, or a circle about its one corner."""

    corners: tuple[Corner, ...] = entry(Many(Struct(Corner), most=100), REQUIRED)
    radius_m: float | None = entry(Number(1, 100_000, "metres"), None)

    def __post_init__(self) -> None:
        if not (len(self.corners) == 1 if self.radius_m else len(self.corners) >= 3):
            raise Invalid("a zone needs three corners or more, or one with radius_m")

    def zone(self, frame: Line) -> Zone:
        points = (frame.point_of(Place(corner.x_m, 0.0, corner.aside_m)) for corner in self.corners)
        corners = [Coordinates(lat_deg=p["lat_deg"], lon_deg=p["lon_deg"]) for p in points]
        return (
            Zone(corners=corners, radius_m=self.radius_m)
            if self.radius_m
            else Zone(corners=corners)
        )


@dataclass(frozen=True, kw_only=True)
class FenceZone(ZoneSetup, Span):
    """One of the autopilot's own, which a ground station may upload and remove in flight."""

    inclusion: bool = entry(Flag(), False)

    def __post_init__(self) -> None:
        ZoneSetup.__post_init__(self)
        Span.__post_init__(self)

    def zone(self, frame: Line) -> Zone:
        zone = super().zone(frame)
        if self.inclusion:
            zone["inclusion"] = True
        return zone


@dataclass(frozen=True)
class GroundSetup:
    origin: Point | None = entry(POINT, None)  # with it, positions are sent as points
    bearing_deg: float = entry(Number(-360, 360, "degrees"), 0.0)
    hills: tuple[Hill, ...] = entry(Many(Struct(Hill)), ())
    map_error_m: float = entry(Number(0, 100, "metres"), 0.0)
    keep_outs: tuple[ZoneSetup, ...] = entry(Many(Struct(ZoneSetup), most=MOST_ZONES), ())
    fence: tuple[FenceZone, ...] = entry(Many(Struct(FenceZone), most=MOST_ZONES), ())

    def __post_init__(self) -> None:
        if len(self.hills) > MOST_HILLS:
            raise Invalid(f"there are {len(self.hills)} hills: expected at most {MOST_HILLS}")
        if sum(len(zone.corners) for zone in self.fence) > MOST_CORNERS:
            raise Invalid(f"the fence has more than the limit of {MOST_CORNERS} corners")
        if self.hills and self.origin and abs(self.origin["lat_deg"]) > MOST_LAT_DEG:
            raise Invalid(f"hills need an origin within {MOST_LAT_DEG:g}° of the equator")

    @property
    def mapped_hills(self) -> list[Hill]:
        return [hill for hill in self.hills if hill.mapped]
