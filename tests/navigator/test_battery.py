"""A drone with a true battery, which drains faster in flight than the daemon is ever told."""

import math

import pytest

from tests.flight import Battery, above_home_m, range_m
from tests.support import Desk, long

LINK = {"altitude_m": 60, "ref_gain_db": 90}
CEILING = {"max_altitude_m": 60}  # so that the descent is as long with a map as without


@pytest.fixture
def sortie(fly, ground):
    """Starts a flight 50 m from home, towards a robot that is far away."""

    def start(percent, minutes=20, robot_m=2400, when_low="hold", **options):
        pack, battery = Battery(percent, minutes), {"when_low": when_low}
        options = {"start": (50, 0, 60), "link": LINK, "limits": CEILING} | options
        return fly(ground, robot=(robot_m, 0), pack=pack, battery=battery, **options)

    return start


def come_home(flight):
    flight.run_until(lambda: "battery_low" in flight.warned_at and flight.range_m < 1, 3000)
    assert (flight.mode, flight.hover["reason"]) == ("home", "moved: home, for the battery")


@pytest.mark.parametrize(
    ("percent", "minutes", "speed_m_s"),
    [long(90, 20, 8), (50, 20, 8), (90, 9, 8), (60, 25, 3), long(90, 25, 3)],
)
def test_it_is_home_with_its_reserve_and_the_pilot_knew_minutes_before(
    sortie, percent, minutes, speed_m_s
):
    flight = sortie(percent, minutes, when_low="return", speed_m_s=speed_m_s)
    come_home(flight)
    assert 20 <= flight.pack.percent <= 32
    assert flight.warned_at["battery_low"] - flight.warned_at["battery_soon"] >= 120
    assert above_home_m(flight.drone) == pytest.approx(60, abs=1 if flight.mapped else 1e-6)


def test_the_time_on_station_comes_true(sortie):
    flight = sortie(70, robot_m=1000, when_low="return", start=(500, 0, 60))
    flight.run(190)
    battery, said_at = flight.status["battery"], flight.now
    assert battery["percent"] == pytest.approx(flight.pack.percent, abs=1)
    flight.run_until(lambda: "battery_low" in flight.warned_at, 500)
    assert battery["on_station_s"] == pytest.approx(flight.now - said_at, rel=0.15)


def test_with_9_percent_it_is_led_no_further_out(sortie):
    flight = sortie(9)
    flight.run(60)
    assert max(map(range_m, flight.track)) <= 55
    assert (flight.mode, flight.status["battery"]["on_station_s"]) == ("relay", 0)
    assert flight.warned_at["battery_low"] == 1


@pytest.mark.parametrize(("percent", "told"), [(50, True), (100, False)])
def test_it_says_so_when_the_battery_keeps_it_from_a_good_place(sortie, percent, told):
    flight = sortie(percent, minutes=15, link=LINK | {"ref_gain_db": 77, "fixed_m1": 100})
    missed = flight.run(3)["log10_error"] > -5
    assert (missed, "battery_reach" in flight.warned_at) == (told, told)


def test_a_search_that_the_battery_cuts_short_says_so(sortie):
    flight = sortie(50, minutes=15, robot_m=1000, hover={"robot_lost": "search"})
    flight.run(10)
    assert "battery_reach" not in flight.warned_at
    flight.robot.reporting = flight.controller_reporting = False
    flight.run(10)
    assert (flight.mode, "battery_reach" in flight.codes) == ("search", True)


def test_a_battery_that_drains_faster_than_assumed_pulls_the_target_in(sortie):
    flight = sortie(90, minutes=5)
    first_m = flight.run(3)["x_m"]
    assert flight.run(57)["x_m"] < first_m / 2
    if not flight.mapped:
        reasons = {hover["reason"] for hover in flight.published("hover")}
        assert "moved: as far out as the battery allows" in reasons


def test_a_low_battery_that_only_warns_is_led_out(sortie):
    flight = sortie(9, when_low="warn")
    flight.run(60)
    assert (flight.range_m > 400, "battery_low" in flight.warned_at) == (True, True)


def test_once_low_it_does_not_follow_the_robot_further_but_does_come_nearer(sortie):
    flight = sortie(35, robot_m=1000, start=(500, 0, 60), link=LINK | {"ref_gain_db": 62})
    flight.run_until(lambda: "battery_low" in flight.warned_at, 300)
    low_m, flight.robot.place = flight.range_m, (2400, 0)
    flight.run(60)
    assert max(map(range_m, flight.track[-60:])) <= 1.06 * low_m + 6
    flight.robot.place = 400, 0
    flight.run(70)
    assert flight.range_m < 250


@pytest.mark.parametrize(("error", "seconds"), [(-45, 4), (-8, 40), (35, 50)])
def test_a_reading_that_sags_or_jumps_neither_calls_it_home_nor_keeps_it_out(
    sortie, error, seconds
):
    flight = sortie(62, robot_m=1000, when_low="return", start=(500, 0, 60))
    flight.pack.error = lambda: error if 0 <= flight.now % 200 - 150 < seconds else 0
    flight.run(240)
    assert "battery_low" not in flight.warned_at
    come_home(flight)
    assert 20 <= flight.pack.percent <= 36


def test_a_reading_that_drops_for_good_is_believed_within_seconds(sortie):
    flight = sortie(80, when_low="return", start=(1200, 0, 60))
    flight.run(100)
    flight.pack.percent = 30
    flight.run(9)
    assert flight.mode == "home"


def test_readings_that_stop_are_counted_on(sortie):
    flight = sortie(55, when_low="return")
    flight.pack.error = lambda: 0 if flight.now < 150 else None
    come_home(flight)
    assert flight.pack.percent >= 20
    assert "battery_unknown" in flight.warned_at


@pytest.mark.parametrize("when_low", ["hold", "return"])
def test_an_autopilot_that_reports_none_holds_nothing_back(sortie, when_low):
    flight = sortie(50, when_low=when_low)
    flight.pack.error = lambda: None
    flight.run(160)
    assert flight.status["battery"] is None
    assert flight.range_m == pytest.approx(1200, abs=50)
    assert ("battery_unknown" in flight.codes) == (when_low == "return")


def test_it_comes_home_with_a_dead_link_and_without_points():
    desk = Desk(battery={"when_low": "return"})
    desk.send("link")
    desk.wait(20, lambda: desk.send("vehicle", x_m=100, altitude_m=120, battery_percent=15))
    hover, status = desk.last["hover"], desk.status()
    assert (status["state"], status["mode"], hover["valid"]) == ("stale", "home", True)
    assert (hover["x_m"], hover["altitude_m"]) == (0, 120)
    assert math.isfinite(status["battery"]["needed_percent"])
