"""Many more mixes of faults than the suite has time for: python -m tests.long.faults [COUNT]"""

import sys

from tqdm import trange

from tests.sim.test_faults import fly_a_mix

if __name__ == "__main__":
    count, worst_m, failed = int(sys.argv[1]) if sys.argv[1:] else 500, 0.0, 0
    for seed in trange(count, disable=None):
        for make in ("ardupilot", "px4"):
            try:
                worst_m = max(worst_m, fly_a_mix(make, seed).mocks.safety.outside_limits_m)
            except AssertionError as error:
                failed += 1
                print(make, seed, error, flush=True)
    print(f"{failed} of {2 * count} flights failed; the others left the limits by {worst_m:.2f} m")
    sys.exit(bool(failed))
