"""Readings that stick, rise, creep, come seldom or take turns: in flight a pack only empties."""

import random
from itertools import pairwise

import pytest

from hoverlink.airspace.settings import Aircraft
from hoverlink.navigator.settings import Settings
from hoverlink.navigator.world.battery import Control, Gauge
from hoverlink.navigator.world.trip import Trip

FAR = Trip(1000.0, 1000.0, 60.0)


class Pack:
    """A gauge that hears `read(second, true percent)` each second, from a drone 1 km out."""

    def __init__(self, read, minutes=15, percent=100):
        self.gauge, self.read, self.minutes, self.percent = Gauge(), read, minutes, percent
        self.now, self.lows, self.doubts = 0, [], []

    def run(self, seconds, flying=True, trip=FAR):
        gauge, settings = self.gauge, Settings().battery
        for _ in range(seconds):
            self.now += 1
            self.percent -= flying / 0.6 / self.minutes
            reading = self.read(self.now, self.percent)
            gauge.hear({} if reading is None else {"battery_percent": reading}, self.now)
            if gauge.readings:
                gauge.measure(trip)
                gauge.review(settings, Aircraft(), Control(flying), self.now)
                self.lows.append(gauge.low)
                self.doubts.append("level" in gauge.shown["assumed"])
        return gauge.shown

    def assert_leaves_in_time(self, early_percent=12):
        """It is low before the trip eats into the reserve, and stays so."""
        needed = 20 + FAR.time_s(Aircraft().speed_m_s, Aircraft()) / 0.6 / self.minutes
        while not self.gauge.low and self.percent > 0:
            self.run(1)
        assert needed - 1 <= self.percent <= needed + early_percent
        self.run(120)
        assert self.flips == 1

    @property
    def flips(self):
        return sum(a != b for a, b in pairwise(self.lows))


FALSE_BELOW_75 = {
    "flicker": lambda s, true, rng: 75 + rng.choice((-1, 0, 1)),
    "noise": lambda s, true, rng: rng.gauss(75, 0.5),
    "blips": lambda s, true, rng: 73 if s % 70 == 0 else 75,
    "zero": lambda s, true, rng: 0 if s == 400 else 75,
    "creep": lambda s, true, rng: 75 - (s - 225) // 40,
    "full": lambda s, true, rng: 100,
    "gap, then high": lambda s, true, rng: None if s < 245 else round(true + 25),
    "long gap, then full": lambda s, true, rng: None if s < 320 else 100,
}


@pytest.mark.parametrize("fault", FALSE_BELOW_75)
def test_a_false_reading_does_not_hold_up_the_level(fault):
    rng = random.Random(5)
    pack = Pack(lambda s, true: round(true) if true > 75 else FALSE_BELOW_75[fault](s, true, rng))
    pack.assert_leaves_in_time()
    assert pack.doubts[-1]
    pack.run(30, flying=False, trip=Trip())
    assert pack.gauge.low


@pytest.mark.parametrize(("step", "minutes"), [(3, 10), (5, 10), (4, 30), (5, 25)])
def test_a_coarse_gauge_teaches_the_drain(step, minutes):
    pack = Pack(lambda s, true: step * round(true / step), minutes)
    pack.assert_leaves_in_time()
    assert not any(pack.doubts)


@pytest.mark.parametrize("minutes", [10, 25, 60, 117])
@pytest.mark.parametrize("noise", [0, 0.5])
def test_a_healthy_pack_is_never_doubted(minutes, noise):
    rng = random.Random(minutes)
    pack = Pack(lambda s, true: round(rng.gauss(true, noise)), minutes, percent=80)
    pack.assert_leaves_in_time()
    assert not any(pack.doubts)


@pytest.mark.parametrize("every_s", [12, 30])
def test_readings_that_come_seldom_teach_the_drain(every_s):
    pack = Pack(lambda s, true: round(true) if s % every_s == 1 else None, minutes=10)
    pack.assert_leaves_in_time()
    assert not any(pack.doubts[every_s:])
    pack.read = lambda s, true: None
    assert "level" in pack.run(3 * every_s)["assumed"]


@pytest.mark.parametrize("flying", [True, False])
@pytest.mark.parametrize("turns", [(88, 24), (24, 88), (24, 88, 88)])
def test_of_two_packs_in_turn_the_lower_counts(turns, flying):
    pack = Pack(lambda s, true: turns[(s - 1) % len(turns)])
    assert pack.run(45, flying)["percent"] == pytest.approx(24, abs=1)
    assert (pack.gauge.low, pack.flips <= 1) == (True, True)


def test_the_lower_of_two_packs_counts_when_both_come_within_a_second():
    gauge = Gauge()
    for tick in range(20):
        gauge.hear({"battery_percent": 24 if tick % 2 else 88}, tick / 2)
    assert gauge.charge.level(10) == 24


@pytest.mark.parametrize(("percent", "flips"), [(100, 0), (72, 2)])
def test_a_passing_sag_is_no_drain_and_is_forgotten_in_seconds(percent, flips):
    def read(second, true):
        return round(true - max(0, min(20, second - 300, 380 - second)))

    pack = Pack(read, 25, percent)
    assert pack.run(395)["percent"] == pytest.approx(pack.percent, abs=2)
    assert (pack.gauge.low, pack.flips) == (False, flips)
    pack.run(100)
    assert not any(pack.doubts)


def test_a_sag_from_take_off_may_recover_minutes_later():
    pack = Pack(lambda s, true: round(true - 24 * max(0, min(1, s / 15, (190 - s) / 60))), 25)
    assert pack.run(220)["percent"] == pytest.approx(pack.percent, abs=2)
    pack.assert_leaves_in_time()
    assert not any(pack.doubts)


def test_a_pack_swapped_while_the_battery_was_unheard_is_new():
    pack = Pack(lambda s, true: None if 200 < s < 230 else round(true))
    pack.run(205)
    pack.run(15, flying=False)
    pack.percent = 100
    assert pack.run(20)["percent"] == pytest.approx(pack.percent, abs=1)


@pytest.mark.parametrize(
    ("reports", "flying"),
    [
        ([{"armed": False}], False),
        ([{"armed": True}], None),
        ([{"armed": False, "details": {"armed": True, "in_air": True}}], True),
        ([{"armed": False}, {"details": {"in_air": True}}], True),
    ],
)
def test_armed_counts_at_the_top_of_health_unless_details_say_more(reports, flying):
    assert Control.among(reports).flying is flying
