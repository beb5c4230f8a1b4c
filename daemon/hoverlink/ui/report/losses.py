"""The packets that the radios counted as lost, beside those that `split` predicted."""

from typing import NamedTuple

import numpy as np

from hoverlink.ui.report.series import Array, Series
from hoverlink_protocol.fields import Fields

WINDOWS = 40


class Windows(NamedTuple):
    """Equal stretches of the flight. Those without a report are left out."""

    t_s: Array  # the middle
    sent: Array
    counted: Array  # the share lost on the way through both hops
    predicted: Array


class Losses:
    def __init__(self) -> None:
        self.reports = {hop: Series("t_s", "sent", "lost", "predicted") for hop in (1, 2)}
        self._error: float | None = None
        self._now = 0.0
        self._since_report = {hop: np.zeros(2) for hop in (1, 2)}  # seconds, and error × seconds

    def predict(self, t_s: float, log10_error: float) -> None:
        self._advance(t_s)
        self._error = 10**log10_error

    def count(self, t_s: float, packets: Fields) -> None:
        """A count is set against the predictions that stood while its packets were sent."""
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
        """Needs a hop that reported."""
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
        sent, lost, predicted = sums[..., heard].transpose(1, 0, 2)  # each by hop and window
        return Windows(
            ((edges[:-1] + edges[1:]) / 2)[heard],
            sent.max(axis=0),
            1 - np.prod(1 - lost / np.maximum(sent, 1), axis=0),
            predicted.sum(axis=0) / sent.sum(axis=0),
        )
