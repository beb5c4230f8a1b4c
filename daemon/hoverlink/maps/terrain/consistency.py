"""Makes elevation files agree on their unit and sea level, and checks those that overlap.

If a file's unit or sea level is ambiguous, the user must state it. It is never guessed.
"""

import numpy as np

from hoverlink.base.text_files import naming
from hoverlink.maps.terrain.rasters import Array, Claim, Raster
from hoverlink.maps.terrain.settings import Terrain
from hoverlink_protocol.fields import Invalid

FOOT_M = 0.3048  # the US survey foot is longer by 2 mm in a kilometre
STATE_THE_UNIT = (
    'state the unit of its heights, with unit = "ft" or "m" under [terrain], or --terrain-unit'
)
STATE_THE_SEA_LEVEL = (
    "state the height that it gives to the sea (above the ellipsoid, that is the geoid's height "
    "at the site), with sea_level_m under [terrain], or --sea-level-m"
)

FOREST_M = 42.0  # that a surface may lie above the bare earth, over most of a map
SIDE = 7  # of the square of places at which two files are compared


def settle(rasters: list[Raster], stated: Terrain) -> list[str]:
    """Apply the settings, and refuse a file that is left in doubt. Return warnings."""
    warnings = []
    if stated.unit:
        meant = _meant({raster: raster.unit for raster in rasters})
        for raster in meant:
            raster.unit = Claim(FOOT_M if stated.unit == "ft" else 1, "terrain.unit")
        if not meant:
            warnings.append("terrain.unit is not used: every file has a unit of its own")
    if stated.sea_level_m is not None:
        meant = _meant({raster: raster.sea_level for raster in rasters})
        for raster in meant:
            raster.sea_level = Claim(stated.sea_level_m, "terrain.sea_level_m")
        if not meant:
            warnings.append("terrain.sea_level_m is not used: every file is above the sea")
    for raster in rasters:
        with naming(raster.name):
            if raster.unit.doubt:
                raise Invalid(f"{raster.unit.doubt}: {STATE_THE_UNIT}")
            if raster.sea_level.doubt:
                raise Invalid(f"{raster.sea_level.doubt}: {STATE_THE_SEA_LEVEL}")
    return warnings


def _meant(claims: dict[Raster, Claim]) -> list[Raster]:
    """The files that a setting is about: those in doubt, or else the finest that do not say."""
    if in_doubt := [raster for raster, claim in claims.items() if claim.doubt]:
        return in_doubt
    silent = [raster for raster, claim in claims.items() if not claim.source]
    finest_m = min((raster.spacing_m for raster in silent), default=0)
    return [raster for raster in silent if raster.spacing_m < 1.1 * finest_m]


def leeway_m(coarse_m: float, fine_m: float | Array) -> Array:
    """By how much a coarser file may be higher through coarseness alone, as across a ditch."""
    return np.where(coarse_m > 1.2 * fine_m, min(3 + coarse_m / 10, 12), 0.0)


def compare(first: Raster, second: Raster) -> str | None:
    """A warning if two files disagree. Raises `Invalid` if no trees or houses can explain it."""
    if not (box := first.box.shared_with(second.box)):
        return None
    shares = (np.arange(SIDE) + 0.5) / SIDE
    lats, lons = np.reshape(np.meshgrid(shares, shares, indexing="ij"), (2, -1))
    places = box.south_deg + lats * box.size_deg[0], box.west_deg + lons * box.size_deg[1]
    heights = np.array([first.sample(*places), second.sample(*places)])
    heights = heights[:, ~np.isnan(heights).any(axis=0)]
    if heights.shape[1] < 3:
        return None
    higher, lower = first, second
    if np.mean(heights[0] - heights[1]) < 0:
        higher, lower, heights = second, first, heights[::-1]
    gaps_m = np.abs(heights[0] - heights[1])
    fine_m, coarse_m = sorted((first.spacing_m, second.spacing_m))
    with naming(higher.name):
        if _is_in_feet(*heights):
            raise Invalid(
                f"its heights are 3.3 times those of {lower.name!r}, so they seem to be feet: "
                + STATE_THE_UNIT
            )
        if (gap_m := np.median(gaps_m)) > FOREST_M + coarse_m / 30:
            raise Invalid(
                f"it disagrees with {lower.name!r} by {gap_m:.0f} m over most of the ground that "
                "they share. Remove the one that is wrong; or, if the finer is not above the sea, "
                + STATE_THE_SEA_LEVEL
            )
    if gaps_m.max() <= max(1.0, float(leeway_m(coarse_m, fine_m))):
        return None
    return (
        f"{higher.name} and {lower.name} disagree by up to about {gaps_m.max():.0f} m, and the "
        "first is mostly higher. The drone is kept clear of the higher"
    )


def _is_in_feet(higher: Array, lower: Array) -> bool:
    """Trees too may treble a low plain's height, but they do not treble its hills."""
    gaps, misfits = higher - lower, higher * FOOT_M - lower
    gap_m = np.median(gaps)
    fits = gap_m > 10 and np.median(np.abs(misfits)) < 0.06 * gap_m
    return bool(fits and (misfits.std() < gaps.std() / 4 or gap_m > FOREST_M))
