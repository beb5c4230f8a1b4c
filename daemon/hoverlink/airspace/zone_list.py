"""The zones in force in words, for `plan`, `check-config` and `preflight` alike.

Names are users' text, so whoever shows these words escapes them.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import shapely

from hoverlink.airspace.airspace import DEFAULT_FLOOR_M, Airspace, zone_label
from hoverlink.airspace.areas import area_of, is_united
from hoverlink.airspace.ceilings import ROOM_M, UNDER_M, zone_effect
from hoverlink.airspace.home import FARTHEST_END_M
from hoverlink.airspace.keep_out import KeepOut
from hoverlink.base.geodesy import LocalFrame
from hoverlink.base.legs import ground_m
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.link import Coordinates

MOST_LINES = 8  # The nearest zones get a line each. The others share one for each effect,
MOST_NAMES = 6  # which names this many of them.
# The reader has notes on two of these mistakes too, which have these words.
SWAPPED = "latitude and longitude are swapped"
APART = "do not overlap"


class ListedZone(NamedTuple):
    name: str | None  # The zones of an autopilot's fence have none.
    effect: str
    distance_m: float | None  # From home, if that is known. It is 0 if the zone is round home.

    @property
    def label(self) -> str:
        return "a fence zone" if self.name is None else f'"{self.name}"'


def zones_in_force(airspace: Airspace, *, mapped: bool) -> list[ListedZone]:
    """The nearest comes first. The parts of one zone are listed once."""
    effects = [(zone, _barring_effect(zone, airspace, mapped)) for zone in airspace.zones]
    effects += [(zone, _ceiling_effect(zone, airspace, mapped)) for zone in airspace.ceilings]
    listed = [
        ListedZone(zone.get("name"), effect, _distance_m(zone, airspace.home))
        for zone, effect in effects
    ]
    return _once_each(sorted(listed, key=lambda one: one.distance_m or 0.0))


def _distance_m(zone: Zone, home: Coordinates) -> float | None:
    """Measure to the outline that the drone is held to. An inclusion zone may have none."""
    clearance_m = KeepOut(home, [zone]).clearance_m(home)
    outside_m = -clearance_m if zone.get("inclusion") else clearance_m
    return round(max(0.0, outside_m), 1) if math.isfinite(outside_m) else None


def zones_as_read(zones: Sequence[Zone]) -> list[ListedZone]:
    """The list for a flight whose home is not known."""
    return _once_each([ListedZone(zone.get("name"), zone_effect(zone), None) for zone in zones])


def _once_each(listed: list[ListedZone]) -> list[ListedZone]:
    first: dict[object, ListedZone] = {}
    for index, one in enumerate(listed):
        first.setdefault((one.name or index, one.effect), one)
    return [*first.values()]


def floors_to_pass_under(zone: Zone, airspace: Airspace, *, mapped: bool) -> dict[str, int]:
    """The settings that would leave room under a zone that has none, if any safe ones do."""
    if "floor_m" not in zone:
        return {}
    base_m = airspace.home["alt_msl_m"] if zone["datum"] == "sea" else 0.0
    most_m = math.floor(zone["floor_m"] - base_m - UNDER_M - ROOM_M)
    floors_m = {"limits.min_altitude_m": airspace.bounds.floor_m}
    if mapped:
        floors_m["terrain.min_height_m"] = airspace.bounds.min_height_m
    return {key: most_m for key, now_m in floors_m.items() if now_m > most_m >= DEFAULT_FLOOR_M}


def _way_under(zone: Zone, airspace: Airspace, mapped: bool) -> str:
    floors = floors_to_pass_under(zone, airspace, mapped=mapped)
    return " and ".join(f"{key} = {floor_m}" for key, floor_m in floors.items())


def _barring_effect(zone: Zone, airspace: Airspace, mapped: bool) -> str:
    if "floor_m" not in zone:
        return zone_effect(zone)
    begins = f"{zone['floor_m']:.0f} m above the {zone['datum']}"
    text = f"bars every height, since it begins at {begins}, too low to fly under"
    way = _way_under(zone, airspace, mapped)
    return f"{text} unless you set {way}" if way else text


def _ceiling_effect(zone: Zone, airspace: Airspace, mapped: bool) -> str:
    own_m = airspace.bounds.ceiling_m
    if zone["datum"] == "sea":
        own_m += airspace.home["alt_msl_m"]
    elif mapped:
        own_m = airspace.bounds.max_height_m
    is_above = zone["floor_m"] >= own_m
    return zone_effect(zone) + (", no lower than the drone's own" if is_above else "")


def lines_of(listed: Sequence[ListedZone]) -> list[str]:
    lines = [f"{one.label}{_where(one.distance_m)}: {one.effect}" for one in listed[:MOST_LINES]]
    by_effect: dict[str, list[str]] = {}
    for one in listed[MOST_LINES:]:
        by_effect.setdefault(one.effect, []).append(one.label)
    for effect, labels in by_effect.items():
        more = f" and {len(labels) - MOST_NAMES} more" if labels[MOST_NAMES:] else ""
        lines.append(f"{', '.join(labels[:MOST_NAMES])}{more}: {effect}")
    return lines


def _where(distance_m: float | None) -> str:
    if distance_m is None:
        return ""
    if distance_m >= 10_000:
        return f", {distance_m / 1000:.0f} km from home"
    return f", {distance_m:.0f} m from home" if distance_m else ", round home"


def why_home_is_barred(airspace: Airspace, *, mapped: bool = False) -> tuple[str, str] | None:
    """If the zones bar home, return how they do, and what to do about it."""
    keep_out = airspace.keep_out()
    if not keep_out or keep_out.clearance_m(airspace.home) > 0:
        return None
    if pair := inclusions_apart(airspace.zones):
        return pair
    zone = keep_out.nearest_zone(airspace.home)
    label = zone_label(zone)
    if zone.get("inclusion"):
        which = "all the zones" if is_united(zone) else label
        return f"home is outside {which} to stay inside", "take off inside, or move the zone"
    advice = "take off outside it"
    if way := _way_under(zone, airspace, mapped):
        text = f"home is under {label}, which leaves no room above the drone's floor"
        return text, f"set {way} to fly under it, or {advice}"
    if "name" in zone and "floor_m" not in zone:
        advice = f"if the drone is to stay inside it, set its `inclusion` to true; else {advice}"
    return f"home is inside {label}, which is a keep-out", advice


def inclusions_apart(zones: Sequence[Zone]) -> tuple[str, str] | None:
    """If the zones to stay inside leave no place at all, return which, and what to do about it."""
    groups = [[zone] for zone in zones if zone.get("inclusion") and not is_united(zone)]
    if united := [*filter(is_united, zones)]:
        groups.append(united)
    if len(groups) < 2:
        return None
    frame = LocalFrame(groups[0][0]["corners"][0])
    areas = [(zone_label(group[0]), area_of(group, frame)) for group in groups]
    if shapely.intersection_all([area for _, area in areas]).area:
        return None
    pairs = combinations(areas, 2)
    apart = (f"{a} and {b}" for (a, one), (b, other) in pairs if not one.intersection(other).area)
    text = f"{next(apart, 'the inclusion zones')} {APART}"
    return f"{text}, but the drone must stay inside each", "keep only the one for this site"


def swapped_zones(airspace: Airspace) -> str | None:
    """A caution, if a zone is far away but would be near with its coordinates the other way."""
    home, zones = airspace.home, (*airspace.zones, *airspace.ceilings)
    range_m = airspace.bounds.range_m
    near_m = max(FARTHEST_END_M, range_m if math.isfinite(range_m) else 0.0)

    def is_swapped(corner: Coordinates) -> bool:
        other: Coordinates = {"lat_deg": corner["lon_deg"], "lon_deg": corner["lat_deg"]}
        return abs(other["lat_deg"]) <= 90 and ground_m(home, other) < near_m < ground_m(
            home, corner
        )

    found = [zone for zone in zones if all(map(is_swapped, zone["corners"]))]
    if not found:
        return None
    away_km = ground_m(home, found[0]["corners"][0]) / 1000
    others = len({zone.get("name") for zone in found}) - 1
    text = f"{zone_label(found[0])} is {away_km:.0f} km from home"
    if others:
        text += f", and {others} more are like it"
    return f"{text}: perhaps {SWAPPED}"


def zone_cautions(airspace: Airspace, notes: Sequence[str], *, mapped: bool) -> Iterator[str]:
    """What looks like a mistake. Only the reader's notes tell of zones that were left out."""
    if barred := why_home_is_barred(airspace, mapped=mapped):
        yield ": ".join(barred)
    if swapped := swapped_zones(airspace):
        yield swapped
    else:
        yield from (note for note in notes if SWAPPED in note)


def not_yet_said(notes: Sequence[str], said: Sequence[str]) -> list[str]:
    """The reader's notes, without those on a mistake that one of the other texts names."""
    known = [words for words in (SWAPPED, APART) if any(words in text for text in said)]
    return [note for note in notes if not any(words in note for words in known)]
