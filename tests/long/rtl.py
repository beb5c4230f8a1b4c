"""The returns from routes on real ground, and what the rule costs: python -m tests.long.rtl"""

import time

import numpy as np
from scipy.ndimage import map_coordinates
from tqdm import tqdm

from hoverlink.maps.terrain.ground import Ground
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.survey import Survey
from tests.airspace.judge import lowest_return_m
from tests.planner import judge

RTL = {"altitude_m": 15, "cone_slope": 3}  # ArduCopter's defaults


def heights_m(lats, lons):
    """By the judge's own reader. No case leaves its tile."""
    south, west = int(lats[0]), int(lons[0])
    places = (south + 1 - lats) * 1200, (lons - west) * 1200
    return map_coordinates(judge.tile(south, west), places, order=1, cval=np.nan)


def measure(rtl):
    survey = Survey(Ground([judge.REAL_GROUND]), Constraints(rtl=rtl))
    lowest_m, met, spent_s = [], [], 0.0
    for link in tqdm(judge.cases(), disable=None):
        home = link["controller"]
        home = home | {"alt_msl_m": judge.profile(home, link["robot"], 1000)[0]}
        began_s = time.process_time()
        site, route, _ = survey.best(link)
        spent_s += time.process_time() - began_s
        lowest_m.append(lowest_return_m(heights_m, route, home, RTL, 10))
        met.append(bool(site) and judge.error(link, site.position, site.m1) <= 1e-5)
    low = sum(height_m < 10 for height_m in lowest_m)
    print(
        f"RTL {'known' if rtl else 'unknown'}: {low} of {len(met)} routes have a low "
        f"return, the lowest {min(lowest_m):.1f} m; truly met in {sum(met)}; "
        f"{1000 * spent_s / len(met):.0f} ms a plan"
    )
    return low, np.mean(met)


def main():
    measure(None)
    low, met = measure(RTL)
    return bool(low or met < 0.85)


if __name__ == "__main__":
    raise SystemExit(main())
