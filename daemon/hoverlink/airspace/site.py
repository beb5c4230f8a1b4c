"""The site for which the zone files are read, and how far what was read holds.

A country's file gives only the zones near one home, and a circle about home moves with it. So the
drone may fly only while home is where they were read for, and only as far as they were read.
"""

from dataclasses import replace

from hoverlink.airspace.settings import Limits
from hoverlink.base.legs import ground_m
from hoverlink.maps.shapes.keep_outs import KeepOuts, Site
from hoverlink_protocol.link import Coordinates

DEFAULT_RANGE_M = 10_000.0  # The bridge keeps to this if the user gives no range.
NO_HOME_TEXT = "the zone files need a home, and none is known"
READING_TEXT = "still reading the zones round home"
UNREADABLE_TEXT = "the zones round home cannot be read: see the log"
NO_MAP_NOTE = "there is no map, so zones' heights above the ground count from home's ground"


def read_zones(limits: Limits, home: Coordinates | None) -> KeepOuts:
    """Read the zones for a flight from a home. Raises `Invalid`, which names the file."""
    if not limits.keep_out_files:
        return KeepOuts()
    from hoverlink.maps.shapes.keep_out_file import read_keep_outs  # This loads the parsers.

    site = None
    if home is not None:
        place: Coordinates = {"lat_deg": home["lat_deg"], "lon_deg": home["lon_deg"]}
        site = Site(place, limits.max_range_m or DEFAULT_RANGE_M)
    return read_keep_outs(limits.keep_out_files, site, heights=limits.zone_heights)


def notes_on(keep_outs: KeepOuts, *, mapped: bool) -> tuple[str, ...]:
    """The reader's notes, and what is assumed of the zones for want of a map."""
    if not mapped and any(zone.get("datum") == "ground" for zone in keep_outs.zones):
        return *keep_outs.notes, NO_MAP_NOTE
    return keep_outs.notes


def covers(keep_outs: KeepOuts, home: Coordinates | None) -> bool:
    """Whether what was read holds for a flight from this home."""
    if not keep_outs.needs_site:
        return True
    site = keep_outs.site
    return site is not None and home is not None and ground_m(site.home, home) <= keep_outs.slack_m


def as_far_as_read(limits: Limits, keep_outs: KeepOuts) -> Limits:
    """The limits, with a range that ends where the zones are no longer known."""
    if not (keep_outs.needs_site and (site := keep_outs.site)):
        return limits
    return replace(limits, max_range_m=min(limits.max_range_m or site.range_m, site.range_m))
