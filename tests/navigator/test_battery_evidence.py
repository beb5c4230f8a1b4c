"""False readings, standing, new packs, wind and descent: what the gauge believes of each."""

import math

import pytest

from hoverlink.cli.status import rows
from hoverlink.navigator.settings import Settings
from tests.flight import GROUND_M
from tests.places import at
from tests.support import Desk

LINK = {"altitude_m": 60, "ref_gain_db": 90}
RETURN = {"when_low": "return"}
DISARMED = {"armed": False, "in_air": False, "handed_over": False}
BY_HAND = {"armed": True, "in_air": True, "handed_over": False}
LED = BY_HAND | {"handed_over": True}


class Feed(Desk):
    """A daemon that is told of the drone once a second. The robot is 2 km east of home."""

    def __init__(self, **sections):
        super().__init__(battery=RETURN, **sections)
        self.ever = set()  # the codes of all the warnings so far

    def run(self, seconds, percent, east_m=500, up_m=60, details=None, **fields):
        """`percent` and `east_m` may be functions of the time since this call."""
        for second in range(seconds):
            self.now += 1
            reading, east = (v(second) if callable(v) else v for v in (percent, east_m))
            if details:
                self.send("health", source="mavlink", details=details)
            position = at(east, 0, GROUND_M + up_m)
            self.send("vehicle", position=position, battery_percent=round(reading), **fields)
            ends = {"controller": at(0, 0, GROUND_M), "robot": at(2000, 0, GROUND_M)}
            self.send("link", **ends, **LINK, x_min_m=0, x_max_m=2000)
            self.ever |= {warning["code"] for warning in self.last["status"]["warnings"]}
        return self.status()["battery"]


def trip_s(battery, minutes):
    """How long the gauge takes the trip home to be, for a pack that lasts so long."""
    reserve = Settings().battery.reserve_percent
    return (battery["needed_percent"] - reserve) / 1.2 * minutes * 60 / 100


@pytest.mark.parametrize("details", [None, LED])
@pytest.mark.parametrize(
    "reading",
    [100, lambda s: 100 - s % 2, lambda s: 100 - s / 400],
    ids=["flat", "jitter", "creep"],
)
def test_a_stuck_reading_is_counted_down(reading, details):
    feed = Feed()
    battery = feed.run(300, reading, details=details)
    assert ("battery_unknown" in feed.codes(), battery["assumed"][:2]) == (True, ["level", "drain"])
    assert 55 < battery["percent"] < 67
    feed.restart()
    feed.run(240, 99, details=details)
    assert feed.status()["mode"] == "home"


def test_a_reading_that_sticks_in_flight_keeps_its_drain_and_is_believed_when_it_moves_again():
    feed = Feed()
    feed.run(150, lambda s: 100 - s / 15)
    assert feed.run(150, 90)["percent"] == pytest.approx(78, abs=2)
    battery = feed.run(60, lambda s: 80 - s / 15)
    assert (battery["percent"], battery["assumed"]) == (pytest.approx(76, abs=1), ["wind"])
    assert "battery_unknown" not in feed.codes()


def test_a_pack_that_lasts_an_hour_is_not_stuck():
    feed = Feed()
    assert feed.run(300, lambda s: 100 - s / 36)["on_station_s"] > 1800
    assert "battery_unknown" not in feed.ever


@pytest.mark.parametrize(("points", "lag_s"), [(24, 12), (10, 5), (20, 20)])
@pytest.mark.parametrize("east_m", [lambda s: min(8 * s, 1000), 800], ids=["leaving", "out"])
def test_a_sag_at_take_off_is_no_drain(points, lag_s, east_m):
    feed = Feed()
    battery = feed.run(
        200, lambda s: 100 - s / 22 + points * math.expm1(-max(s - 10, 0) / lag_s), east_m
    )
    assert "battery_low" not in feed.ever
    assert battery["on_station_s"] > 600


def test_a_low_that_rested_on_a_false_drain_is_released():
    feed = Feed()
    feed.run(100, lambda s: 90 - s / 20, 1500)
    feed.run(50, lambda s: 85 - s / 2, 1500)
    assert feed.status()["mode"] == "home"
    feed.run(150, lambda s: 60 - s / 20, 1500)
    assert feed.status()["mode"] == "relay"


@pytest.mark.parametrize("before_s", [0, 100])
@pytest.mark.parametrize(("false_s", "noticed"), [(1, False), (2, False), (8, True)])
def test_a_false_fix_far_away_does_not_latch_it_low(before_s, false_s, noticed):
    feed = Feed()
    feed.run(before_s, lambda s: 70 - s / 15)
    feed.run(false_s, 63, 9000)
    feed.run(6, 63)
    assert ("battery_low" in feed.ever, "battery_low" in feed.codes()) == (noticed, False)


@pytest.mark.parametrize(("minutes", "low"), [(40, False), (15, True)])
def test_the_assumed_pack_does_not_end_a_flight_and_the_measured_one_does(minutes, low):
    feed = Feed()
    feed.run(15, lambda s: 42 - s / 0.6 / minutes, 1300)
    assert "battery_low" not in feed.ever
    feed.run(25, lambda s: 42 - (s + 15) / 0.6 / minutes, 1300)
    assert ("battery_low" in feed.ever) == low


