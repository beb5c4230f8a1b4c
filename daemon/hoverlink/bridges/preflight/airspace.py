"""The checklist's lines on the limits, the corridor and the zones."""

import math
from collections.abc import Iterator, Sequence

from hoverlink.airspace.airspace import PLANNED_CLEARANCE_M, Airspace
from hoverlink.airspace.settings import Aircraft, Limits
from hoverlink.base.legs import at_altitude, between, ground_m
from hoverlink.bridges.mavlink.warning import length
from hoverlink.bridges.preflight.check import Check, Facts
from hoverlink.maps.terrain.settings import Terrain
from hoverlink_protocol.airspace import Rtl

ZONE_ADVICE = "take off farther from the zone, or the drone is led back only as near as it may"


def limits_line(bridge: Facts) -> Check:
    names = {"min_altitude_m": "floor", "max_altitude_m": "ceiling", "max_range_m": "range"}
    given = ", ".join(f"{word} {bridge[key]:g} m" for key, word in names.items() if key in bridge)
    unset = [key for key in names if key not in bridge]
    if bridge["map"]:  # A map has a floor and a ceiling of its own.
        given, unset = f"{given}, the map".lstrip(", "), [k for k in unset if k == "max_range_m"]
    if not unset:
        return Check("limits", "ok", given)
    advice = f"set {', '.join(unset)} in [limits], and give the bridge that --config"
    return Check("limits", "note" if given else "fail", given or "the bridge has none", advice)


def airspace_of(status: Facts, mission: Facts, bridge: Facts) -> Airspace | None:
    """Build the airspace from what the running programs report, since a file may have changed.

    Heights above the ground are left to the bridge, which has the map.
    """
    if (home := status.get("home")) is None:
        return None
    limits = Limits(
        min_altitude_m=bridge.get("min_altitude_m"),
        max_altitude_m=bridge.get("max_altitude_m"),
        max_range_m=bridge.get("max_range_m"),
    )
    aircraft = Aircraft(return_altitude_m=bridge.get("aircraft_return_altitude_m"))
    rtl: Rtl | None = None
    if (altitude_m := bridge.get("return_altitude_m")) is not None:
        rtl = {"altitude_m": min(altitude_m, bridge.get("return_ceiling_m", math.inf))}
    terrain = Terrain()
    if bridge.get("map"):  # Its floor decides which zones leave room to fly under.
        floor_m = bridge.get("min_height_m", terrain.min_height_m)
        terrain = Terrain(files=("the bridge's",), min_height_m=floor_m, max_height_m=math.inf)
    return Airspace.of(home, limits, terrain, aircraft, mission.get("zones", ()), rtl)


def zone_list_lines(airspace: Airspace | None, mission: Facts) -> Iterator[Check]:
    """A line for each zone in force, and for each note on their files."""
    notes = mission.get("notes", ())
    if airspace and (airspace.zones or airspace.ceilings):
        yield from _each_zone(airspace, notes)
    else:
        yield from (Check("zone", "note", note) for note in notes)


def _each_zone(airspace: Airspace, notes: Sequence[str]) -> Iterator[Check]:
    from hoverlink.airspace import zone_list  # This loads shapely and NumPy.

    mapped = math.isinf(airspace.bounds.max_height_m)  # See `airspace_of`.
    listed = zone_list.zones_in_force(airspace, mapped=mapped)
    yield from (Check("zone", "ok", line) for line in zone_list.lines_of(listed))
    if swapped := zone_list.swapped_zones(airspace):
        yield Check("zone", "note", swapped, "in GeoJSON and KML, the longitude comes first")
        notes = zone_list.not_yet_said(notes, [swapped])
    yield from (Check("zone", "note", note) for note in notes)


def reach_lines(airspace: Airspace | None, link: Facts, mission: Facts) -> Iterator[Check]:
    """Check that the range and the corridor let the drone relay for the robot's whole path.

    A relay usually works best about half-way between the ends, so that place must be allowed when
    the robot is farthest out.
    """
    if "controller" not in link or "robot" not in link:
        return
    controller, places = link["controller"], [link["robot"], *mission.get("path", ())]
    farthest = max(places, key=lambda place: ground_m(controller, place))
    span_m = ground_m(controller, farthest)
    why = f"short of half-way to the robot at {length(span_m)}"
    if airspace:
        half_way = between(controller, at_altitude(farthest, controller["alt_msl_m"]), 0.5)
        range_m, needed_m = airspace.bounds.range_m, ground_m(airspace.home, half_way)
        if needed_m > range_m:
            advice = f"set limits.max_range_m = {math.ceil(needed_m)}, or see `hoverlink plan`"
            yield Check("limits", "note", f"the range ends at {length(range_m)}, {why}", advice)
    if ends := [f"{key} = {link[key]:g}" for key in ("x_min_m", "x_max_m") if key in link]:
        if (x_max_m := link.get("x_max_m", math.inf)) < span_m / 2:
            advice = f"set link.x_max_m = {math.ceil(span_m)}"
            yield Check("corridor", "note", f"it ends at {length(x_max_m)}, {why}", advice)
        else:
            yield Check("corridor", "ok", ", ".join(ends))


def zones_line(airspace: Airspace) -> Check:
    """Judge home by the zones that bar every height."""
    from hoverlink.airspace.keep_out import KeepOut  # These load shapely and NumPy.
    from hoverlink.airspace.zone_list import why_home_is_barred

    if barred := why_home_is_barred(airspace, mapped=math.isinf(airspace.bounds.max_height_m)):
        return Check("zones", "fail", *barred)
    clearance_m = KeepOut.about(airspace.home, airspace.zones).clearance_m(airspace.home)
    text = f"home is clear; the nearest edge is {length(clearance_m)} from home"
    if clearance_m < PLANNED_CLEARANCE_M:
        return Check("zones", "note", text, ZONE_ADVICE)
    return Check("zones", "ok", text)


def rtl_outside_airspace(airspace: Airspace, hover: Facts | None) -> Iterator[Check]:
    """The autopilot knows neither [limits] nor the files' zones, so its RTL may break them."""
    rtl, home = airspace.rtl, airspace.home
    if rtl and rtl["altitude_m"] > airspace.bounds.ceiling_m:
        text = f"it climbs to {rtl['altitude_m']:g} m, above limits.max_altitude_m"
        yield Check("return", "note", text, "lower the return altitude, if the ground allows it")
    if airspace.zones and hover and hover["valid"] and "position" in hover:
        from hoverlink.airspace.keep_out import KeepOut  # This loads shapely and NumPy.

        target = (hover.get("route") or [hover["position"]])[-1]
        if not KeepOut.about(home, airspace.zones).allows(target, home, 0.0):
            text = "the autopilot's own return from the target would cross a zone"
            yield Check("return", "note", text, "be ready to fly round it by hand in a failsafe")
