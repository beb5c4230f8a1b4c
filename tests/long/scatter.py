"""`solve` with scatter against quadrature and exhaustive search, on all the wide links.

Run it as `python -m tests.long.scatter`. It takes a few minutes.
"""

import math
import random

from hoverlink import Link, solve
from hoverlink.sim.bench.solver import slotted, wide_links
from hoverlink.solver.exhaustive import log_error

draw = random.Random(0)
excess, misjudged, proven = [], [], 0
for index, (plain, _) in enumerate(wide_links()):
    scatter = {f"scatter{hop}_db": 0.1 * 120 ** draw.random() for hop in (1, 2)}
    gain_db = plain.ref_gain_db + draw.uniform(0, 3) * max(scatter.values())
    fields = (slotted(plain) if index % 2 else plain).fields
    link = Link(**fields | scatter | {"ref_gain_db": gain_db})
    answer, best = solve(link), solve(link, "exhaustive")
    true, least = (float(log_error(link, at.x_m, at.m1)) for at in (answer, best))
    assert answer.log10_bound * math.log(10) <= least, link
    excess.append(math.expm1(true - least))
    misjudged.append(abs(math.expm1(answer.log10_error * math.log(10) - true)))
    proven += answer.proven
print(f"{proven} of {len(excess)} proven; at worst {max(excess):.3%} above the least mean error,")
print(f"and a reported error {max(misjudged):.3%} from that of quadrature")
assert max(excess) <= 0.01
