"""What was read, in words, for `plan`, `check-config` and `preflight`."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from hoverlink.ground.ground import Ground
from hoverlink_protocol.link import Coordinates


class Note(NamedTuple):
    text: str
    warns: bool = False


def describe(ground: Ground, ends: Mapping[str, Coordinates]) -> list[Note]:
    """The files in use, those passed over, and the ground at each end, by that end's name."""
    notes = []
    for name, end in ends.items():
        if (height_m := ground.height_m(end["lat_deg"], end["lon_deg"])) is None:
            notes.append(Note(f"no ground at the {name}: {why_unknown(ground, end)}", True))
        else:
            notes.append(Note(f"the ground at the {name} is {height_m:.1f} m above the sea"))
    return notes


def why_unknown(ground: Ground, place: Coordinates) -> str:
    """For a place that has no height: the tile that is missing, or the file with the void."""
    south, west = math.floor(place["lat_deg"]), math.floor(place["lon_deg"])
    return f"tile {'NS'[south < 0]}{abs(south):02}{'EW'[west < 0]}{abs(west):03} is missing"
