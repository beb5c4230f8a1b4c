"""The simulated radio. It applies `split`, carries packets, reports on them and keeps the score."""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from hoverlink.base.geodesy import Place
from hoverlink.sim.scenario import Scenario
from hoverlink.sim.world import World
from hoverlink.ui.report.words import DOWN_ERROR
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.inputs import SNR
from hoverlink_protocol.outputs import Split


class Breaks:
    def __init__(self) -> None:
        self.watched_s = 0.0
        self.times_s: list[list[float]] = []  # Each break has a start and an end.
        self.down = False

    def add(self, duration_s: float, error: float) -> None:
        """Record that the link had this error rate since the last call."""
        was_down, self.down = self.down, error > DOWN_ERROR
        if self.down and not was_down:
            self.times_s.append([self.watched_s, self.watched_s])
        self.watched_s += duration_s
        if self.down:
            self.times_s[-1][1] = self.watched_s

    @property
    def down_s(self) -> float:
        return sum((end_s - start_s for start_s, end_s in self.times_s), 0.0)

    @property
    def longest_s(self) -> float:
        return max((end_s - start_s for start_s, end_s in self.times_s), default=0.0)


@dataclass
class Score:
    """What really happened from controller to robot, whatever the radio reported."""

    breaks: Breaks = field(default_factory=Breaks)
    packets: int = 0
    lost: int = 0
    lost_without: int = 0  # This is the baseline, with an even split and a drone that stays put.
    lost_predicted: float = 0.0
    mean_error: float | None = None
    # This is the longest time for which the nodes disagreed on the split.
    out_of_step_s: float | None = None


class Radio(ABC):
    LOSS_HZ = 0.0  # This is the default for `rates.loss_hz`.

    def __init__(self, scenario: Scenario, world: World) -> None:
        self.score = Score()
        self._scenario, self._world = scenario, world
        self._split: Split | None = None  # This is the last valid split.
        rates = scenario.rates
        loss_hz = self.LOSS_HZ if rates.loss_hz is None else rates.loss_hz
        self._hz = {"snr": rates.snr_hz, "packets": loss_hz}
        self._due = {topic: 0.0 if hz else math.inf for topic, hz in self._hz.items()}
        self._report_random = random.Random(f"{scenario.seed} reports")
        # Each hop has a level, and the time until which it is repeated.
        self._held_db: dict[int, tuple[float, float]] = {}
        self._reported_db: dict[int, float] = {}
        self.reported_lost: dict[int, int] = {}  # This sums each hop's `packets` reports.
        self._reported_counts = {1: (0, 0), 2: (0, 0)}

    @abstractmethod
    def _carry(self, now: float) -> None:
        """Send the packets up to `now`."""

    @abstractmethod
    def _measure_db(self, hop: int) -> float | None:
        """Return the hop's SNR, or None if there is nothing new to measure."""

    @abstractmethod
    def _counts(self, hop: int) -> tuple[int, int]:
        """Return the packets sent and lost on the hop so far, as the drone has counted them."""

    def hear(self, split: Split) -> None:
        if split["valid"]:
            self._split = split

    @property
    def m1(self) -> int:
        """Hop 1's symbols in the split that is in use."""
        return self._split["m1"] if self._split else self._world.unaided_m1()

    def gets_through(self, hop: int, packets: float = 1.0) -> bool:
        """Draw whether at least one of this many packets crosses the hop now."""
        if not self._scenario.radio.carries_reports:
            return True
        return bool(
            self._report_random.random() >= self._error(hop, self._world.drone, self.m1) ** packets
        )

    def error(self) -> float:
        """Return the probability that a packet is lost now, on either hop."""
        return _either(*(self._error(hop, self._world.drone, self.m1) for hop in (1, 2)))

    def margin_db(self, target_error: float) -> float:
        """Return the dB that both hops could lose at this split before the target is missed."""
        hops = [self._budget(hop, self._world.drone, self.m1) for hop in (1, 2)]
        bits, low, high = self._world.link.packet_bits, -256.0, 256.0
        while high - low > 0.01:
            lost_db = (low + high) / 2
            error = _either(*(hop_error(snr_db - lost_db, data, bits) for snr_db, data in hops))
            low, high = (lost_db, high) if error <= target_error else (low, lost_db)
        return low

    def _budget(self, hop: int, place: Place, m1: int) -> tuple[float, int]:
        """Return a hop's SNR less the radio's implementation margin, and its data symbols."""
        link = self._world.link
        symbols = (m1 if hop == 1 else link.blocklength - m1) - link.overhead_symbols
        return self._world.snr_db(hop, place) - link.margin_db, symbols

    def _error(self, hop: int, place: Place, m1: int) -> float:
        error = hop_error(*self._budget(hop, place, m1), self._world.link.packet_bits)
        return _either(error, self._world.jammed(hop))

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
        radio, rates = self._scenario.radio, self._scenario.rates
        if not self.gets_through(hop, max(1.0, rates.packet_hz / rates.snr_hz)):
            return  # An SNR can only be measured on packets that arrive.
        if radio.step_db:
            snr_db = round(snr_db / radio.step_db) * radio.step_db
        if hop not in self._held_db or now >= self._held_db[hop][1]:
            self._held_db[hop] = snr_db, now + radio.hold_s - 1e-6
        report = {"hop": hop, "snr_db": min(max(self._held_db[hop][0], SNR.low), SNR.high)}
        for fault in radio.faults_at(now, hop):
            match fault.kind, fault.level_db:
                case "silent" | "dead", _:
                    return
                case "stuck", None:
                    report["snr_db"] = self._reported_db.get(hop, report["snr_db"])
                case "stuck", float(level_db):
                    report["snr_db"] = level_db
                case "clipped", float(level_db) if report["snr_db"] >= level_db:
                    report |= {"snr_db": level_db} | ({"at_least": True} if fault.at_least else {})
        self._reported_db[hop] = report["snr_db"]
        yield report

    def _packets(self, hop: int, now: float) -> Iterator[Fields]:
        reported_sent, reported_lost = self._reported_counts[hop]
        sent, lost = self._reported_counts[hop] = self._counts(hop)
        silent = any(f.kind == "silent" for f in self._scenario.radio.faults_at(now, hop))
        if sent > reported_sent and not silent:
            self.reported_lost[hop] = self.reported_lost.get(hop, 0) + lost - reported_lost
            yield {"hop": hop, "sent": sent - reported_sent, "lost": lost - reported_lost}


