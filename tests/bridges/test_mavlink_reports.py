"""Each report has a source, an age and a quality, and the pilot is warned of a bad one."""

import hashlib
import math

import pytest
from structlog.testing import capture_logs

from hoverlink.base.geodesy import Place
from hoverlink.bridges.mavlink.address import read_key
from hoverlink_protocol import Invalid
from tests.bridges.mock_autopilot_rig import (
    GROUND,
    ROBOT,
    START,
    TARGET,
    MockAutopilotRig,
    both,
    with_rover,
)


def robots(flight):
    return [GROUND.place_of(link["robot"]) for link in flight.inputs("link")]


@both
@pytest.mark.parametrize(
    ("joins_s", "kind"),
    [(0, "rover"), (5, "rover"), (5, "no heartbeat"), (5, "same clock"), (5, "under the drone")],
)
def test_a_vehicle_with_the_drones_id_is_never_taken_for_it(make, joins_s, kind):
    flight = MockAutopilotRig(make)
    if joins_s:
        flight.hand_over().run(joins_s - 2)
    place = Place(5, 0) if kind == "under the drone" else ROBOT
    rover = with_rover(flight, 1, lambda: place, streaming=True)
    if kind == "no heartbeat":
        del rover._periods[0]
    if kind == "same clock":
        rover.clock_offset_ms = 0
    flight.drone.arm(airborne=True)
    flight.drone.mode = flight.drone.STEERED
    assert flight.run(2).stays_put()
    assert "share system id 1" in flight.warnings["shared_id"]
    assert all(v["position"]["alt_msl_m"] > 510 for v in flight.inputs("vehicle"))
    assert all(m.alt > 510 or m.type_mask & 7 for m in flight.sent())
    flight.each = lambda: None
    assert flight.run(6).hand_over().run(25).off_m(TARGET) < 0.1


def test_the_drones_own_id_as_the_robots_is_an_error():
    flight = MockAutopilotRig("px4", robot_system_id=1)
    with capture_logs() as logs:
        flight.run(5)
    assert [line["event"] for line in logs if line["log_level"] == "error"] == [
        flight.warnings["robot_is_drone"]
    ]
    assert "robot_system_id 1 is the drone's own" in flight.drone.texts[0]
    assert robots(flight) == []


def test_the_robot_is_asked_for_its_position_even_if_it_is_a_copter():
    flight = MockAutopilotRig("ardupilot", robot_system_id=2)
    assert "robot_unheard" in flight.run(6).warnings
    rover = with_rover(flight)
    rover._codec.out.heartbeat_send(2, 3, 129, 4, 4)
    assert math.dist(robots(flight.hand_over().run(8))[-1], ROBOT) < 0.05
    assert {m.target_system for m in flight.sent()} == {1}
    assert flight.warnings == {}


@pytest.mark.parametrize("from_the_start", [True, False])
def test_a_robot_with_no_fix_is_not_followed_until_its_fix_has_settled(from_the_start):
    flight = MockAutopilotRig("ardupilot", robot_system_id=2)
    rover = with_rover(flight, place=lambda: Place(200 + flight.now, 0))
    flight.run(0 if from_the_start else 4)
    rover.fix_type, count = 1, len(robots(flight))
    assert flight.run(5).warnings == {"robot_no_fix": "robot has no GPS fix"}
    assert "hoverlink: robot has no GPS fix" in flight.drone.texts
    assert len(robots(flight)) <= count + 2 * (not from_the_start)  # until its next GPS report
    rover.fix_type, count = 3, len(robots(flight))
    assert "settling" in flight.run(4).warnings["robot_no_fix"]
    assert len(robots(flight)) == count
    assert robots(flight.run(4))[-1].x_m == pytest.approx(200 + flight.now, abs=1)
    assert flight.warnings == {}


@both
@pytest.mark.parametrize(
    "flaw", [{"fix_type": 1}, {"fix_type": 2}, {"eph": 2500}, {"v_acc": 99_000}]
)
def test_a_drone_with_a_bad_fix_is_held(make, flaw):
    flight = MockAutopilotRig(make).hand_over().run(2)
    flight.filter(lambda m: m.get_type() != "GPS_RAW_INT" or vars(m).update(flaw))
    assert flight.run(1).stays_put()
    assert "GPS fix" in flight.warnings["drone_no_fix"]


def test_an_autopilot_that_never_says_it_is_in_the_air_is_not_steered_and_the_pilot_is_told():
    flight = MockAutopilotRig("ardupilot").filter(lambda m: m.get_type() != "EXTENDED_SYS_STATE")
    assert flight.hand_over().run(4).sent() == []
    assert flight.drone.texts[-1].endswith(flight.warnings["no_landed_state"])


