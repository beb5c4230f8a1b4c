"""The bridge's decisions against the mock autopilots, byte for byte, in simulated time."""

import math
import random

import pytest
from structlog.testing import capture_logs

from hoverlink.base.geodesy import Line, Place
from hoverlink.bridges.mavlink.bridge import Bridge
from hoverlink.bridges.mavlink.codec import Codec, point_from
from hoverlink.config.mavlink import Mavlink
from hoverlink.hil.mocks.airframe import Airframe
from hoverlink.hil.mocks.autopilot import MAKES
from tests.support import HOME

GROUND = Line(HOME, 70)
START, TARGET = Place(0, 30), Place(100, 40, 20)
both = pytest.mark.parametrize("make", MAKES)


class Flight:
    def __init__(self, make, dry_run=False, **settings):
        self.up, self.down, self.published = [], [], []
        self.drone = MAKES[make](self.up.append, GROUND, Airframe(START, 10, 3))
        self.settings, self.dry_run = Mavlink(**settings), dry_run
        self.hover = {"valid": True, "position": GROUND.point_of(TARGET)}
        self.status = {"alarm": False}
        self.now, self.plugged = 0.0, True
        self.restart_bridge()

    def restart_bridge(self):
        def publish(topic, **fields):
            self.published.append((topic, fields))

        self.bridge = Bridge(self.settings, self.down.append, publish, dry_run=self.dry_run)

    def run(self, seconds):
        for _ in range(round(seconds * 10)):
            self.now += 0.1
            self.drone.tick(self.now)
            if self.hover:
                self.bridge.from_daemon(("hover", self.hover), self.now)
                self.bridge.from_daemon(("status", self.status), self.now)
            self.bridge.from_line(b"".join(self.up) * self.plugged, self.now)
            self.bridge.tick(self.now)
            self.drone.feed(b"".join(self.down) * self.plugged)
            self.up.clear()
            self.down.clear()
        return self

    def hand_over(self):
        self.drone.arm(airborne=True)
        self.run(2)
        assert self.drone.select(self.drone.STEERED)
        return self

    def off_m(self, place):
        return math.dist(self.drone.airframe.place, place)

    def sent(self, kind="SET_POSITION_TARGET_GLOBAL_INT"):
        return [message for message in self.drone.received if message.get_type() == kind]

    def places_sent(self):
        return [GROUND.place_of(point_from(m.lat_int, m.lon_int, m.alt)) for m in self.sent()]

    def stays_put(self):
        """Whether it comes to rest within its braking distance, well short of the target."""
        here = self.drone.airframe.place
        rest = self.run(15).drone.airframe.place
        return self.run(15).off_m(rest) == 0 and self.off_m(here) < 17 and self.off_m(TARGET) > 30


@both
def test_flies_to_the_target_and_sends_nothing_that_is_the_pilots(make):
    flight = Flight(make).hand_over().run(40)
    assert flight.off_m(TARGET) < 0.1
    received = flight.drone.received
    assert {m.get_type() for m in received} == {
        *("HEARTBEAT", "COMMAND_LONG", "SET_POSITION_TARGET_GLOBAL_INT", "STATUSTEXT")
    }
    assert {m.command for m in flight.sent("COMMAND_LONG")} == {511}
    assert {(m.get_srcSystem(), m.get_srcComponent()) for m in received} == {(1, 191)}
    assert {(m.type, m.autopilot) for m in flight.sent("HEARTBEAT")} == {(18, 8)}
    assert {(m.type_mask, m.coordinate_frame) for m in flight.sent()} == {(3576, 5)}
    assert flight.drone.texts == ["hoverlink: steering to the hover point"]
    assert math.dist(GROUND.place_of(flight.published[-1][1]["position"]), TARGET) < 0.1


@both
def test_does_not_move_a_drone_that_has_not_been_handed_over(make):
    flight = Flight(make)
    flight.drone.arm(airborne=True)
    assert flight.run(20).off_m(START) == 0
    places = flight.places_sent()
    assert bool(places) == (make == "px4")
    assert all(math.dist(place, START) < 0.05 for place in places)


@both
@pytest.mark.parametrize("state", ["disarmed", "on the ground", "taking off"])
def test_does_not_steer_until_armed_and_in_the_air(make, state):
    flight = Flight(make).run(2)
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
    flight = Flight(make).hand_over().run(6)
    flight.drone.select(flight.drone.RTL)
    assert flight.run(30).off_m(Place(0, flight.drone.airframe.place.altitude_m)) == 0
    assert flight.drone.mode == flight.drone.RTL
    assert flight.drone.texts[-1] == "hoverlink: pilot has control"
    flight.drone.select(flight.drone.STEERED)
    assert flight.run(40).off_m(TARGET) < 0.1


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
    flight = Flight(make).hand_over().run(3)
    good, flight.hover = flight.hover, hover
    assert flight.run(2).stays_put()
    assert flight.drone.mode == flight.drone.STEERED
    assert flight.drone.texts[-1] == f"hoverlink: holding, {why}"
    assert len(flight.drone.texts[-1]) <= 50
    flight.hover = good
    assert flight.run(40).off_m(TARGET) < 0.1


