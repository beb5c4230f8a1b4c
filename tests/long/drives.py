"""Whole drives on real roads, through `hoverlink.Lockstep`: `python -m tests.long.drives --help`.

The roads and their tiles are not in the repository. `HOVERLINK_DRIVES_DATA` names the folder with
`drives.jsonl`, and `HOVERLINK_TERRAIN_DATA` that with the tiles.
"""

import argparse
import json
import math
import os
import tempfile
import time
from pathlib import Path

from tests.planner.drives import Conditions, Road, drive, summary
from tests.planner.judge import REAL_GROUND, tile
from tests.support import ROOT

DRIVES = Path(os.environ.get("HOVERLINK_DRIVES_DATA", ROOT.parent / "shared" / "drives"))


def roads():
    for line in (DRIVES / "drives.jsonl").read_text().splitlines():
        found = json.loads(line)
        points, (lat_deg, lon_deg) = found["road"], found["road"][0]
        south, west = math.floor(lat_deg), math.floor(lon_deg)
        ground = tile(south, west), south + 1, west, 1200
        yield Road(points, found["link"], found["speed_m_s"], *ground)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", nargs="*", type=int, help="of the drives; by default all")
    parser.add_argument("--waits", action="store_true", help="while the link is down")
    parser.add_argument("--path", action="store_true", help="the daemon is told the path")
    parser.add_argument("--midway", action="store_true", help="a pilot's rule, with no daemon")
    configuration = parser.add_mutually_exclusive_group()
    configuration.add_argument("--robot-lost", default="search")
    configuration.add_argument(
        "--init", action="store_true", help="with `init`'s file, given a map and wide limits"
    )
    parser.add_argument(
        "--slower", type=float, default=0, help="each plan takes this many times its CPU time"
    )
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for number, road in enumerate(roads()):
            if number in args.numbers or not args.numbers:
                seed, began = 1000 * args.seed + number, time.process_time()
                conditions = Conditions(
                    args.waits,
                    args.path,
                    args.robot_lost,
                    seed,
                    midway=args.midway,
                    init=args.init,
                    slower=args.slower,
                )
                result = drive(road, REAL_GROUND, Path(folder), conditions)
                results.append(result)
                cpu_s = time.process_time() - began
                print(f"{number:2} {summary([result])}, {cpu_s:.1f} s", flush=True)
    print(f"all: {summary(results)}")


if __name__ == "__main__":
    main()
