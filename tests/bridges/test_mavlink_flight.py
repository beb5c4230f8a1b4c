"""The bridge's decisions against the mock autopilots, byte for byte, in simulated time."""

import math
import random

import pytest
from structlog.testing import capture_logs

from hoverlink.base.geodesy import Place
from hoverlink.bridges.mavlink.codec import Codec
from tests.bridges.mock_autopilot_rig import GROUND, START, TARGET, MockAutopilotRig, both
from tests.support import HOME


@both
def test_flies_to_the_target_and_sends_nothing_that_is_the_pilots(make):
    flight = MockAutopilotRig(make).hand_over().run(28)
    assert flight.off_m(TARGET) < 0.1
    received = flight.drone.received
    assert {m.get_type() for m in received} == {
        *("HEARTBEAT", "COMMAND_LONG", "SET_POSITION_TARGET_GLOBAL_INT", "STATUSTEXT"),
        *("PARAM_REQUEST_READ", "MISSION_REQUEST_LIST", "MISSION_ACK", "TIMESYNC"),
    }
    assert len(flight.sent("TIMESYNC")) == 1  # A quick line is asked once.
    assert {m.command for m in flight.sent("COMMAND_LONG")} == {511, 512}
    assert {(m.get_srcSystem(), m.get_srcComponent()) for m in received} == {(1, 191)}
    assert {(m.type, m.autopilot) for m in flight.sent("HEARTBEAT")} == {(18, 8)}
    assert {(m.type_mask, m.coordinate_frame) for m in flight.sent()} == {(3576, 5)}
    assert flight.drone.texts == ["hoverlink: steering to the hover point"]
    assert math.dist(GROUND.place_of(flight.inputs("vehicle")[-1]["position"]), TARGET) < 0.1


@both
def test_does_not_move_a_drone_that_has_not_been_handed_over(make):
    flight = MockAutopilotRig(make)
    flight.drone.arm(airborne=True)
    assert flight.run(20).off_m(START) == 0
    places = flight.places_sent()
    assert bool(places) == (make == "px4")
    assert all(math.dist(place, START) < 0.05 for place in places)


@both
@pytest.mark.parametrize("state", ["disarmed", "on the ground", "taking off"])
def test_does_not_steer_until_armed_and_in_the_air(make, state):
    flight = MockAutopilotRig(make).run(2)
    flight.drone.select(flight.drone.STEERED)
    if state == "disarmed":
        flight.drone.landed_state = 2
    else:
        flight.drone.arm()
    if state == "taking off":
        flight.drone.take_off(400)
    flight.run(10)
    assert bool(flight.sent()) == (make == "px4")  # its own position
    assert all(math.hypot(place.x_m, place.aside_m) < 0.5 for place in flight.places_sent())


@both
def test_gives_way_at_once_and_takes_over_again_when_asked(make):
    flight = MockAutopilotRig(make).hand_over().run(6)
    flight.drone.select(flight.drone.RTL)
    assert flight.run(30).off_m(Place(0, flight.drone.airframe.place.altitude_m)) == 0
    assert flight.drone.mode == flight.drone.RTL
    assert flight.drone.texts[-1] == "hoverlink: pilot has control"
    flight.drone.select(flight.drone.STEERED)
    assert flight.run(28).off_m(TARGET) < 0.1


@both
@pytest.mark.parametrize(
    ("hover", "why"),
    [
        (None, "no word from the daemon"),
        ({"valid": False, "position": GROUND.point_of(TARGET)}, "link data is stale"),
        ({"valid": True}, "no coordinates in the link"),
        ({"valid": True, "position": HOME | {"alt_msl_m": math.nan}}, "no coordinates in the link"),
    ],
)
def test_holds_in_mid_flight_without_a_good_hover_and_then_carries_on(make, hover, why):
    flight = MockAutopilotRig(make).hand_over().run(3)
    good, flight.hover = flight.hover, hover
    assert flight.run(2).stays_put()
    assert flight.drone.mode == flight.drone.STEERED
    assert flight.drone.texts[-1] == f"hoverlink: holding, {why}"
    assert len(flight.drone.texts[-1]) <= 50
    flight.hover = good
    assert flight.run(28).off_m(TARGET) < 0.1


@both
def test_a_hover_with_no_position_gets_a_message_and_no_command(make):
    flight = MockAutopilotRig(make)
    flight.hover = {"valid": True, "x_m": 130}
    flight.drone.arm(airborne=True)
    flight.run(2).drone.select(flight.drone.STEERED)
    assert flight.run(5).sent() == []
    assert "no coordinates" in flight.drone.texts[-1]


