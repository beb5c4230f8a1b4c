"""Reads keep-out zones from the files of users, ground stations and authorities.

A small file gives all its zones, and any defect in it is an error. A larger one is read for one
site, feature by feature, and only what lies near that site has to be sound.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING

from hoverlink.base.text_files import naming
from hoverlink.maps.shapes.document import MAX_POINTS, TOO_MANY_POINTS
from hoverlink.maps.shapes.drawings import Shape
from hoverlink.maps.shapes.keep_outs import KeepOuts, Site
from hoverlink.maps.shapes.zones import outlines, published
from hoverlink.maps.shapes.zones.area import Extent
from hoverlink.maps.shapes.zones.bands import floor_of
from hoverlink.maps.shapes.zones.notes import Notes
from hoverlink.maps.shapes.zones.source import Feature, Source
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import Coordinates

if TYPE_CHECKING:
    from hoverlink.maps.shapes.zones.nearby import Nearby

MAX_CORNERS = 1000  # This is for all files together. A circle counts as one corner.
MAX_ZONES = 200  # This is `airspace.MOST_ZONES`, which counts the autopilot's fence too.
MAX_SITE_ZONES = 150  # Zones that are chosen for a site leave the rest to that fence.
SLACK_M = 500.0  # They hold while home moves by no more than this.
HOME_CIRCLE_SLACK_M = 2.0  # A circle about home may be off by the least clearance from a zone.
_NO_ZONE = "it holds no polygon or circle"


def read_keep_outs(
    files: Iterable[str | Path], site: Site | None = None, *, heights: bool = True
) -> KeepOuts:
    """Return the zones of all the files. An `Invalid` names the file and the place in it.

    Without `heights`, every zone in the files bars every height.
    """
    return _Reading(site, heights).of([(file, Path(file)) for file in files])


def parse_keep_outs(files: Iterable[tuple[str, bytes]], site: Site | None = None) -> KeepOuts:
    """As `read_keep_outs`, for the name and the content of each file."""
    return _Reading(site, True).of(files)


class _Defect(Invalid):
    """A fault in a published zone, which the user need not mend unless it is near."""


class _Reading:
    def __init__(self, site: Site | None, heights: bool) -> None:
        self._site, self._heights = site, heights
        self._notes = Notes()

    def of(self, files: Iterable[tuple[str | Path, Path | bytes]]) -> KeepOuts:
        whole: list[tuple[Zone, list[str]]] = []
        large = []
        for file, content in files:
            with naming(file):
                source = Source(content, Path(file).name)
                if (found := self._whole(source)) is None:
                    large.append((file, source))
                else:
                    whole += found
        zones = [zone for zone, _ in whole]
        about_home = any(not zone["corners"] for zone in zones)
        corners = sum(len(zone["corners"]) or 1 for zone in zones)
        fits = not large and len(zones) <= MAX_ZONES and corners <= MAX_CORNERS
        site, slack_m = self._site, HOME_CIRCLE_SLACK_M if about_home else SLACK_M
        nearby = None
        if site and not fits:
            from hoverlink.maps.shapes.zones.nearby import Nearby

            nearby = Nearby(site, slack_m)
        for zone, notes in whole:
            if site and not zone["corners"]:
                zone["corners"] = _at_home(site)
            if fits or (nearby and nearby.add(zone)):
                self._note(notes, zone["name"])
        for file, source in large:
            with naming(file):
                self._near(source, nearby)
        if site and nearby:
            zones = self._fitted(nearby, site)
            site, slack_m = nearby.site, nearby.slack_m
        if fits or site:
            self._check_overlap([zone for zone in zones if zone["corners"]])
        notes_in_words = self._notes.sentences()
        if fits and not about_home:
            return KeepOuts(tuple(zones), notes_in_words)
        if site is None:
            return KeepOuts((), notes_in_words, True)
        return KeepOuts(tuple(zones), notes_in_words, True, site, slack_m)

    def _whole(self, source: Source) -> list[tuple[Zone, list[str]]] | None:
        """Return all of a file's zones with their notes, or None if it must be read for a site."""
        corners = 0
        for number, size in map(attrgetter("number", "corners"), source.features()):
            if (corners := corners + size) > MAX_CORNERS or number > MAX_ZONES:
                return None
        before, self._notes = self._notes, self._notes.copy()
        try:
            features = list(map(partial(self._strictly, source), source.features()))
        except _Defect:
            self._notes = before
            return None
        if not any(found is None or found for found in features):
            raise Invalid(_NO_ZONE)
        self._note_file(source)
        return [pair for found in features for pair in found or ()]

    def _strictly(self, source: Source, feature: Feature) -> list[tuple[Zone, list[str]]] | None:
        """Return a feature's zones with their notes, or None if it restricts nothing."""
        name = outlines.name_of(feature.properties, source.name, feature.number)
        if self._is_left_out(feature, name):
            return None
        self._check_swap(source, feature)
        found: list[tuple[Zone, list[str]]] = []
        try:
            for shape, inclusion in _shapes(feature):
                with naming(shape.name):
                    common, notes = self._described(shape, name, inclusion)
                    found += [(common | z, notes) for z in outlines.zones_of(shape, inclusion)]
        except Invalid as error:
            raise (_Defect if feature.is_published else Invalid)(str(error)) from None
        return found

    def _near(self, source: Source, nearby: "Nearby | None") -> None:
        """Check a large file, and take what is near the site, if there is one."""
        before = self._notes.copy()
        placed = Counter(map(partial(self._take, source, nearby), source.features()))
        if source.crs_came_late:
            self._notes = before
            placed = Counter(map(partial(self._take, source, nearby), source.features()))
        if placed[False] >= placed[True]:  # The fault is the file's, and not that of a feature.
            for feature in source.features():
                if not (feature.extent and feature.extent.is_whole):
                    for shape, inclusion in _shapes(feature):
                        with naming(shape.name):
                            outlines.zones_of(shape, inclusion)
                del feature
            raise Invalid(_NO_ZONE)
        self._note_file(source)

    def _take(self, source: Source, nearby: "Nearby | None", feature: Feature) -> bool | None:
        """Take what is near of a feature. Return whether its place is known, or None if in part."""
        extent, properties = feature.extent, feature.properties
        self._check_swap(source, feature)
        is_placed = extent is not None and extent.is_on_earth
        # An inclusion zone bars the site however far away it is. Most features have no such word.
        matters = "inclusion" in "".join(properties).lower() and _may_include(feature)
        is_near = is_placed and nearby and extent and (matters or extent.may_reach(nearby.reach))
        if extent and extent.is_whole and not is_near:
            return True
        name = outlines.name_of(properties, source.name, feature.number)
        if self._is_left_out(feature, name):
            return True
        if not is_placed and not matters:
            self._notes.add("left out, since the file gives no place that can be read", name)
            return False
        if is_placed and not is_near:
            if matters:  # It is read, and so refused, once there is a site.
                return True
            self._notes.add("left out, but may be near: part of its outline cannot be read", name)
            return None
        with naming(f'zone "{name}"'):
            if feature.corners > MAX_POINTS:
                raise Invalid(TOO_MANY_POINTS)
            for shape, inclusion in _shapes(feature):
                with naming(shape.name):
                    zone, notes = self._described(shape, name, inclusion)
                    if nearby and _add(nearby, zone, notes, shape, feature.is_published):
                        self._note(notes, name)
        return True

    def _is_left_out(self, feature: Feature, name: str) -> bool:
        if left_out := self._heights and published.restricts_nothing(feature.properties):
            left_out = not _may_include(feature)
        if left_out:
            self._notes.add("left out, since the file says that nothing is restricted there", name)
        return left_out

    def _described(self, shape: Shape, name: str, inclusion: bool) -> tuple[Zone, list[str]]:
        """Return all of a shape's zone but its outline, and what is to be said of it."""
        zone: Zone = {"corners": [], "name": name}
        notes: list[str] = []
        if inclusion:
            return zone, notes
        if self._heights:
            floor, note = floor_of(shape.properties)
            notes.append(note)
            if floor:
                zone["floor_m"], zone["datum"] = floor
        if published.has_times(shape.properties):
            notes.append("always in force here, whatever hours or dates the file gives")
        if shape.properties.get("inFeet"):
            notes.append("the radius may be in feet, and is taken for metres, which bars more")
        return zone, notes

    def _fitted(self, nearby: "Nearby", site: Site) -> list[Zone]:
        zones, simplified = nearby.fitted(MAX_SITE_ZONES, MAX_CORNERS)
        if simplified:
            self._notes.add("the zones are merged or simplified, and so bar a little more")
        if (range_m := nearby.site.range_m) < site.range_m:
            self._notes.add(
                f"the zones within {site.range_m:.0f} m are too many to plan with, "
                f"so the drone keeps within {range_m:.0f} m of home"
            )
        return zones

    def _check_swap(self, source: Source, feature: Feature) -> None:
        site, extent = self._site, feature.extent
        if site and extent and _looks_swapped(extent, Site(site.home, site.range_m + SLACK_M)):
            self._notes.add(
                "far away, but near if latitude and longitude are swapped: check their order",
                outlines.name_of(feature.properties, source.name, feature.number),
            )

    def _check_overlap(self, zones: list[Zone]) -> None:
        if len(inclusions := [zone for zone in zones if zone.get("inclusion")]) > 1:
            from hoverlink.maps.shapes.zones.nearby import have_a_common_place

            if not have_a_common_place(inclusions):
                names = ", ".join(f'"{zone["name"]}"' for zone in inclusions[:3])
                more = " and others" if inclusions[3:] else ""
                self._notes.add(
                    f"the inclusion zones {names}{more} do not overlap, "
                    "so no place is inside them all: keep one"
                )

    def _note(self, notes: list[str], name: str) -> None:
        for note in notes:
            self._notes.add(note, name)

    def _note_file(self, source: Source) -> None:
        self._note([f"{outlines.named(source.name)}: {note}" for note in source.notes], "")


