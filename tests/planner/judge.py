"""An independent verdict on a plan: its own tile reader, Longley-Rice and the paper's error."""

import json
import math
import os
import zipfile
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from geographiclib.geodesic import Geodesic
from itmlogic.preparatory_subroutines.qlrpfl import qlrpfl
from itmlogic.preparatory_subroutines.qlrps import qlrps
from scipy.ndimage import map_coordinates

from tests.support import ROOT

REAL_GROUND = Path(os.environ.get("HOVERLINK_TERRAIN_DATA", ROOT.parent / "shared" / "terrain"))
ANTENNA_M = 1.5


def cases():
    return [json.loads(line) for line in (REAL_GROUND / "cases.jsonl").read_text().splitlines()]


@cache
def tile(south, west):
    with zipfile.ZipFile(REAL_GROUND / f"N{south:02}E{west:03}.hgt.zip") as archive:
        heights = np.frombuffer(archive.read(archive.namelist()[0]), ">i2").reshape(1201, 1201)
    return np.where(heights == -32768, np.nan, heights)


def metres(start, end):
    places = start["lat_deg"], start["lon_deg"], end["lat_deg"], end["lon_deg"]
    return Geodesic.WGS84.Inverse(*places)["s12"]


def profile(start, end, apart_m):
    count = max(2, round(metres(start, end) / apart_m)) + 1
    lats, lons = (np.linspace(start[key], end[key], count) for key in ("lat_deg", "lon_deg"))
    south, west = int(lats[0]), int(lons[0])
    places = (south + 1 - lats) * 1200, (lons - west) * 1200
    return map_coordinates(tile(south, west), places, order=1, cval=np.nan)


def heights_flown(route):
    """Above the ground, every metre."""
    legs = [(profile(start, end, 1), start, end) for start, end in pairwise(route)]
    return np.concatenate(
        [np.linspace(a["alt_msl_m"], b["alt_msl_m"], len(ground)) - ground for ground, a, b in legs]
    )


def hop(end, drone, frequency_hz):
    """The hop's length, and its loss beyond free space."""
    ground, distance_m = profile(end, drone, 30), metres(end, drone)
    antenna_m = ground[0] + ANTENNA_M
    range_m = math.hypot(distance_m, drone["alt_msl_m"] - antenna_m)
    if np.isnan(ground).any():
        return range_m, 200.0
    if distance_m < 1000 and all(np.linspace(antenna_m, drone["alt_msl_m"], len(ground)) > ground):
        return range_m, 0.0
    prop = {
        "pfl": [len(ground) - 1, distance_m / (len(ground) - 1), *ground.tolist()],
        "hg": [ANTENNA_M, drone["alt_msl_m"] - ground[-1]],
        "klim": 5,
        "klimx": 5,
        "mdvarx": 11,
        "lvar": 5,
        "kwx": 0,
    }
    constants = qlrps(frequency_hz / 1e6, 0, 301, 1, 15, 0.005)
    prop |= zip(("wn", "gme", "ens", "zgnd"), constants, strict=True)
    return range_m, float(qlrpfl(prop)["aref"])


def error(link, drone, m1):
    success = 1.0
    for end, power, m in (("controller", 1, m1), ("robot", 2, link["blocklength"] - m1)):
        range_m, loss_db = hop(link[end], drone, link["frequency_hz"])
        snr = link[f"power{power}_w"] * 10 ** ((link["ref_gain_db"] - loss_db) / 10) / range_m**2
        surplus = m * math.log1p(snr) - link["packet_bits"] * math.log(2)
        spread = math.sqrt(-m * math.expm1(-2 * math.log1p(snr)))
        success *= 1 - math.erfc(surplus / spread / math.sqrt(2)) / 2
    return 1 - success
