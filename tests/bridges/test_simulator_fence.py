"""The fence and the rally points of a real autopilot's simulator. It flies, as test_simulator does.

HOVERLINK_SIMULATOR=tcp:127.0.0.1:5760 pytest tests/bridges/test_simulator_fence.py -s
"""

import time

import pytest

from hoverlink.base.geodesy import Line, Place
from hoverlink.base.legs import ground_m
from hoverlink.sim.mocks.lists import FENCE, RALLY, Item
from tests.bridges.simulator_pilot import FENCE_ENABLE, SET_MODE
from tests.bridges.simulator_rig import ADDRESS, Relay, airborne, arrives_at
from tests.support import cli, expect, until

pytestmark = pytest.mark.skipif(not ADDRESS, reason="HOVERLINK_SIMULATOR names no simulator")

RALLY_POINT, EXCLUSION_CIRCLE, HOME_CIRCLE, RTL = 5100, 5004, 5005, 6
UNSUPPORTED = 3  # a MAV_MISSION_RESULT


@pytest.fixture
def flier(pilot):
    yield pilot
    for kind in FENCE, RALLY:
        until(lambda kind=kind: pilot.upload(kind, []) == 0)


@pytest.fixture
def copter(flier):
    if flier.px4:
        pytest.skip("this is ArduCopter's")
    return flier


class Watched(Relay):
    """It also sees the daemon's status, and notes every warning in it."""

    def __init__(self, rig, flier):
        super().__init__(rig, flier)
        self._statuses, self.codes = rig.subscriber("status"), set()

    def await_details(self, **wanted):
        def shown(sources):
            return wanted.items() <= sources.get("mavlink", {}).items()

        def noted(warnings):
            self.codes |= {warning["code"] for warning in warnings}
            return True

        return expect(self._statuses, "status", warnings=noted, sources=shown)


def fence_line(rig):
    (line, *_) = [
        line for line in cli("preflight", *rig.flags).stdout.splitlines() if " fence " in line
    ]
    print(line)
    return line


def test_a_handover_is_flown_to_inside_the_fence_and_the_line_is_never_late(rig, flier):
    ground = airborne(flier)
    flier.fence(80)
    relay = Watched(rig, flier)
    relay.await_details(fence_radius_m=80)
    relay.link(controller=ground.origin, robot=ground.point_at(1200, 0))
    hover = expect(relay.outputs, "hover", valid=True, x_m=lambda x_m: x_m < 80)
    flier.hand_over()
    assert arrives_at(flier, hover["position"])
    print(f"{ground_m(ground.origin, flier.position()):.1f} m out in a fence of 80 m", flier.texts)
    assert 70 < ground_m(ground.origin, flier.position()) < 78
    assert not any("late" in text or "failsafe" in text for text in flier.texts)
    flier.take_back()


def test_arducopter_passes_over_a_rally_point_outside_its_fence(rig, copter):
    ground = Line(airborne(copter).origin, 0)
    copter.fence(110)
    outside, inside = ground.point_at(105, 0), ground.point_of(Place(80, 0, 45))
    items = [Item(RALLY_POINT, point, 0, 25) for point in (outside, inside)]
    assert copter.upload(RALLY, items) == 0
    relay = Watched(rig, copter)
    relay.await_details(fence_radius_m=110, rally_points=2)
    copter.fence(100)
    relay.await_details(fence_radius_m=100, rally_points=1)
    relay.link(controller=ground.origin, robot=ground.point_at(1200, 0))
    copter.hand_over()
    until(lambda: ground_m(copter.position(), outside) < 15, 120)
    start = copter.comes_to_rest()
    copter.command(SET_MODE, 1, RTL)
    until(lambda: not copter.armed(), 180)
    away_m = [ground_m(start, point) for point in (outside, inside, ground.origin)]
    print("outside, inside and home were {:.0f}, {:.0f} and {:.0f} m away".format(*away_m))
    print(f"it landed {ground_m(copter.position(), inside):.2f} m from the point that is checked")
    assert ground_m(copter.position(), inside) < 2


def test_a_fence_that_a_command_switches_off_fails_preflight(rig, copter):
    copter.fence(950)
    relay = Watched(rig, copter)
    relay.await_details(fence_state="on")
    copter.command(FENCE_ENABLE, 0)
    relay.await_details(fence_state="switched off")
    relay.bridge.stop()
    relay.start_bridge()  # This one reads FENCE_ENABLE afresh.
    until(lambda: sum("fence is switched off" in text for text in copter.texts) >= 2)
    relay.await_details(fence_state="switched off", FENCE_ENABLE=1)
    assert "switched off" in fence_line(rig)
    copter.command(FENCE_ENABLE, 1)
    relay.await_details(fence_state="on")
    assert "switched off" not in fence_line(rig)


def test_a_circle_about_home_is_a_zone(rig, copter):
    result = copter.upload(FENCE, [Item(HOME_CIRCLE, {"lat_deg": 0, "lon_deg": 0}, 400)])
    if result == UNSUPPORTED:
        pytest.skip("this build refuses item 5005")
    assert result == 0
    copter.fence(950)
    Watched(rig, copter).await_details(fence_zones=1)


def test_uploads_on_the_bridges_own_port_are_all_accepted_and_picked_up(rig, flier):
    ground = Line(flier.position(), 0)
    flier.fence(950)
    relay = Watched(rig, flier)
    relay.await_details(fence_zones=0, rally_points=0)
    flier.autopilot_texts.clear()
    requests, waits_s = flier.list_requests, []
    for count in range(1, 11):  # A ground station sends its lists one after another.
        places = [ground.point_at(300 + 30 * number, 0) for number in range(count)]
        assert flier.upload(FENCE, [Item(EXCLUSION_CIRCLE, at, 5) for at in places]) == 0
        time.sleep(count % 5 * 0.3)  # The gap between them varies.
        points = [Item(RALLY_POINT, ground.point_at(-30 * (n + 1), 0), 0, 25) for n in range(count)]
        assert flier.upload(RALLY, points) == 0
        uploaded_at = time.monotonic()
        relay.await_details(fence_zones=count, rally_points=count)
        waits_s.append(time.monotonic() - uploaded_at)
    requests = flier.list_requests - requests
    print(f"20 uploads, {requests} downloads, known within {max(waits_s):.1f} s")
    print(flier.autopilot_texts, relay.codes)
    assert "drone_late" not in relay.codes
    if flier.px4:
        assert requests <= 22  # A list that is not yet read may be asked for twice.
        assert not any("WPM" in text or "Mission" in text for text in flier.autopilot_texts)