def test_a_good_second_receiver_makes_up_for_the_first():
    flight = MockAutopilotRig("ardupilot")
    flight.drone.fix_type, out = 1, flight.drone._codec.out
    flight.each = lambda: out.gps2_raw_send(0, 3, 0, 0, 0, 100, 100, 0, 0, 12, 0, 0)
    assert flight.hand_over().run(30).off_m(TARGET) < 0.1


def test_a_backlog_of_the_robots_positions_is_not_followed():
    flight, queue = MockAutopilotRig("ardupilot", robot_system_id=2), []
    rover = with_rover(flight, place=lambda: Place(200 + flight.now, 0), write=queue.append)
    drive = flight.each
    flight.each = lambda: (drive(), flight.up.extend(queue), queue.clear())
    flight.run(4).each = drive
    count, backlog = len(robots(flight.run(12))), len(queue)
    flight.each = lambda: (drive(), len(queue) > backlog and flight.up.append(queue.pop(0)))
    assert "12 s late" in flight.run(10).warnings["robot_late"]
    assert len(robots(flight)) == count
    flight.up += queue
    rover._codec.write, flight.each = flight.up.append, drive
    assert flight.run(1).warnings == {}
    assert all(place.x_m > 200 + flight.now - 2 for place in robots(flight)[count:])


def test_a_robot_whose_clock_steps_back_is_late_and_one_that_reboots_is_followed_again():
    flight = MockAutopilotRig("ardupilot", robot_system_id=2)
    rover = with_rover(flight)
    count = len(robots(flight.run(4)))
    rover.clock_offset_ms -= 20_000
    assert "20 s late" in flight.run(8).warnings["robot_late"]
    assert len(robots(flight)) == count
    flight.each, drive = lambda: None, flight.each
    rover.clock_offset_ms, flight.each = -round(flight.run(3).now * 1000), drive
    assert len(robots(flight.run(4))) > count
    assert flight.warnings == {}


@both
def test_a_drone_whose_reports_are_late_is_held(make):
    flight, queue = MockAutopilotRig(make).hand_over().run(2), []

    def delay():
        queue.append([frame for frame in flight.up if frame[7] == 33])
        flight.up[:] = [frame for frame in flight.up if frame[7] != 33]
        flight.up += queue.pop(0) if len(queue) > 50 else []

    flight.each = delay
    assert flight.run(2).stays_put()
    assert "5 s late" in flight.warnings["drone_late"]


@pytest.mark.parametrize("copied", ["one position", "one heartbeat", "everything"])
def test_late_copies_do_not_cancel_the_pilots_override(copied):
    flight, old = MockAutopilotRig("ardupilot"), []
    flight.each = lambda: old.append(list(flight.up))
    flight.hand_over().run(5).drone.target = flight.drone.airframe.goal = Place(-50, 30)
    flight.run(1).each = lambda: None
    if copied == "everything":
        flight.each = lambda: old and flight.up.extend(old.pop(0))
    else:
        kind = 33 if copied == "one position" else 0
        flight.up.append(next(f for batch in old[5:] for f in batch if (f[5], f[7]) == (1, kind)))
    assert flight.run(30).off_m(Place(-50, 30)) == 0
    assert flight.warnings.keys() == {"overridden"}


@both
def test_clocks_that_wrap_change_nothing(make):
    flight = MockAutopilotRig(make, robot_system_id=2)
    flight.drone.clock_offset_ms = with_rover(flight).clock_offset_ms = -6000
    assert flight.hand_over().run(25).off_m(TARGET) < 0.1
    assert not any(health["warnings"] for health in flight.inputs("health"))
    assert len(robots(flight)) > 48


@pytest.mark.parametrize("signs", [True, False])
def test_an_autopilot_that_ignores_us_gets_signing_named_as_the_cause(signs):
    flight = MockAutopilotRig("ardupilot")
    if signs:
        flight.drone.require_signing(bytes(32))
    else:
        flight.drone.feed = lambda data: None
    assert "signing" in flight.run(6).warnings["signing"]


@both
def test_with_the_key_a_signing_autopilot_is_flown_and_others_are_not_believed(make, tmp_path):
    (tmp_path / "key").write_text("correct horse\n")
    flight = MockAutopilotRig(make, signing_key_file=str(tmp_path / "key"))
    flight.drone.require_signing(hashlib.sha256(b"correct horse").digest())
    flight.hand_over().run(1).drone.tick(flight.now + 0.05)
    flight.drone._send_stream(33)
    flight.up[-1] = flight.up[-1][:-7] + b"\x7f" + flight.up[-1][-6:]  # a damaged timestamp
    with_rover(flight, 1, streaming=True)
    assert flight.run(25).off_m(TARGET) < 0.1
    assert flight.warnings == {}


