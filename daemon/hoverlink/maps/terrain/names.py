"""Infers what an elevation file holds from its name. Publishers seldom say it anywhere else."""

import re
from pathlib import PurePosixPath
from typing import NamedTuple

_HEIGHTS = r"(?<![a-z])(dem|dsm|dtm|dgm|dom|mnt|mns|elevation)(?![a-z])"
_OTHER_WORDS = {
    "a hillshade": "hillsha[a-z]*|hill.shade|shaded?(relief)?|schummerung|ombrage",
    "a map of slopes": "slopes?|aspect|curvature|roughness|ruggedness",
    "a picture": "ortho(photo|mosaic)?|intensity|preview|quicklook|thumbnail|browse",
    "a mask": "(water|count|mat)?mask|matchtag|auxfiles",
    "a map of quality": "errors?|uncertainty|confidence|density|count",
    "a geoid": "geoid|undulations?",
    "a map of heights above the ground": "chm|ndsm|ndom|bhm|mnh|canopy.?height",
}
_OTHER_ENDINGS = {  # Copernicus, TanDEM-X, ASTER, ALOS and NASADEM use these endings.
    "a hillshade": "hs",
    "a map of slopes": "tri|tpi",
    "a picture": "ql|amp|am2|rgb",
    "a mask": "edm|flm|wbm|wam|lsm|com|msk|swb|att",
    "a map of quality": "hem|cov|num|stk|err|mad",
}
# These words also occur in the names of elevation files, such as "north_slope" and "dem_ortho".
_ALSO_OF_HEIGHTS = ("mask", "slope", "slopes", "ortho", "geoid")
_ELLIPSOID = (
    r"ellip|(?<![a-z])(hae|rema|setsm)(?![a-z])|arcticdem|earthdem|^tdm1_dem|aw3d30_?e(?![a-z\d])"
    r"|_rt[12]\.dem|nasadem_shhp"
)
_WORLDWIDE = (
    r"copernicus_dsm|astgtm|alpsmlc|aw3d30|nasadem|fabdem|srtm(gl|_\d\d_\d\d)|_[13]arc_v\d"
    r"|(?<![a-z])cop[39]0|gmted|\.dt[012]$"
)
_SEA_BED = r"gebco|etopo|gmrt|emodnet|bathy|srtm15"


class Hint(NamedTuple):
    kind: str  # An example is "a mask".
    sure: bool  # If it is not sure, the file's values must confirm it.


def other_than_heights(path: PurePosixPath) -> Hint | None:
    """Return what a file is, if its name suggests that it is not an elevation map."""
    name, folder = path.stem.lower(), path.parent.name.lower()
    if path.suffix.lower() == ".adf":  # An ArcInfo grid is named after its folder.
        name, folder = folder, ""
    for kind, endings in _OTHER_ENDINGS.items():
        if re.search(rf"[_.-]({endings})$", name):
            return Hint(kind, sure=True)
    for kind, words in _OTHER_WORDS.items():
        if word := re.search(rf"(?<![a-z])({words})(?![a-z])", name):
            heights_follow = re.search(_HEIGHTS, name[word.end() :])
            return Hint(kind, sure=not heights_follow and word[0] not in _ALSO_OF_HEIGHTS)
        if re.fullmatch(words, folder) and not re.search(_HEIGHTS, name):
            return Hint(kind, sure=False)
    return None


def is_above_the_ellipsoid(path: PurePosixPath) -> bool:
    name = path.name.lower()
    return bool(re.search(_ELLIPSOID, name)) and not re.search("egm|geoid|msl", name)


def is_worldwide(path: PurePosixPath) -> bool:
    """Return whether the file is from a global collection that uses metres above sea level."""
    return bool(re.search(_WORLDWIDE, path.name.lower()))


def shows_the_sea_bed(path: PurePosixPath) -> bool:
    return bool(re.search(_SEA_BED, path.name.lower()))


def mentions_feet(path: PurePosixPath) -> bool:
    return bool(re.search(r"(?<![a-z])(us)?(ft|feet|foot)(us)?(?![a-z])", path.stem.lower()))


def tile_name(south_deg: int, west_deg: int) -> str:
    north_or_south, east_or_west = "S" if south_deg < 0 else "N", "W" if west_deg < 0 else "E"
    return f"{north_or_south}{abs(south_deg):02}{east_or_west}{abs(west_deg):03}"


def tile_corner(name: str) -> tuple[int, int] | None:
    """Return the south-west corner that a name such as N49E011 gives."""
    if not (corner := re.search(r"([NS])(\d\d)([EW])(\d\d\d)(?!\d)", name.upper())):
        return None
    south_deg = int(corner[2]) * (-1 if corner[1] == "S" else 1)
    west_deg = int(corner[4]) * (-1 if corner[3] == "W" else 1)
    return (south_deg, west_deg) if -90 <= south_deg < 90 and -180 <= west_deg < 180 else None
