"""Telling padding from ground, in a file that does not declare it.

Land comes down to the sea. Padding begins wherever a survey happened to end, with a step.
"""

from collections.abc import Callable, Iterator

import numpy as np
from rasterio.windows import Window

from hoverlink.maps.terrain.rasters import Heights

FILLS = (0, -1, -99, -100, -999, -1000, -9999, -32767, -32768)
ROWS, COLUMNS = 17, 4  # the rows that are looked along, and the columns between each two
SURVEY_M = 20.0  # in pixels finer than this, a coast is seldom one step high
CLIFF_M = 30.0


def is_padding(
    above_fill_m: Callable[[Window], Heights],
    shape: tuple[int, int],
    pixel_m: float,
    worldwide: bool,
) -> bool:
    """Whether a value is padding, given a way to read a line of heights above that value.

    A `worldwide` collection has cliffs, and has padding only if somebody has cut it since.
    """
    steps, lowest_m, step_m = [], np.inf, min(5 + pixel_m / 4, 15)
    for line in _lines(above_fill_m, *shape):
        known = np.abs(line[np.abs(line) > 0])
        lowest_m = min(lowest_m, known.min(initial=np.inf))
        edges = np.abs(np.diff(line)[np.diff(line == 0)])
        steps.append(edges[~np.isnan(edges)])
    if not len(steps_m := np.concatenate(steps)):
        return bool(lowest_m > step_m) and not worldwide
    if worldwide:
        return bool(lowest_m > step_m)
    if pixel_m >= SURVEY_M:
        return bool(np.mean(steps_m > step_m) > 0.75)
    return bool(np.mean(steps_m > step_m) > 0.3 or np.mean(steps_m > CLIFF_M) > 0.05)


def _lines(read: Callable[[Window], Heights], rows: int, columns: int) -> Iterator[Heights]:
    """Some rows; and where the value begins or ends between two of them, some columns there."""
    above, was_fill = 0, None
    for row in np.unique(np.linspace(0, rows - 1, ROWS).astype(int)):
        yield (line := read(Window(0, row, columns, 1)))
        if was_fill is not None and len(changed := np.flatnonzero(was_fill != (line == 0))):
            count = max(COLUMNS, ROWS * len(changed) // columns)
            for column in changed[np.linspace(0, len(changed) - 1, count).astype(int)]:
                yield read(Window(column, above, 1, row - above + 1))
        above, was_fill = row, line == 0
