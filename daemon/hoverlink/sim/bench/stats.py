"""How timings are summed up."""

import numpy as np
from numpy.typing import ArrayLike


def spread_us(times_us: ArrayLike) -> dict[str, float]:
    median, p99, worst = np.percentile(np.asarray(times_us, float), [50, 99, 100])
    return {"median_us": float(median), "p99_us": float(p99), "worst_us": float(worst)}
