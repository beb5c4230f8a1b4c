"""Makes elevation files agree on their unit and sea level, and checks those that overlap.

If a file's unit or sea level is ambiguous, the user must state it. It is never guessed.
"""

import numpy as np

from hoverlink.base.text_files import naming
from hoverlink.maps.terrain.rasters import Array, Claim, Raster
from hoverlink.maps.terrain.settings import Terrain
from hoverlink_protocol.fields import Invalid

FOOT_M = 0.3048  # The US survey foot differs by only 2 mm in a kilometre.
STATE_THE_UNIT = (
    'state the unit of its heights, with unit = "ft" or "m" under [terrain], or --terrain-unit'
)
STATE_THE_SEA_LEVEL = (
    "state the height that it gives to the sea (above the ellipsoid, that is the geoid's height "
    "at the site), with sea_level_m under [terrain], or --sea-level-m"
)

FOREST_M = 42.0  # Trees can put a surface model this far above bare earth over most of a map.
SIDE = 7  # Two files are compared on a square grid with this many points a side.


def settle(rasters: list[Raster], stated: Terrain) -> list[str]:
    """Apply the unit and sea level settings, refuse a file that is still ambiguous, and warn."""
    warnings = []
    if stated.unit:
        affected = _affected({raster: raster.unit for raster in rasters})
        for raster in affected:
            raster.unit = Claim(FOOT_M if stated.unit == "ft" else 1, "terrain.unit")
        if not affected:
            warnings.append("terrain.unit is not used: every file has a unit of its own")
    if stated.sea_level_m is not None:
        affected = _affected({raster: raster.sea_level for raster in rasters})
        for raster in affected:
            raster.sea_level = Claim(stated.sea_level_m, "terrain.sea_level_m")
        if not affected:
            warnings.append("terrain.sea_level_m is not used: every file is above the sea")
    for raster in rasters:
        with naming(raster.name):
            if raster.unit.ambiguity:
                raise Invalid(f"{raster.unit.ambiguity}: {STATE_THE_UNIT}")
            if raster.sea_level.ambiguity:
                raise Invalid(f"{raster.sea_level.ambiguity}: {STATE_THE_SEA_LEVEL}")
    return warnings


def _affected(claims: dict[Raster, Claim]) -> list[Raster]:
    """Return the files that a setting applies to.

    Those are the ambiguous ones or, if there are none, the finest of those that state nothing.
    """
    if ambiguous := [raster for raster, claim in claims.items() if claim.ambiguity]:
        return ambiguous
    silent = [raster for raster, claim in claims.items() if not claim.source]
    finest_m = min((raster.spacing_m for raster in silent), default=0)
    return [raster for raster in silent if raster.spacing_m < 1.1 * finest_m]


def tolerance_m(coarse_m: float, fine_m: float | Array) -> Array:
    """Return how much higher a coarser file may be from resolution alone, as over a ditch."""
    return np.where(coarse_m > 1.2 * fine_m, min(3 + coarse_m / 10, 12), 0.0)


def compare(first: Raster, second: Raster) -> str | None:
    """Return a warning if two files disagree. Raise `Invalid` if trees cannot explain the gap."""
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
    if gaps_m.max() <= max(1.0, float(tolerance_m(coarse_m, fine_m))):
        return None
    return (
        f"{higher.name} and {lower.name} disagree by up to about {gaps_m.max():.0f} m, and the "
        "first is mostly higher. The drone is kept clear of the higher"
    )


def _is_in_feet(higher: Array, lower: Array) -> bool:
    """Return whether `higher` is in feet. Trees may treble a plain's height, but not its relief."""
    gaps, misfits = higher - lower, higher * FOOT_M - lower
    gap_m = np.median(gaps)
    fits = gap_m > 10 and np.median(np.abs(misfits)) < 0.06 * gap_m
    return bool(fits and (misfits.std() < gaps.std() / 4 or gap_m > FOREST_M))
