"""The mocks show the quirks that the bridge exists to avoid."""

import math

import pytest

from hoverlink.base.geodesy import Line, Place
from hoverlink.bridges.mavlink.codec import Codec, degrees_e7
from hoverlink.sim.mocks.airframe import Airframe
from hoverlink.sim.mocks.autopilot import MAKES
from tests.support import HOME

GROUND = Line(HOME, 0)
FAR = GROUND.point_of(Place(100, 30))


class Naive:
    """A companion computer that knows none of the quirks."""

    def __init__(self, make):
        self.heard = []
        self.drone = MAKES[make](self._hear, GROUND, Airframe(Place(0, 30), 10, 2.5))
        self.codec = Codec(self.drone.feed, 255, 0)
        self.drone.arm(airborne=True)

    def _hear(self, data):
        self.heard += self.codec.decode(data)

    def target(self, frame=5, alt_m=FAR["alt_msl_m"]):
        send = self.codec.out.set_position_target_global_int_send
        send(0, 1, 1, frame, 3576, *degrees_e7(FAR), alt_m, *[0] * 8)

    def reposition(self, change_mode, frame=0, alt_m=FAR["alt_msl_m"]):
        self.codec.out.command_int_send(
            1, 1, frame, 192, 0, 0, -1, change_mode, 0, 0, *degrees_e7(FAR), alt_m
        )
        return self.heard[-1].result

    def run(self, seconds, each=lambda: None):
        for _ in range(round(seconds * 10)):
            each()
            self.drone.tick(self.drone.now + 0.1)
        return self.drone.airframe.place.x_m

    def kinds(self):
        return {message.get_type() for message in self.heard}


def test_arducopter_drops_targets_outside_guided_or_the_fence_and_stalls_on_a_stream():
    naive = Naive("ardupilot")
    naive.target()
    naive.drone.select(4)
    assert naive.run(5) == 0
    naive.drone.fence_m = 50
    naive.target()
    assert (naive.run(5), naive.reposition(0)) == (0, 4)
    naive.drone.fence_m, naive.drone.parameters["GUID_OPTIONS"] = math.inf, 64
    assert naive.run(20, naive.target) < 6
    assert naive.run(20) == pytest.approx(100, abs=0.1)
    assert naive.kinds() == {"HEARTBEAT", "COMMAND_ACK"}
    assert {m.get_srcSystem() for m in naive.heard} == {1, 255}


def test_arducopter_lets_a_target_replace_the_climb_and_crashes_on_nan():
    naive = Naive("ardupilot")
    naive.drone.select(4)
    naive.drone.take_off(100)
    naive.target(frame=3, alt_m=2)
    naive.run(30)
    assert naive.drone.airframe.place.altitude_m == pytest.approx(2)
    with pytest.raises(FloatingPointError):
        naive.target(alt_m=math.nan)


def test_a_heartbeat_from_255_resets_the_ground_station_failsafe():
    naive = Naive("ardupilot")
    naive.codec.out.heartbeat_send(18, 8, 0, 0, 4)
    assert naive.drone.ground_station_at == naive.drone.now


@pytest.mark.parametrize(("make", "unforced"), [("ardupilot", 2), ("px4", 3)])
def test_a_reposition_can_pull_the_drone_out_of_rtl(make, unforced):
    naive = Naive(make)
    naive.drone.select(naive.drone.RTL)
    assert naive.reposition(0) == unforced
    naive.reposition(1, frame=3, alt_m=20)
    assert naive.drone.mode != naive.drone.RTL
    assert naive.drone.target.altitude_m == pytest.approx(20 if make == "ardupilot" else 20 - 488)


def test_px4_needs_a_stream_lunges_and_returns_from_its_failsafe():
    naive = Naive("px4")
    drone = naive.drone
    assert not drone.select(drone.STEERED)
    assert naive.run(1, naive.target) == 0
    assert drone.select(drone.STEERED)
    naive.run(1, naive.target)
    assert drone.tilt_deg == pytest.approx(48, abs=0.1)
    naive.run(2, lambda: naive.target(frame=0))
    assert (drone.failsafe, drone.mode) == (True, drone.HOLD)
    naive.run(1, naive.target)
    assert drone.mode == drone.STEERED
    drone.fence_m = 40
    assert 39 < naive.run(30, naive.target) < 45
    assert "POSITION_TARGET_GLOBAL_INT" not in naive.kinds()


@pytest.mark.parametrize(
    ("make", "parameters", "altitude_m"),
    [
        ("ardupilot", {}, 30),
        ("ardupilot", {"RTL_ALT_M": 60.0}, 55),
        ("ardupilot", {"RTL_ALT": 1500, "RTL_CLIMB_MIN": 500}, 35),
        ("ardupilot", {"RTL_ALT_M": 200.0, "FENCE_ENABLE": 1}, 93),
        ("px4", {"RTL_RETURN_ALT": 60.0}, 55),
    ],
)
def test_a_failsafe_climbs_and_then_flies_level_to_home(make, parameters, altitude_m):
    naive = Naive(make)
    drone, end = naive.drone, Place(100, altitude_m)
    drone.home, drone.parameters = Place(100, -5), drone.parameters | parameters
    assert drone.rtl_route() == [Place(0, altitude_m), end]
    drone.fail("rc")
    naive.run(40)
    assert (drone.airframe.place, drone.mode) == (end, drone.RTL)
    assert [m for m in naive.heard if m.get_type() == "HEARTBEAT"][-1].system_status == 5