@pytest.mark.parametrize(("autopilot", "vehicle_type"), [(3, 1), (3, 10), (12, 1), (0, 2)])
def test_an_unknown_autopilot_or_vehicle_gets_a_message_and_no_command(autopilot, vehicle_type):
    flight = MockAutopilotRig("ardupilot")
    flight.drone.MAKE, flight.drone.vehicle_type = autopilot, vehicle_type
    with capture_logs() as logs:
        flight.hand_over().run(5)
    assert {m.get_type() for m in flight.drone.received} == {"HEARTBEAT"}
    assert logs[0]["event"].startswith("unsupported")
    assert "not an ArduCopter or a PX4" in flight.warnings["no_autopilot"]


def test_arducopter_is_sent_nothing_more_once_it_has_arrived():
    flight = MockAutopilotRig("ardupilot").hand_over().run(30)
    count = len(flight.sent())
    assert count <= 16
    assert len(flight.aim(TARGET._replace(x_m=100.2)).run(10).sent()) == count
    assert flight.aim(START).run(28).off_m(START) < 0.1


@pytest.mark.parametrize("readable", [True, False])
@pytest.mark.parametrize("options", [0, 16, 64])
def test_arducopter_is_led_at_speed_whatever_its_guided_options(options, readable):
    flight = MockAutopilotRig("ardupilot").filter(
        lambda m: readable or m.get_type() != "PARAM_VALUE"
    )
    flight.drone.parameters["GUID_OPTIONS"] = options
    assert flight.hand_over().run(35 if options == 16 else 22).off_m(TARGET) < 0.1


@pytest.mark.parametrize("tenths", [0, 5])
@pytest.mark.parametrize(("make", "options"), [("ardupilot", 0), ("ardupilot", 64), ("px4", 0)])
def test_the_drone_stops_by_itself_when_the_bridge_dies_at_full_speed(make, options, tenths):
    flight = MockAutopilotRig(make).aim(Place(2000, 30))
    flight.drone.parameters["GUID_OPTIONS"] = options
    airframe = flight.hand_over().run(15 + tenths / 10).drone.airframe
    here, speed_m_s, flight.plugged = airframe.place, math.hypot(*airframe.velocity), False
    assert speed_m_s > (9 if make == "ardupilot" else 4.5)
    assert flight.run(20).off_m(here) < 3.5 * speed_m_s
    assert not any(airframe.velocity)


def test_arducopter_is_sent_a_lost_target_again():
    flight = MockAutopilotRig("ardupilot").hand_over()
    flight.drone.fence_m = 1  # which drops it as silently as a bad line would
    flight.run(1.5).drone.fence_m = math.inf
    assert flight.run(30).off_m(TARGET) < 0.1


def test_a_fence_that_no_parameter_shows_stops_arducopter_and_is_reported():
    flight = MockAutopilotRig("ardupilot")
    flight.drone.fence_m = 50
    assert len(flight.hand_over().run(60).sent()) < 30
    assert max(math.hypot(place.x_m, place.aside_m) for place in flight.path) <= 50
    assert flight.drone.texts[-1] == "hoverlink: target refused; outside fence?"
    assert flight.aim(Place(20, 30)).run(25).off_m(Place(20, 30)) < 0.1
    assert flight.drone.texts[-1] == "hoverlink: steering to the hover point"


@pytest.mark.parametrize("options", [0, 64])
def test_a_target_from_the_ground_station_is_not_fought(options):
    flight = MockAutopilotRig("ardupilot")
    flight.drone.parameters["GUID_OPTIONS"] = options
    flight.hand_over().run(5).drone.target = flight.drone.airframe.goal = Place(-50, 30)
    assert flight.run(1).aim(Place(150, 30)).run(28).off_m(Place(-50, 30)) == 0
    assert "reselect GUIDED" in flight.drone.texts[-1]
    flight.drone.select(flight.drone.HOLD)
    assert flight.hand_over().run(28).off_m(Place(150, 30)) < 0.1


@pytest.mark.parametrize("restarted", [False, True])
def test_a_target_that_came_before_ours_is_not_fought(restarted):
    flight = MockAutopilotRig(
        "ardupilot"
    ).hand_over()  # as "fly here" does, in one step with its target
    flight.drone.target = flight.drone.airframe.goal = Place(-200, 30)
    if restarted:
        flight.restart_bridge()
    assert flight.run(28).off_m(Place(-200, 30)) == 0
    assert "overridden" in flight.warnings


def test_px4_is_led_gently_at_the_set_speed():
    flight = MockAutopilotRig("px4", speed_m_s=3).hand_over().run(20)
    assert flight.off_m(START) == pytest.approx(60, abs=3)
    assert flight.drone.tilt_deg < 1


def test_px4s_setpoint_waits_for_a_drone_that_cannot_keep_up():
    flight = MockAutopilotRig("px4").hand_over()
    flight.drone.airframe.speed_m_s = 0.5
    assert flight.run(60).off_m(flight.drone.target) <= 16.6


def test_a_restarted_bridge_starts_from_where_px4_is():
    flight = MockAutopilotRig("px4").hand_over().run(8)
    flight.plugged = False
    assert flight.run(5).drone.failsafe
    flight.restart_bridge()
    flight.plugged = True
    assert flight.run(28).off_m(TARGET) < 0.1
    assert flight.drone.tilt_deg < 1


