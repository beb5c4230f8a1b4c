"""Compact stores for a long flight: columns of numbers, time intervals and packet losses."""

from array import array
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hoverlink_protocol.fields import Fields

Array = NDArray[np.float64]

WINDOWS = 40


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


class Intervals:
    """The time intervals in which named conditions held, such as states or warnings."""

    def __init__(self) -> None:
        self._ended: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._since: dict[str, float] = {}

    def update(self, t_s: float, holding: Collection[str]) -> tuple[list[str], list[str]]:
        """Record which conditions hold now. Return those that began, and those that ended."""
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
        """Return the start and the length of each interval, by name."""
        return self._ended | {
            name: [*self._ended.get(name, ()), (start_s, t_s - start_s)]
            for name, start_s in self._since.items()
        }


class Windows(NamedTuple):
    """Packet losses in equal windows of time. Windows without a report are left out."""

    t_s: Array  # This is the middle of each window.
    sent: Array
    counted: Array  # This is the share lost across both hops.
    predicted: Array


class Losses:
    def __init__(self) -> None:
        self.reports = {hop: Series("t_s", "sent", "lost", "predicted") for hop in (1, 2)}
        self._error: float | None = None
        self._now = 0.0
        # Each hop has the seconds since its last report, and the predicted error's integral over
        # them.
        self._since_report = {hop: np.zeros(2) for hop in (1, 2)}

    def predict(self, t_s: float, log10_error: float) -> None:
        self._advance(t_s)
        self._error = 10**log10_error

    def count(self, t_s: float, packets: Fields) -> None:
        """Record a count of packets, with the mean error predicted while they were sent."""
        self._advance(t_s)
        seconds, error_seconds = sums = self._since_report[packets["hop"]]
        if self._error is not None and packets["sent"]:
            predicted = error_seconds / seconds if seconds else self._error
            self.reports[packets["hop"]].add(t_s, packets["sent"], packets["lost"], predicted)
        sums[:] = 0

    def _advance(self, t_s: float) -> None:
        if self._error is not None:
            for sums in self._since_report.values():
                sums += t_s - self._now, (t_s - self._now) * self._error
        self._now = t_s

    def hops(self) -> list[int]:
        return [hop for hop, reports in self.reports.items() if len(reports)]

    def windows(self) -> Windows:
        """Return the losses by window. At least one hop must have reported."""
        series = [self.reports[hop] for hop in self.hops()]
        count = min(WINDOWS, max(map(len, series)))
        edges = np.linspace(
            0, max(1, *(reports["t_s"][-1] for reports in series)) + 1e-3, count + 1
        )
        sums = np.array(
            [
                [
                    np.histogram(reports["t_s"], edges, weights=weights)[0]
                    for weights in (
                        reports["sent"],
                        reports["lost"],
                        reports["sent"] * reports["predicted"],
                    )
                ]
                for reports in series
            ]
        )
        heard = sums[:, 0].sum(axis=0) > 0
        # Each is indexed by hop and window.
        sent, lost, predicted = sums[..., heard].transpose(1, 0, 2)
        return Windows(
            ((edges[:-1] + edges[1:]) / 2)[heard],
            sent.max(axis=0),
            1 - np.prod(1 - lost / np.maximum(sent, 1), axis=0),
            predicted.sum(axis=0) / sent.sum(axis=0),
        )
