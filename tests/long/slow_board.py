"""Ends 45 km apart, on a board ten times slower than this one: python -m tests.long.slow_board

Each plan arrives after ten times the CPU time that it took here. The drone must hold for under 5 %
of each flight, with the reading of the map at the start counted.
"""

import math
import sys
import tempfile
from itertools import product
from pathlib import Path

from tests.planner.drives import Conditions, Road, World, drive
from tests.planner.judge import REAL_GROUND, tile

SLOWER, APART_KM, MOST_HELD = 10, 45, 0.05
CONTROLLERS = {"Franconia": (49.3, 11.15), "Pyrenees": (42.3, 1.2)}
# The first of these radios is too weak for the distance, and the second is strong enough.
GAINS_DB = 130, 165
RADIO = {"frequency_hz": 9e8, "power1_w": 1, "power2_w": 1, "packet_bits": 100, "blocklength": 200}


def far_road(lat_deg, lon_deg, gain_db):
    """The robot's part is the last leg, of 900 m."""
    east_deg = lon_deg + APART_KM / 111.2 / math.cos(math.radians(lat_deg))
    points = [(lat_deg, lon_deg), (lat_deg, east_deg), (lat_deg + 0.008, east_deg)]
    south, west = math.floor(lat_deg), math.floor(lon_deg)
    link = RADIO | {"ref_gain_db": gain_db}
    return Road(points, link, 3.0, tile(south, west), south + 1, west, 1200)


def main():
    worst = 0.0
    for name, gain_db, path_known in product(CONTROLLERS, GAINS_DB, (False, True)):
        road = far_road(*CONTROLLERS[name], gain_db)
        start_m = World(road).alongs[1]
        conditions = Conditions(path_known=path_known, slower=SLOWER, start_m=start_m)
        with tempfile.TemporaryDirectory() as folder:
            result = drive(road, REAL_GROUND, Path(folder), conditions)
        worst = max(worst, result.held_share)
        print(
            f"{name:10} {gain_db} dB, {'with' if path_known else 'no':4} path:"
            f" holds {result.held_share:.1%} of {result.moments[-1].now:.0f} s,"
            f" down {result.down_s:.0f} s",
            flush=True,
        )
    return worst >= MOST_HELD


if __name__ == "__main__":
    sys.exit(main())
