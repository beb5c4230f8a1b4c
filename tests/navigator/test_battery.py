"""A drone with a true battery, which drains faster in flight than the daemon is ever told."""

import math

import pytest

from hoverlink.base.legs import between, ground_m
from hoverlink.navigator.place import reasons
from hoverlink_protocol import encode
from tests.navigator.test_coordinates import NO_ENDS, away
from tests.navigator.test_doubts import codes
from tests.support import HOME, Desk

FAR = NO_ENDS | {"x_min_m": 0, "x_max_m": 3000, "altitude_m": 60, "ref_gain_db": 80}
FAR |= {"power1_w": 1}


class Sortie:
    def __init__(self, percent, minutes=20, robot_m=2400, speed_m_s=8, **battery):
        self.desk = Desk(link=FAR, battery=battery)
        self.percent, self.drain, self.speed_m_s = percent, 100 / 60 / minutes, speed_m_s
        self.drone, self.robot = away(HOME, 90, 50, 60), away(HOME, 90, robot_m)
        self.misread = lambda: 0
        self.ranges_m, self.warned = [], {}

    def fly(self, seconds, until=lambda: False):
        desk = self.desk
        for _ in range(seconds):
            desk.now += 1
            vehicle = {"position": self.drone}
            if (error := self.misread()) is not None:
                vehicle["battery_percent"] = min(max(round(self.percent + error), 0), 100)
            link = {"controller": HOME, "robot": self.robot}
            desk.step(encode("vehicle", vehicle), encode("link", link))
            hover, before = desk.last["hover"], self.drone
            if hover["valid"]:
                away_m = max(ground_m(before, hover["position"]), 1e-9)
                self.drone = between(before, hover["position"], self.speed_m_s / away_m)
            self.percent -= self.drain * (1.15 if ground_m(before, self.drone) > 1 else 1)
            self.ranges_m.append(ground_m(HOME, self.drone))
            for warning in desk.last["status"]["warnings"]:
                self.warned.setdefault(warning["code"], desk.now)
            if until():
                break
        return desk.last["status"]

    def come_home(self):
        status = self.fly(3000, lambda: "battery_low" in self.warned and self.ranges_m[-1] < 1)
        assert (status["mode"], self.desk.last["hover"]["reason"]) == ("home", reasons.GOING_HOME)


@pytest.mark.parametrize(
    ("percent", "minutes", "speed_m_s"), [(90, 20, 8), (50, 20, 8), (90, 9, 8), (90, 25, 3)]
)
def test_it_is_home_with_its_reserve_and_the_pilot_knew_minutes_before(percent, minutes, speed_m_s):
    sortie = Sortie(percent, minutes, speed_m_s=speed_m_s, when_low="return")
    sortie.come_home()
    assert 20 <= sortie.percent <= 32
    assert sortie.warned["battery_low"] - sortie.warned["battery_soon"] >= 120
    assert sortie.drone["alt_msl_m"] == HOME["alt_msl_m"] + 60


def test_the_time_on_station_comes_true():
    sortie = Sortie(90, when_low="return")
    battery, said_at = sortie.fly(330)["battery"], sortie.desk.now
    assert battery["percent"] == pytest.approx(sortie.percent, abs=1)
    sortie.come_home()
    assert battery["on_station_s"] == pytest.approx(
        sortie.warned["battery_low"] - said_at, rel=0.15
    )


def test_with_9_percent_it_is_led_no_further_out():
    sortie = Sortie(9)
    status = sortie.fly(60)
    assert max(sortie.ranges_m) <= 55
    assert (status["mode"], status["battery"]["on_station_s"]) == ("relay", 0)
    assert sortie.warned["battery_low"] == 1


@pytest.mark.parametrize(("percent", "told"), [(50, True), (100, False)])
def test_it_says_so_when_the_battery_keeps_it_from_a_good_place(percent, told):
    sortie = Sortie(percent, minutes=15)
    sortie.desk.step(encode("link", {"ref_gain_db": 71}))
    sortie.fly(3)
    missed = sortie.desk.last["hover"]["log10_error"] > -5
    assert (missed, "battery_reach" in sortie.warned) == (told, told)