@both
def test_a_hover_with_no_position_gets_a_message_and_no_command(make):
    flight = Flight(make)
    flight.hover = {"valid": True, "x_m": 130}
    flight.drone.arm(airborne=True)
    flight.run(2).drone.select(flight.drone.STEERED)
    assert flight.run(5).sent() == []
    assert "no coordinates" in flight.drone.texts[-1]


@pytest.mark.parametrize(("autopilot", "vehicle_type"), [(3, 1), (3, 10), (12, 1), (0, 2)])
def test_an_unknown_autopilot_or_vehicle_gets_a_message_and_no_command(autopilot, vehicle_type):
    flight = Flight("ardupilot")
    flight.drone.MAKE, flight.drone.vehicle_type = autopilot, vehicle_type
    with capture_logs() as logs:
        flight.hand_over().run(5)
    assert {m.get_type() for m in flight.drone.received} == {"HEARTBEAT"}
    assert [line["event"][:11] for line in logs] == ["unsupported"]


def test_arducopter_gets_each_target_once():
    flight = Flight("ardupilot").hand_over().run(30)
    flight.hover = {"valid": True, "position": GROUND.point_of(TARGET._replace(x_m=100.2))}
    assert len(flight.run(10).sent()) == 1
    flight.hover = {"valid": True, "position": GROUND.point_of(START)}
    assert len(flight.run(30).sent()) == 2
    assert flight.off_m(START) < 0.1


def test_arducopter_is_sent_a_lost_target_again():
    flight = Flight("ardupilot").hand_over()
    flight.drone.fence_m = 1  # which drops it as silently as a bad line would
    flight.run(1.5).drone.fence_m = math.inf
    assert flight.run(30).off_m(TARGET) < 0.1
    assert len(flight.sent()) == 3


def test_arducopters_fence_is_reported_after_a_few_tries():
    flight = Flight("ardupilot")
    flight.drone.fence_m = 50
    assert len(flight.hand_over().run(60).sent()) == 4
    assert flight.drone.texts[-1] == "hoverlink: target refused; outside fence?"
    flight.hover = {"valid": True, "position": GROUND.point_of(Place(40, 30))}
    assert flight.run(20).off_m(Place(40, 30)) < 0.1
    assert flight.drone.texts[-1] == "hoverlink: steering to the hover point"


def test_a_target_from_the_ground_station_is_not_fought():
    flight = Flight("ardupilot").hand_over().run(5)
    flight.drone.target = flight.drone.airframe.goal = Place(-50, 30)
    flight.run(1).hover = {"valid": True, "position": GROUND.point_of(Place(150, 30))}
    assert flight.run(40).off_m(Place(-50, 30)) == 0
    assert "reselect GUIDED" in flight.drone.texts[-1]


def test_px4_is_led_gently_at_the_set_speed():
    flight = Flight("px4", speed_m_s=3).hand_over().run(20)
    assert flight.off_m(START) == pytest.approx(60, abs=3)
    assert flight.drone.tilt_deg < 1


def test_px4s_setpoint_waits_for_a_drone_that_cannot_keep_up():
    flight = Flight("px4").hand_over()
    flight.drone.airframe.speed_m_s = 0.5
    assert flight.run(60).off_m(flight.drone.target) <= 15.1


def test_a_restarted_bridge_starts_from_where_px4_is():
    flight = Flight("px4").hand_over().run(8)
    flight.plugged = False
    assert flight.run(5).drone.failsafe
    flight.restart_bridge()
    flight.plugged = True
    assert flight.run(40).off_m(TARGET) < 0.1
    assert flight.drone.tilt_deg < 1


@both
def test_a_bridge_that_is_stopped_halts_the_drone(make):
    flight = Flight(make).hand_over().run(4)
    flight.bridge.stop(flight.now)
    flight.drone.feed(b"".join(flight.down))
    flight.plugged = False
    assert flight.stays_put()


def test_arducopter_is_halted_after_an_outage_in_which_the_daemon_died():
    flight = Flight("ardupilot").hand_over()
    flight.drone.airframe.speed_m_s = 3
    flight.run(2).plugged, flight.hover = False, None
    flight.run(5).plugged = True
    assert flight.stays_put()


@both
def test_survives_a_reboot(make):
    flight = Flight(make).hand_over().run(5)
    flight.drone.reboot()
    assert flight.run(5).hand_over().run(40).off_m(TARGET) < 0.1