class MockRadio(Radio):
    """Loses packets at the rate that theory gives for the true channel.

    It applies each split at once, and needs exactly the link's `margin_db`.
    """

    def __init__(self, scenario: Scenario, world: World) -> None:
        super().__init__(scenario, world)
        # Separate generators keep the measurement noise independent of the packet rate.
        self._noise = np.random.default_rng(scenario.seed)
        self._loss_random = np.random.default_rng([scenario.seed, 1])
        self._lost = {1: 0, 2: 0}
        self._now = self._seconds = self._error_seconds = 0.0

    def _measure_db(self, hop: int) -> float:
        noise_db = self._noise.normal(0, self._scenario.channel.noise_db)
        return self._world.snr_db(hop, self._world.drone) + noise_db

    def _counts(self, hop: int) -> tuple[int, int]:
        return self.score.packets, self._lost[hop]

    def _carry(self, now: float) -> None:
        duration_s, self._now = now - self._now, now
        if not duration_s:
            return
        world, draw = self._world, self._loss_random.binomial
        error1, error2 = (self._error(hop, world.drone, self.m1) for hop in (1, 2))
        self.score.breaks.add(duration_s, _either(error1, error2))
        if self._split is None:
            return
        self._seconds += duration_s
        self._error_seconds += _either(error1, error2) * duration_s
        self.score.mean_error = self._error_seconds / self._seconds

        count = int(self._seconds * self._scenario.rates.packet_hz) - self.score.packets
        lost1 = int(draw(count, error1))
        lost2 = int(draw(count - lost1, error2))
        self._lost[1] += lost1
        # The drone sends an empty packet for each that it lost, and hop 2 may lose that too.
        self._lost[2] += lost2 + int(draw(lost1, error2))
        unaided = world.unaided_place(), world.unaided_m1()
        without = _either(self._error(1, *unaided), self._error(2, *unaided))
        self._count(count, lost1 + lost2, int(draw(count, without)))


def hop_error(snr_db: float, symbols: int, bits: int) -> float:
    """Return the error by the normal approximation, independently of the solver's code."""
    if symbols < 1:
        return 1.0
    nats = math.log1p(10 ** (min(max(snr_db, -300), 300) / 10))
    dispersion = -math.expm1(-2 * nats)
    surplus = (symbols * nats - bits * math.log(2)) / math.sqrt(symbols * dispersion)
    return math.erfc(surplus / math.sqrt(2)) / 2


def _either(first: float, second: float) -> float:
    return first + (1 - first) * second