@both
def test_a_bridge_that_is_stopped_halts_the_drone(make):
    flight = MockAutopilotRig(make).hand_over().run(4)
    flight.bridge.stop(flight.now)
    flight.drone.feed(b"".join(flight.down))
    flight.plugged = False
    assert flight.stays_put()


def test_arducopter_is_halted_after_an_outage_in_which_the_daemon_died():
    flight = MockAutopilotRig("ardupilot").hand_over()
    flight.drone.airframe.speed_m_s = 3
    flight.run(2).plugged, flight.hover = False, None
    flight.run(5).plugged = True
    assert flight.stays_put()


@both
def test_survives_a_reboot(make):
    flight = MockAutopilotRig(make).hand_over().run(5)
    flight.drone.reboot()
    assert flight.run(5).hand_over().run(28).off_m(TARGET) < 0.1


@both
def test_survives_garbage_and_ignores_other_vehicles(make):
    flight, noise = MockAutopilotRig(make).hand_over(), random.Random(1)
    other = Codec(flight.up.append, 7, 1).out
    for _ in range(60):
        flight.up.append(noise.randbytes(200))
        other.heartbeat_send(2, 3, 129, 4, 4)
        other.global_position_int_send(1, 10**7, 10**7, 0, 0, 0, 0, 0, 0)
        flight.run(1.1)
    assert flight.off_m(TARGET) < 0.1
    assert all(fields["position"]["lat_deg"] > 47 for fields in flight.inputs("vehicle"))


@both
def test_a_dry_run_commands_nothing_and_logs_the_target(make):
    flight = MockAutopilotRig(make, dry_run=True)
    flight.drone.arm(airborne=True)
    flight.drone.mode, flight.drone.OFFBOARD_LOSS_S = flight.drone.STEERED, math.inf
    with capture_logs() as logs:
        flight.run(10)
    kinds = {m.get_type() for m in flight.drone.received}
    assert kinds == {
        *("HEARTBEAT", "COMMAND_LONG", "PARAM_REQUEST_READ", "TIMESYNC"),
        *("MISSION_REQUEST_LIST", "MISSION_ACK"),
    }
    assert 1 <= sum("would send" in line["event"] for line in logs) <= 11


def test_the_pilot_hears_of_the_link_target_but_seldom():
    flight = MockAutopilotRig("ardupilot").hand_over().run(1)
    for second in range(61):
        flight.status = {"alarm": second % 2 == 0, "target_met": second % 2 == 1}
        flight.run(1)
    texts = flight.run(15).drone.texts
    assert texts[1] == texts[-1] == "hoverlink: link misses its error target"
    assert len(texts) <= 11


def test_a_restarted_bridge_carries_on_with_arducopters_flight():
    flight = MockAutopilotRig("ardupilot").hand_over().run(6)
    flight.restart_bridge()
    assert flight.run(30).off_m(TARGET) < 0.1


@both
def test_holds_when_position_reports_stop_and_carries_on_when_they_return(make):
    flight = MockAutopilotRig(make).hand_over().run(3)
    stream = flight.drone._send_stream
    flight.drone._send_stream = lambda number: number == 33 or stream(number)
    assert flight.run(2).stays_put()
    assert flight.drone.texts[-1] == "hoverlink: holding, no drone position"
    flight.drone._send_stream = stream
    assert flight.run(28).off_m(TARGET) < 0.1
    assert flight.drone.texts[-1] == "hoverlink: steering to the hover point"


def test_the_pilots_target_is_respected_after_a_fence_refusal():
    flight = MockAutopilotRig("ardupilot").hand_over().run(20)
    flight.drone.fence_m = 120
    flight.hover = {"valid": True, "position": GROUND.point_of(Place(200, 30))}
    flight.run(10).drone.target = flight.drone.airframe.goal = Place(-50, 30)
    flight.run(1).hover = {"valid": True, "position": GROUND.point_of(TARGET)}
    assert flight.run(28).off_m(Place(-50, 30)) == 0
    flight.bridge.stop(flight.now)
    assert flight.down == []


@pytest.mark.parametrize("tenths", range(10))
@pytest.mark.parametrize("options", [0, 64])
def test_the_pilots_target_is_respected_while_ours_keeps_changing(options, tenths):
    flight = MockAutopilotRig("ardupilot")
    flight.drone.parameters["GUID_OPTIONS"] = options
    flight.hand_over()
    for step in range(45):
        flight.hover = {"valid": True, "position": GROUND.point_of(Place(100 + 0.3 * step, 30))}
        flight.run(0.1)
        if step == 20 + tenths:
            flight.drone.target = flight.drone.airframe.goal = Place(-50, 30)
    assert flight.drone.target == Place(-50, 30)
