"""More random flights than the suite has time for: python -m tests.long.faults [COUNT]

Each seed gives a mix of faults for each make. Every tenth also gives flights home to a zone that
lies beside home, with a map and without.
"""

import sys
from functools import partial

from tqdm import tqdm

from tests.sim.random_flights import fly_a_mix, fly_home_to_a_zone


def flights(count):
    for seed in range(count):
        for make in ("ardupilot", "px4"):
            yield f"{make} {seed}, faults", partial(fly_a_mix, make, seed)
            if seed % 10 == 0:
                fly_home = partial(fly_home_to_a_zone, make, seed)
                yield f"{make} {seed}, zones", partial(fly_home, mapped=False)
                yield f"{make} {seed}, zones and a map", partial(fly_home, mapped=True)


if __name__ == "__main__":
    planned, worst_m, failed = list(flights(int(sys.argv[1]) if sys.argv[1:] else 500)), 0.0, 0
    for name, fly in tqdm(planned, disable=None):
        try:
            worst_m = max(worst_m, fly().outside_limits_m)
        except AssertionError as error:
            failed += 1
            print(f"{name}: {error}", flush=True)
    print(f"{failed} of {len(planned)} flights failed.")
    print(f"The others left the limits by at most {worst_m:.2f} m.")
    sys.exit(bool(failed))