def test_a_wrong_key_is_named(tmp_path):
    (tmp_path / "key").write_text("wrong horse")
    flight = MockAutopilotRig("px4", signing_key_file=str(tmp_path / "key"))
    flight.drone.require_signing(bytes(32))
    assert flight.run(4).warnings == {"signing": "system 1 is not signing with our key"}


def test_a_key_may_be_a_passphrase_or_digits_or_bytes(tmp_path):
    key, path = hashlib.sha256(b"a b").digest(), tmp_path / "key"
    for data in (b"a b", b"\xef\xbb\xbfa b\r\n", key.hex().encode() + b"\n", key):
        path.write_bytes(data)
        assert read_key(str(path)) == key
    for data in (b"", b"secret\nlines\n", b"s" * 5000):
        path.write_bytes(data)
        with pytest.raises(Invalid, match="holds no key"):
            read_key(str(path))


def test_the_pilot_hears_the_daemons_warnings_whole_and_once_and_when_they_clear():
    flight = MockAutopilotRig("ardupilot").hand_over().run(2)
    text = "two publishers disagree on power1_w: it is 3 and then 1, and has been so for {} s"
    for seconds in range(10):
        flight.status["warnings"] = [{"code": "disagree", "text": text.format(seconds)}]
        flight.run(1)
    flight.status["warnings"] = []
    assert flight.run(1).drone.texts[1:] == [
        f"hoverlink: {text.format(0)}",
        "hoverlink: cleared: disagree",
    ]


@both
@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("limit_binds", "link.x_max_m holds the drone back"),
        ("home_in_zone", "home is inside a keep-out zone: the drone stops short"),
        ("from_a_later_release", "something new is wrong"),
    ],
)
def test_any_warning_of_the_daemons_is_told_repeated_and_cleared(make, code, text):
    flight = MockAutopilotRig(make).hand_over().run(2)
    before = len(flight.drone.texts)
    flight.status["warnings"] = [{"code": code, "text": text}]
    flight.run(62).status["warnings"] = []
    told = [text, text, f"cleared: {code}"]
    assert flight.run(1).drone.texts[before:] == [f"hoverlink: {words}" for words in told]


def test_the_same_warning_about_the_other_hop_is_news():
    flight = MockAutopilotRig("ardupilot").hand_over().run(1)
    for hop in (1, 2):
        flight.status["warnings"] = [{"code": "hop_dead", "text": f"hop {hop} is dead"}]
        assert flight.run(1).drone.texts[-1] == f"hoverlink: hop {hop} is dead"


def test_the_link_is_called_healthy_only_when_its_target_is_met():
    flight = MockAutopilotRig("ardupilot").hand_over().run(2)
    for status in ({"alarm": True}, {"alarm": False, "target_met": False}, {"target_met": None}):
        flight.status = status
        assert flight.run(1).drone.texts[-1] == "hoverlink: link misses its error target"
    flight.status = {"target_met": True}
    assert flight.run(1).drone.texts[-1] == "hoverlink: link meets its error target"


def test_an_older_daemon_is_sent_no_health_and_the_pilot_is_still_warned():
    flight = MockAutopilotRig("ardupilot").aim(Place(100, -5))
    flight.status = {"alarm": False}
    assert flight.hand_over().run(3).off_m(START) == 0
    assert flight.inputs("health") == []
    assert "5 m below home" in flight.drone.texts[-1]


def test_the_pilot_hears_of_a_search():
    flight = MockAutopilotRig("ardupilot").hand_over().run(2)
    flight.status["mode"] = "search"
    assert flight.run(2).drone.texts[-1] == "hoverlink: searching for the robot"


@pytest.mark.parametrize("then", ["low", "dead"])
def test_a_warning_that_got_worse_or_whose_daemon_died_is_not_called_cleared(then):
    flight = MockAutopilotRig("ardupilot").hand_over()
    flight.status["warnings"] = [{"code": "battery_soon", "text": "must leave"}]
    assert flight.run(2).drone.texts[-1] == "hoverlink: must leave"
    if then == "low":
        told = "battery low"
        flight.status["warnings"] = [{"code": "battery_low", "text": told}]
    else:
        told, flight.hover = "holding, no word from the daemon", None
    assert flight.run(10).drone.texts[2:] == [f"hoverlink: {told}"]
