"""What the flights of a real autopilot's simulator share: its pilot, a daemon and a bridge."""

import os

import pytest

from hoverlink.base.geodesy import Line, course, metres_between
from tests.bridges.simulator_pilot import Pilot
from tests.support import expect, until

ADDRESS = os.environ.get("HOVERLINK_SIMULATOR")

LIMITS = """
limits.min_altitude_m = 20
limits.max_altitude_m = 120
limits.max_range_m = 900
limits.max_speed_m_s = 1000
"""


@pytest.fixture(scope="session")
def station():
    return Pilot(ADDRESS)


@pytest.fixture
def pilot(station):
    """No flight inherits the parameters or the texts of one that failed."""
    station.muted = False
    station.texts[:] = [""]
    station.fence(0)
    station.lose_the_pilot(False)
    if station.px4:
        station.set("COM_OBL_RC_ACT", 5)  # as preflight asks
        station.set("SIM_BAT_DRAIN", 3600.0)  # or its battery is at 50 % after a minute
    else:
        station.set("GUID_OPTIONS", 0)
        station.set("BATT_CAPACITY", 100_000)
    return station


class Relay:
    """A daemon and a bridge, both real processes."""

    def __init__(self, rig, pilot, config=""):
        self._rig, self._pilot = rig, pilot
        self.daemon = rig.daemon(f"timing.stale_s = 0\nhover.min_gain_db = 0\n{LIMITS}\n{config}")
        self.start_bridge()
        self.inputs, self.outputs = rig.publisher(), rig.subscriber("hover", "split", "ack")

    def start_bridge(self):
        flags = "--connect", self._pilot.bridge_address, "--config", self._rig.config
        self.bridge = self._rig.start("bridge", "mavlink", *flags)
        self.bridge.await_log("autopilot found")

    def link(self, **fields):
        """Returns the target."""
        seq = self.inputs.send("link", altitude_m=30, x_max_m=800, ack=True, **fields)
        expect(self.outputs, "ack", input_seq=seq, accepted=True)
        return expect(self.outputs, "hover", valid=True)["position"]


def airborne(pilot):
    """Returns the line from home that leads away from the drone."""
    if not pilot.armed():
        pilot.arm()
        pilot.take_off(25)
    pilot.take_back()
    return Line(pilot.home, course(pilot.position(), pilot.home)[1])


def arrives_at(pilot, target):
    until(lambda: metres_between(pilot.position(), target) < 2, 240)
    off_m = metres_between(pilot.comes_to_rest(), target)
    print(f"at rest {off_m:.2f} m from the target")
    return off_m < 2
