"""Many flights among hills and zones, to an empty battery: python -m tests.long.airspace [COUNT]

A flight that stays near home is checked too, but shows little. So worlds are drawn until COUNT
flights have gone out.
"""

import sys
from itertools import product

from tests.airspace.whole_flights import fly_home

if __name__ == "__main__":
    count, flown, gone_out, failed = int(sys.argv[1]) if sys.argv[1:] else 100, [], 0, 0
    for seed, make in product(range(count), ("ardupilot", "px4")):
        try:
            safety, went_out = fly_home(make, seed)
        except AssertionError as error:
            failed += 1
            print(make, seed, error, flush=True)
            continue
        flown.append(safety)
        if (gone_out := gone_out + went_out) == count:
            break
    returns_m = [one.return_clearance_m for one in flown if one.return_clearance_m is not None]
    left = [one.battery_at_home_percent for one in flown]
    print(f"{failed} flights failed. Of the other {len(flown)}, {gone_out} went out:")
    print(f"lowest return {min(returns_m):.1f} m; home with {min(left):.1f} to {max(left):.1f} %")
    sys.exit(bool(failed) or gone_out < count)
