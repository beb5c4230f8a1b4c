"""What is taken from the user's zone files, for a flight from one site. This is plain data."""

from typing import NamedTuple

from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.link import Coordinates


class Site(NamedTuple):
    home: Coordinates
    range_m: float


class KeepOuts(NamedTuple):
    zones: tuple[Zone, ...] = ()
    notes: tuple[str, ...] = ()  # What was in doubt or left out, in sentences for the user.
    needs_site: bool = False  # The zones depend on the site. If none was given, there are none yet.
    site: Site | None = None  # They then hold within this range of this home, and nowhere else,
    slack_m: float = 0.0  # and for as long as home is no further than this from there.
