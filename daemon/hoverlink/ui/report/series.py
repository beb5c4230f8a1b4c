"""What a report keeps of a long flight: columns of numbers, and stretches of time."""

from array import array
from collections import defaultdict
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Series:
    """Named columns of numbers, stored compactly."""

    def __init__(self, *names: str) -> None:
        self._names, self._values = names, array("d")

    def add(self, *row: float) -> None:
        self._values.extend(row)

    def __len__(self) -> int:
        return len(self._values) // len(self._names)

    def __getitem__(self, name: str) -> Array:
        return np.array(self._values[self._names.index(name) :: len(self._names)])


class Spells:
    """When each of some named conditions held, such as a state or a warning."""

    def __init__(self) -> None:
        self._ended: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._since: dict[str, float] = {}

    def update(self, t_s: float, holding: Collection[str]) -> tuple[list[str], list[str]]:
        """Returns the names that began to hold, and those that ceased to."""
        began = [name for name in holding if name not in self._since]
        ceased = [name for name in self._since if name not in holding]
        for name in ceased:
            start_s = self._since.pop(name)
            self._ended[name].append((start_s, t_s - start_s))
        self._since |= dict.fromkeys(began, t_s)
        return began, ceased

    def holds(self, name: str) -> bool:
        return name in self._since

    def until(self, t_s: float) -> dict[str, list[tuple[float, float]]]:
        """The start and the length of each name's spells."""
        return self._ended | {
            name: [*self._ended.get(name, ()), (start_s, t_s - start_s)]
            for name, start_s in self._since.items()
        }
