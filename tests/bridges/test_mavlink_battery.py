"""What the bridge makes of an autopilot's packs and its wind, and what `preflight` then says."""

import math

import pytest

from hoverlink.bridges.mavlink.codec import mavlink
from hoverlink.bridges.mavlink.vehicles.pack import Pack
from hoverlink.sim.mocks.battery_monitor import MockPack
from tests.bridges.mock_autopilot_rig import MockAutopilotRig, both
from tests.bridges.preflight_rig import lines


def rig(make, *packs, **parameters):
    flight = MockAutopilotRig(make)
    flight.status["takes"], flight.drone.battery.packs = 2, list(packs)
    flight.drone.parameters |= parameters
    return flight


def told(flight):
    return flight.inputs("vehicle")[-1]


def battery_lines(make, *packs, **parameters):
    def fit(flight):
        flight.drone.battery.packs = list(packs)

    return [line for line in lines(make, parameters, prepare=fit) if line.name == "battery"]


@both
@pytest.mark.parametrize("levels", [(88, 24), (24, 88), (89, 70, 30)])
def test_the_lowest_flight_pack_counts(make, levels):
    flight = rig(make, *map(MockPack, levels)).run(3)
    flight.published.clear()
    assert {told["battery_percent"] for told in flight.run(4).inputs("vehicle")} == {min(levels)}


@both
@pytest.mark.parametrize(
    "other", [{"cells": 2}, {"function": mavlink.MAV_BATTERY_FUNCTION_PAYLOAD}], ids=str
)
def test_a_pack_with_other_work_is_not_counted_but_named_when_low(make, other):
    flight = rig(make, MockPack(89), spare := MockPack(40, **other)).run(4)
    assert (told(flight)["battery_percent"], flight.warnings) == (89, {})
    spare.percent = 12
    assert flight.run(2).warnings == {"battery_other_low": "battery 2 is low"}
    assert "battery_low" not in told(flight)


@both
def test_a_pack_that_stops_in_flight_does_not_leave_the_fuller_one_to_speak(make):
    flight = rig(make, MockPack(88), weaker := MockPack(40)).hand_over().run(2)
    weaker.percent = None
    assert "battery_percent" not in told(flight.run(7))
    flight.drone.disarm()
    assert told(flight.run(3))["battery_percent"] == 88


@both
def test_the_summary_serves_where_the_packs_reports_do_not_get_through(make):
    flight = rig(make, MockPack(61)).filter(lambda message: message.get_type() != "BATTERY_STATUS")
    assert told(flight.run(3))["battery_percent"] == 61


def test_a_second_pack_that_is_flagged_low_fails_preflight():
    packs = MockPack(89), MockPack(12)
    assert told(rig("ardupilot", *packs, BATT2_LOW_VOLT=15.0).run(3))["battery_low"]
    assert [line.result for line in battery_lines("ardupilot", *packs)] == ["fail"]


@pytest.mark.parametrize("true_percent", [4, 50, 70])
def test_a_part_used_pack_that_reads_full_is_not_fit(true_percent):
    found = battery_lines("ardupilot", MockPack(99, true_percent), BATT_LOW_VOLT=14.0)
    assert any(line.result == "fail" and "counts from start-up" in line.advice for line in found)


def test_the_voltage_at_rest_corrects_the_whole_flight_and_a_load_does_not():
    flight = rig("ardupilot", MockPack(100), pack := MockPack(99, 60), BATT2_LOW_VOLT=14.0).run(5)
    overread = told(flight)["battery_overread_percent"]
    assert 99 - overread == pytest.approx(60, abs=6)
    pack.percent, pack.true_percent, pack.current_a = 80, 41, 30
    flight.drone.take_off(40)
    fields = told(flight.run(2).hand_over())
    assert (fields["battery_percent"], fields["battery_overread_percent"]) == (80, overread)
    assert fields["battery_endurance_s"] == pytest.approx(600)

    del flight.status["takes"]  # An older daemon gets the corrected level, and no new field.
    assert told(flight.run(1)).keys() == {"position", "battery_percent"}
    assert told(flight)["battery_percent"] == pytest.approx(80 - overread)

    flight.status["takes"] = 2
    flight.restart_bridge()
    assert "battery_overread_percent" not in told(flight.run(4))
    assert flight.inputs("health")[-1]["details"]["battery_unchecked"]


@pytest.mark.parametrize(
    ("volts", "low_v", "percent", "level"),
    [
        (14.3, 14.0, 99, 4),
        (21.9, 21.0, 100, 8),  # The failsafe tells an empty 6S from a full 5S.
        (22.4, 18.6, 100, 50),  # It tells Li-ion from LiPo too.
        (15.4, 10.5, 100, 53),  # The default failsafe is for three cells.
        (12.6, 10.5, 100, 100),
        (16.65, 14.0, 100, 100),
        (26.1, 21.6, 100, 100),
        (50.4, 44.4, 100, 100),
        (21.9, 19.8, 40, 40),  # Li-ion could explain this one.
        (4.9, 10.5, 100, 100),  # It is on USB power.
    ],
)
def test_what_a_voltage_at_rest_leaves_of_a_reading(volts, low_v, percent, level):
    pack = Pack()
    pack.hear(percent, volts, 0.4, 0.0, in_air=False)
    assert percent - pack.overread_percent(low_v, 5) == pytest.approx(level, abs=1)


@both
def test_preflight_says_what_it_assumes_and_what_each_pack_reads(make):
    [line] = battery_lines(make, MockPack(100), MockPack(95))
    assert line.result == "ok"
    assert "min at the target, assuming a 15-minute battery and calm air" in line.text
    assert "battery 1 reads 100 % at 16.8 V, battery 2 reads 95 % at 16.6 V" in line.text


@both
def test_the_wind_is_passed_on_while_it_is_estimated(make):
    flight = rig(make, MockPack(90))
    flight.drone.battery.wind_m_s = 0.0, 4.0
    fields = told(flight.hand_over().run(2))
    assert (fields["wind_m_s"], fields["wind_from_deg"]) == pytest.approx((4, 270))
    flight.drone.battery.wind_m_s = math.nan, math.nan
    assert "wind_m_s" not in told(flight.run(6))


@pytest.mark.parametrize(("make", "foreign"), [("ardupilot", "WIND_COV"), ("px4", "WIND")])
def test_neither_make_is_asked_for_the_others_stream(make, foreign):
    asked = {command.param1 for command in rig(make, MockPack(90)).run(3).sent("COMMAND_LONG")}
    assert mavlink.MAVLINK_MSG_ID_BATTERY_STATUS in asked
    assert getattr(mavlink, f"MAVLINK_MSG_ID_{foreign}") not in asked
