"""Describes a map to the user, for `plan`, `check-config` and `preflight`."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hoverlink.maps.terrain.ground import Ground
from hoverlink.maps.terrain.names import tile_name
from hoverlink.maps.terrain.rasters import Box, Raster, wrap
from hoverlink_protocol.link import Coordinates

MAX_LISTED = 12  # A line lists this many names, and counts the rest.
SEA_BED_M = -10.0  # Little land is lower, so a lower height is probably the sea bed.
SAMPLES_BETWEEN = 200  # The ground is sampled at this many places between two ends.
SAY_IT_IS_SEA = "set missing_is_sea = true under [terrain], or --missing-is-sea"
FARTHEST_DEG = 3.0  # Ends that are further apart cannot belong to one link.


class Note(NamedTuple):
    text: str
    warns: bool = False


def describe(ground: Ground, ends: Mapping[str, Coordinates]) -> list[Note]:
    """Describe the files that are used, those that are skipped, and the ground at each end."""
    at_ends = [note for name, end in ends.items() for note in _at_end(ground, name, end)]
    at_ends += _between(ground, ends)
    notes = [*_files(ground), *(Note(text, True) for text in _few(ground.warnings)), *at_ends]
    return [note._replace(text=_printable(note.text)) for note in notes]


def why_unknown(ground: Ground, place: Coordinates) -> str:
    """Explain why a place has no height: a tile is missing, or a file has a void there."""
    lat_deg, lon_deg = place["lat_deg"], wrap(place["lon_deg"])
    if covering := _covering(ground, place):
        why = f"{_printable(covering[-1].name)} has no data there"
    else:
        why = f"tile {tile_name(math.floor(lat_deg), math.floor(lon_deg))} is missing"
    if ground.missing_is_sea:
        return f"{why}, and the ground that borders it is too high for a shore"
    return why


def _files(ground: Ground) -> Iterator[Note]:
    used, passed = defaultdict(list), defaultdict(list)
    for raster in ground.rasters:
        used[_reading(raster)].append(raster.name)
    for how, files in used.items():
        yield Note(f"heights from {_listed(files)} ({how})")
    for stored, reason, warns in ground.skipped:
        passed[reason, warns].append(str(stored))
    for (reason, warns), files in passed.items():
        yield Note(f"passed over {_listed(files)}: {reason}", warns)
    if ground.missing_is_sea:
        yield Note("what the files lack is taken to be sea, unless high ground borders it")


def _reading(raster: Raster) -> str:
    how = [f"every {float(f'{raster.spacing_m:.2g}'):g} m"]
    if (unit := raster.unit).value != 1:
        name = "feet" if 0.3 < unit.value < 0.31 else f"units of {unit.value:g} m"
        how.append(f"in {name}, as {unit.source} says")
    if (level := raster.sea_level).value:
        how.append(f"with the sea at {level.value:g} m, as {level.source} says")
    return ", ".join(how)


def _at_end(ground: Ground, name: str, end: Coordinates) -> Iterator[Note]:
    if (height_m := ground.height_m(end["lat_deg"], end["lon_deg"])) is None:
        advice = "" if ground.missing_is_sea else f". If that is sea, {SAY_IT_IS_SEA}"
        yield Note(f"no ground at the {name}: {why_unknown(ground, end)}{advice}", True)
        return
    yield Note(f"the ground at the {name} is {height_m:.1f} m above the sea")
    if height_m < SEA_BED_M:
        yield Note(f"if the {name} is on water, the map has the sea bed: {SAY_IT_IS_SEA}", True)


def _between(ground: Ground, ends: Mapping[str, Coordinates]) -> Iterator[Note]:
    for (first, start), (second, end) in combinations(ends.items(), 2):
        north_deg, east_deg = (
            end["lat_deg"] - start["lat_deg"],
            wrap(end["lon_deg"] - start["lon_deg"]),
        )
        if math.hypot(north_deg, east_deg) > FARTHEST_DEG:
            continue
        shares = np.linspace(0, 1, SAMPLES_BETWEEN)
        lats, lons = start["lat_deg"] + shares * north_deg, start["lon_deg"] + shares * east_deg
        unknown = np.isnan(ground.heights_m(lats, lons))
        whys = {
            index: why_unknown(ground, {"lat_deg": lats[index], "lon_deg": lons[index]})
            for index in map(int, np.flatnonzero(unknown))
        }
        for why in sorted({*whys.values()} - {whys.get(0), whys.get(SAMPLES_BETWEEN - 1)}):
            yield Note(f"unknown ground between the {first} and the {second}: {why}", True)


def _covering(ground: Ground, place: Coordinates) -> list[Raster]:
    lat_deg, lon_deg = place["lat_deg"], place["lon_deg"]
    return ground.rasters_in(Box(lat_deg, lon_deg, lat_deg, lon_deg))


def _listed(names: Sequence[str]) -> str:
    """List file names, giving the folder or archive that they share only once."""
    if len(names) == 1:
        return names[0]
    starts = (names[0][: cut.end()] for cut in re.finditer("/|: ", names[0]))
    shared = (start for start in starts if all(name.startswith(start) for name in names))
    within = max(shared, key=len, default="")
    text = ", ".join(name.removeprefix(within) for name in names[:MAX_LISTED])
    if len(names) > MAX_LISTED:
        text += f" and {len(names) - MAX_LISTED} more"
    return f"{text} in {within.rstrip(': ')}" if within else text


def _few(warnings: Sequence[str]) -> Iterable[str]:
    yield from warnings[:MAX_LISTED]
    if len(warnings) > MAX_LISTED:
        yield f"there are {len(warnings) - MAX_LISTED} more such warnings"


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
