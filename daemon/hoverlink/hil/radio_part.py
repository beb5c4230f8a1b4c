"""What every radio on the bench does: hear `split`, carry packets, report, and keep the score."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from hoverlink.hil.scenario import Scenario
from hoverlink.hil.world import World
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.inputs import SNR
from hoverlink_protocol.outputs import Split


@dataclass
class Score:
    """The truth from controller to robot, whatever the radio told the daemon."""

    packets: int = 0
    lost: int = 0
    lost_without: int = 0  # on the same channel, with an even split and a drone that stays put
    lost_predicted: float = 0.0
    mean_error: float | None = None
    out_of_step_s: float | None = None  # the longest that the nodes were on different splits


class Radio(ABC):
    LOSS_HZ = 0.0  # unless the scenario says

    def __init__(self, scenario: Scenario, world: World) -> None:
        self.score = Score()
        self._scenario, self._world = scenario, world
        self._split: Split | None = None  # the last valid one
        rates = scenario.rates
        loss_hz = self.LOSS_HZ if rates.loss_hz is None else rates.loss_hz
        self._hz = {"snr": rates.snr_hz, "packets": loss_hz}
        self._due = {topic: 0.0 if hz else math.inf for topic, hz in self._hz.items()}
        self._told_db: dict[int, float] = {}
        self._told_counts = {1: (0, 0), 2: (0, 0)}

    @abstractmethod
    def _carry(self, now: float) -> None:
        """Send the packets up to `now`."""

    @abstractmethod
    def _measure_db(self, hop: int) -> float | None:
        """The hop's SNR, unless there is nothing new to measure."""

    @abstractmethod
    def _counts(self, hop: int) -> tuple[int, int]:
        """The packets sent and lost on the hop so far, as the drone knows them."""

    def hear(self, split: Split) -> None:
        if split["valid"]:
            self._split = split

    def next_at(self) -> float:
        return min(self._due.values())

    def advance(self, now: float) -> list[tuple[str, Fields]]:
        """Catch up with the world, which is at `now`, and return the reports that are due.

        Packets go first, so a split is scored only on what the channel did after it was chosen.
        """
        self._carry(now)
        reports = []
        for topic, report in (("snr", self._snr), ("packets", self._packets)):
            if now >= self._due[topic]:
                hz = self._hz[topic]
                self._due[topic] = (math.floor(now * hz + 1e-6) + 1) / hz
                reports += [(topic, fields) for hop in (1, 2) for fields in report(hop, now)]
        return reports

    def _count(self, packets: int, lost: int, lost_without: int) -> None:
        self.score.packets += packets
        self.score.lost += lost
        self.score.lost_without += lost_without
        if self._split:
            self.score.lost_predicted += packets * 10 ** self._split["log10_error"]

    def _snr(self, hop: int, now: float) -> Iterator[Fields]:
        if (snr_db := self._measure_db(hop)) is None:
            return
        report = {"hop": hop, "snr_db": min(max(snr_db, SNR.low), SNR.high)}
        for fault in self._scenario.radio.faults_at(now, hop):
            match fault.kind, fault.level_db:
                case "silent" | "dead", _:
                    return
                case "stuck", None:
                    report["snr_db"] = self._told_db.get(hop, report["snr_db"])
                case "stuck", float(level_db):
                    report["snr_db"] = level_db
                case "clipped", float(level_db) if report["snr_db"] >= level_db:
                    report |= {"snr_db": level_db} | ({"at_least": True} if fault.at_least else {})
        self._told_db[hop] = report["snr_db"]
        yield report

    def _packets(self, hop: int, now: float) -> Iterator[Fields]:
        told_sent, told_lost = self._told_counts[hop]
        sent, lost = self._told_counts[hop] = self._counts(hop)
        silent = any(f.kind == "silent" for f in self._scenario.radio.faults_at(now, hop))
        if sent > told_sent and not silent:
            yield {"hop": hop, "sent": sent - told_sent, "lost": lost - told_lost}
