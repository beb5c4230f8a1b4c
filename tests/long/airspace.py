"""Many flights among hills and zones, to an empty battery: python -m tests.long.airspace [COUNT]"""

import sys

from tqdm import trange

from tests.airspace.test_whole_flights import fly_home

if __name__ == "__main__":
    count, flown = int(sys.argv[1]) if sys.argv[1:] else 100, []
    for seed in trange(count, disable=None):
        for make in ("ardupilot", "px4"):
            try:
                flown.append(fly_home(make, seed))
            except AssertionError as error:
                print(make, seed, error, flush=True)
    flown, went_out = zip(*flown, strict=True)
    returns_m = [one.return_clearance_m for one in flown if one.return_clearance_m is not None]
    left = [one.battery_at_home_percent for one in flown]
    print(f"{2 * count - len(flown)} of {2 * count} flights failed. Of the others:")
    print(f"lowest return {min(returns_m):.1f} m; home with {min(left):.1f} to {max(left):.1f} %")
    print(f"{went_out.count(False)} stayed near home, with a link or for want of battery")
    sys.exit(len(flown) < 2 * count or sum(went_out) < 0.9 * len(flown))