def _shapes(feature: Feature) -> Iterator[tuple[Shape, bool]]:
    """Yield the shapes that are to be zones, and whether each is an inclusion zone."""
    shapes = feature.shapes()
    # In a drawing, a bare point beside a polygon marks where its label is.
    if not feature.is_published and any(shape.kind == "polygon" for shape in shapes):
        shapes = [s for s in shapes if s.kind != "point" or outlines.is_circle(s.properties)]
    for shape in shapes:
        with naming(shape.name):
            if (inclusion := outlines.is_inclusion(shape.properties)) and shape is not shapes[0]:
                raise Invalid("the drone cannot stay inside each of its parts: keep one")
        yield shape, inclusion


def _at_home(site: Site) -> list[Coordinates]:
    return [{"lat_deg": site.home["lat_deg"], "lon_deg": site.home["lon_deg"]}]


def _may_include(feature: Feature) -> bool:
    try:
        return outlines.is_inclusion(feature.properties)
    except Invalid:
        return True


def _looks_swapped(extent: Extent, site: Site) -> bool:
    return extent.swapped.may_reach(site) and not extent.may_reach(site)


def _add(nearby: "Nearby", zone: Zone, notes: list[str], shape: Shape, is_published: bool) -> bool:
    """Add what is near of a shape. A faulty keep-out bars the most that it can mean, if it can."""
    inclusion = outlines.is_inclusion(shape.properties)
    if shape.kind in ("point", "home"):
        (circle,) = outlines.zones_of(shape, inclusion)
        if shape.kind == "home":
            circle["corners"], nearby.slack_m = _at_home(nearby.site), HOME_CIRCLE_SLACK_M
        return nearby.add(zone | circle)
    try:
        polygon = outlines.polygon_of(outlines.rings_of(shape))
    except Invalid:
        if inclusion or not all(shape.lines or [[]]) or nearby.touches(shape.lines):
            raise
        return False
    try:
        if not is_published:  # An authority's airspace may really be this large.
            outlines.check_span(polygon)
        outlines.check_crossings(polygon)
    except Invalid:
        if inclusion:
            raise
        notes.append("the outline is faulty, so all between its corners is barred")
        polygon = outlines.hull_of(polygon)
    return nearby.add_polygon(zone | {"inclusion": True} if inclusion else zone, polygon)