def test_the_current_gives_the_drain_at_once():
    battery = Feed().run(4, 80, details=LED, battery_endurance_s=600)
    assert "drain" not in battery["assumed"]
    assert trip_s(battery, 10) == pytest.approx(500 / 8 + 60 / 2.5 + 20, abs=1)


@pytest.mark.parametrize(
    ("east_m", "up_m", "details"),
    [(3, 2, None), (20, 35, None), (200, -4, None), (300, 60, DISARMED)],
)
def test_standing_is_not_flying(east_m, up_m, details):
    feed = Feed()
    battery = feed.run(400, lambda s: 100 - s / 300, east_m, up_m, details)
    assert (battery["percent"], "drain" in battery["assumed"]) == (99, True)
    assert battery["on_station_s"] < 720
    assert not {code for code in feed.ever if code.startswith("battery")} - {"battery_reach"}
    battery = feed.run(80, lambda s: 99 - s / 6, lambda s: east_m + 5 * s, 60, details and LED)
    assert battery["needed_percent"] + battery["on_station_s"] / 6 > battery["percent"] - 8
    assert battery["on_station_s"] < 6 * 66


@pytest.mark.parametrize(("details", "speed_m_s"), [(BY_HAND, 8), (LED, 3)])
def test_only_flight_that_we_lead_teaches_the_speed(details, speed_m_s):
    feed = Feed()
    battery = feed.run(30, 15, lambda s: 600 - 3 * s, details=details)
    assert trip_s(battery, 15) == pytest.approx(513 / speed_m_s + 44, abs=2)


@pytest.mark.parametrize("swap", ["standing", "unheard"])
def test_a_new_pack_begins_afresh(swap):
    feed = Feed()
    feed.run(60, lambda s: 30 - s / 4, lambda s: 600 - 3 * s)
    assert "battery_low" in feed.codes()
    if swap == "standing":
        feed.run(10, 15, 0, 0)
    else:
        feed.now += 60
    fresh = Feed().run(4, 100, 0, 0)
    assert feed.run(4, 100, 0, 0) == fresh
    assert feed.run(8, 100) == Feed().run(8, 100) | {
        "on_station_s": pytest.approx(590, abs=10),
        "percent": pytest.approx(100, abs=1),
    }


@pytest.mark.parametrize(
    ("flown_m_s", "extra", "home_m_s"),
    [
        (8, {}, 8),
        (11, {}, 5),
        (11, {"details": LED | {"cruise_m_s": 11}}, 8),
        (8, {"wind_m_s": 3, "wind_from_deg": 270}, 5),
        (8, {"wind_m_s": 3, "wind_from_deg": 90}, 8),
        (8, {"wind_m_s": 4.8, "wind_from_deg": 0}, 6.4),
        (8, {"wind_m_s": 20, "wind_from_deg": 270}, 8 / 3),
    ],
)
def test_the_wind_that_was_shown_or_estimated_slows_the_trip(flown_m_s, extra, home_m_s):
    battery = Feed().run(30, 100, lambda s: 300 + flown_m_s * (s - 29), **extra)
    assert trip_s(battery, 15) == pytest.approx(300 / home_m_s + 44, abs=2)
    assert ("wind" in battery["assumed"]) == (home_m_s == 8 and "wind_m_s" not in extra)


@pytest.mark.parametrize(
    ("aircraft", "up_m", "vertical_s"),
    [({}, 120, 48), ({"descent_m_s": 1.5}, 120, 80), ({"descent_m_s": 1.5}, -50, 20)],
)
def test_descents_and_climbs_take_their_own_time(aircraft, up_m, vertical_s):
    battery = Feed(aircraft=aircraft).run(3, 90, 400, up_m)
    assert trip_s(battery, 15) == pytest.approx(50 + vertical_s + 20, abs=0.5)


def test_the_autopilots_own_flag_makes_it_low_whatever_it_reads():
    feed = Feed()
    feed.run(5, 80, battery_low=True)
    assert feed.status()["mode"] == "home"


def test_a_correction_outlasts_the_bridge_that_measured_it():
    feed = Feed()
    feed.run(3, 99, 0, 0, battery_overread_percent=40)
    assert feed.run(5, 99)["percent"] == pytest.approx(59, abs=1)


def test_the_status_command_says_what_is_assumed():
    feed = Feed()
    feed.run(3, 90)
    text = next(text for name, text in rows(feed.status(), {}) if name == "battery")
    assert text.endswith("assuming a 15-minute battery and calm air")


@pytest.mark.parametrize(
    ("fields", "lacking"),
    [({"battery_low": True}, "battery_percent"), ({"wind_m_s": 3}, "wind_from_deg")],
)
def test_a_field_that_needs_another_is_refused_alone(fields, lacking):
    assert f"expected {lacking}" in Desk().refusal("vehicle", x_m=1, altitude_m=2, **fields)