@both
def test_survives_garbage_and_ignores_other_vehicles(make):
    flight, noise = Flight(make).hand_over(), random.Random(1)
    other = Codec(flight.up.append, 7, 1).out
    for _ in range(60):
        flight.up.append(noise.randbytes(200))
        other.heartbeat_send(2, 3, 129, 4, 4)
        other.global_position_int_send(1, 10**7, 10**7, 0, 0, 0, 0, 0, 0)
        flight.run(1.1)
    assert flight.off_m(TARGET) < 0.1
    assert all(fields["position"]["lat_deg"] > 47 for _, fields in flight.published)


@both
def test_a_dry_run_commands_nothing_and_logs_the_target(make):
    flight = Flight(make, dry_run=True)
    flight.drone.arm(airborne=True)
    flight.drone.mode, flight.drone.OFFBOARD_LOSS_S = flight.drone.STEERED, math.inf
    with capture_logs() as logs:
        flight.run(10)
    assert {m.get_type() for m in flight.drone.received} == {"HEARTBEAT", "COMMAND_LONG"}
    assert 1 <= sum("would send" in line["event"] for line in logs) <= 11


def test_the_pilot_hears_of_the_link_target_but_seldom():
    flight = Flight("ardupilot").hand_over().run(1)
    for second in range(61):
        flight.status = {"alarm": second % 2 == 0}
        flight.run(1)
    texts = flight.run(15).drone.texts
    assert texts[1] == texts[-1] == "hoverlink: link misses its error target"
    assert len(texts) <= 11


@pytest.mark.parametrize(("hop", "snr_db"), [(1, 40), (2, 20)])
def test_radio_status_becomes_snr_and_the_robots_position_the_link(hop, snr_db):
    flight = Flight("px4", radio_hop=hop, robot_system_id=2)
    robot = Codec(flight.up.append, 2, 1).out
    robot.heartbeat_send(2, 3, 129, 4, 4)  # even a robot that is itself a copter
    robot.global_position_int_send(1, 0, 0, 0, 0, 0, 0, 0, 0)
    robot.global_position_int_send(1, 474_000_000, 85_000_000, 490_500, 0, 0, 0, 0, 0)
    flight.drone.radio_status(116, 88, 40, 50)
    flight.drone.radio_status(255, 0, 40, 50)
    assert [item for item in flight.run(1).published if item[0] != "vehicle"] == [
        ("link", {"robot": {"lat_deg": 47.4, "lon_deg": 8.5, "alt_msl_m": 490.5}}),
        ("snr", {"hop": hop, "snr_db": pytest.approx(snr_db)}),
    ]
    assert {m.target_system for m in flight.sent()} == {1}


@pytest.mark.parametrize("daemon", ["stale", "dead"])
def test_a_restarted_bridge_stops_its_own_flight_and_claims_no_other(daemon):
    flight = Flight("ardupilot").hand_over().run(3)
    flight.restart_bridge()
    flight.hover = flight.hover | {"valid": False} if daemon == "stale" else None
    assert flight.run(2).stays_put() == (daemon == "stale")
    assert ("holding" in flight.drone.texts[-1]) == (daemon == "stale")


@both
def test_holds_when_position_reports_stop_and_carries_on_when_they_return(make):
    flight = Flight(make).hand_over().run(3)
    stream = flight.drone._send_stream
    flight.drone._send_stream = lambda number: number == 33 or stream(number)
    assert flight.run(2).stays_put()
    assert flight.drone.texts[-1] == "hoverlink: holding, no drone position"
    flight.drone._send_stream = stream
    assert flight.run(40).off_m(TARGET) < 0.1
    assert flight.drone.texts[-1] == "hoverlink: steering to the hover point"


def test_the_pilots_target_is_respected_after_a_fence_refusal():
    flight = Flight("ardupilot").hand_over().run(20)
    flight.drone.fence_m = 120
    flight.hover = {"valid": True, "position": GROUND.point_of(Place(200, 30))}
    flight.run(10).drone.target = flight.drone.airframe.goal = Place(-50, 30)
    flight.run(1).hover = {"valid": True, "position": GROUND.point_of(TARGET)}
    assert flight.run(40).off_m(Place(-50, 30)) == 0
    flight.bridge.stop(flight.now)
    assert flight.down == []


@pytest.mark.parametrize("tenths", range(10))
def test_the_pilots_target_is_respected_while_ours_keeps_changing(tenths):
    flight = Flight("ardupilot").hand_over()
    for step in range(100):
        flight.hover = {"valid": True, "position": GROUND.point_of(Place(100 + 0.3 * step, 30))}
        flight.run(0.1)
        if step == 40 + tenths:
            flight.drone.target = flight.drone.airframe.goal = Place(-50, 30)
    assert flight.drone.target == Place(-50, 30)
