"""A unit or a sea level that a file leaves in doubt is the user's to state. It is never guessed."""

from hoverlink.base.text_files import naming
from hoverlink.maps.terrain.rasters import Claim, Raster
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
