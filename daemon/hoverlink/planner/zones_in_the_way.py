"""The zones that bar home, the drone's way out, or the autopilot's own return."""

from hoverlink.airspace.airspace import Airspace, zone_label
from hoverlink.airspace.ceilings import UNDER_M, Ceilings
from hoverlink.airspace.rtl import Heights, landings
from hoverlink.base.legs import at_altitude, ground_m
from hoverlink_protocol.link import Point


def zone_at(airspace: Airspace, point: Point, within_m: float) -> str | None:
    """The label of the zone that bars a point, or that comes within a distance of it."""
    if not (keep_out := airspace.keep_out()):
        return None
    is_near = keep_out.clearance_m(point) < within_m
    return zone_label(keep_out.nearest_zone(point)) if is_near else None


def zone_round_home_and(airspace: Airspace, drone: Point) -> str | None:
    """A zone that bars both home and the drone. It is likelier a mistake than a place to leave."""
    keep_out = airspace.keep_out()
    shared = keep_out.zone_barring(airspace.home, drone) if keep_out else None
    return zone_label(shared) if shared else None


def zone_across_rtl(airspace: Airspace, start: Point, heights: Heights | None) -> str | None:
    """A zone that the RTL from a point would enter. The autopilot knows none of the user's."""
    if airspace.rtl is None:
        return None
    every = landings(airspace.rtl, airspace.home)
    landing = min(every, key=lambda one: ground_m(start, one.point))
    keep_out, zone = airspace.keep_out(), None
    if keep_out and keep_out.clearance_m(start) > 0:
        zone = keep_out.zone_across(start, landing.point)
    if zone is None and airspace.ceilings:
        altitude_m = landing.altitude_msl_m(start["alt_msl_m"], ground_m(start, landing.point))
        leg = at_altitude(start, altitude_m), at_altitude(landing.point, altitude_m)
        ceilings = Ceilings.of(airspace, mapped=heights is not None)
        zone = ceilings.broken(*leg, heights, 0.0, UNDER_M)
    return zone_label(zone) if zone else None