def test_a_search_that_the_battery_cuts_short_says_so():
    sortie = Sortie(50, minutes=15, robot_m=1000)
    desk = sortie.desk = Desk(link=FAR, hover={"robot_lost": "search"})
    sortie.fly(10)
    assert "battery_reach" not in sortie.warned
    vehicle = encode("vehicle", {"position": sortie.drone, "battery_percent": 49})
    desk.wait(10, lambda: desk.step(vehicle), period_s=1)
    assert (desk.status()["mode"], "battery_reach" in codes(desk)) == ("search", True)


def test_a_target_that_the_battery_pulls_in_says_so():
    sortie = Sortie(90, minutes=5)
    sortie.fly(60, lambda: sortie.desk.last["hover"]["reason"] == reasons.OUT_OF_REACH)
    assert sortie.desk.last["hover"]["reason"] == reasons.OUT_OF_REACH


def test_a_low_battery_that_only_warns_is_led_out():
    sortie = Sortie(9, when_low="warn")
    sortie.fly(60)
    assert (sortie.ranges_m[-1] > 400, "battery_low" in sortie.warned) == (True, True)


def test_once_low_it_does_not_follow_the_robot_further_but_does_come_nearer():
    sortie = Sortie(60, robot_m=1000)
    sortie.fly(3000, lambda: "battery_low" in sortie.warned)
    low_m, sortie.robot = sortie.ranges_m[-1], away(HOME, 90, 2400)
    sortie.fly(60)
    assert max(sortie.ranges_m[-60:]) <= 1.06 * low_m + 6
    sortie.robot = away(HOME, 90, 400)
    sortie.fly(60)
    assert sortie.ranges_m[-1] < 250


@pytest.mark.parametrize(("error", "seconds"), [(-45, 4), (-8, 40), (35, 50)])
def test_a_reading_that_sags_or_jumps_neither_calls_it_home_nor_keeps_it_out(error, seconds):
    sortie = Sortie(80, when_low="return")
    sortie.misread = lambda: error if 0 <= sortie.desk.now % 200 - 150 < seconds else 0
    sortie.fly(240)
    assert "battery_low" not in sortie.warned
    sortie.come_home()
    assert 20 <= sortie.percent <= 36


def test_a_reading_that_drops_for_good_is_believed_within_seconds():
    sortie = Sortie(80, when_low="return")
    sortie.fly(200)
    sortie.percent = 30
    assert sortie.fly(9)["mode"] == "home"


def test_readings_that_stop_are_counted_on():
    sortie = Sortie(70, when_low="return")
    sortie.misread = lambda: 0 if sortie.desk.now < 200 else None
    sortie.come_home()
    assert sortie.percent >= 20
    assert "battery_unknown" in sortie.warned


@pytest.mark.parametrize("when_low", ["hold", "return"])
def test_an_autopilot_that_reports_none_is_flown_as_before(when_low):
    sortie = Sortie(50, when_low=when_low)
    sortie.misread = lambda: None
    assert sortie.fly(200)["battery"] is None
    assert sortie.ranges_m[-1] == pytest.approx(1200, abs=50)
    assert ("battery_unknown" in codes(sortie.desk)) == (when_low == "return")


def test_it_comes_home_with_a_dead_link_and_without_points():
    desk = Desk(battery={"when_low": "return"})
    desk.send("link")
    desk.wait(20, lambda: desk.send("vehicle", x_m=100, altitude_m=120, battery_percent=15))
    hover, status = desk.last["hover"], desk.status()
    assert (status["state"], status["mode"], hover["valid"]) == ("stale", "home", True)
    assert (hover["x_m"], hover["altitude_m"]) == (0, 120)
    assert math.isfinite(status["battery"]["needed_percent"])
