"""Runs a mock autopilot, a real bridge and a real navigator, and gives their checklist."""

from hoverlink.base.geodesy import Place
from hoverlink.bridges.preflight.checklist import checklist
from hoverlink.solver.link import PAPER
from tests.bridges.mock_autopilot_rig import GROUND, MockAutopilotRig
from tests.support import HOME, Desk

LIMITS = {"min_altitude_m": 20, "max_altitude_m": 130, "max_range_m": 500}
FENCED = {"FENCE_ENABLE": 1, "FENCE_RADIUS": 550.0, "FENCE_ALT_MAX": 140.0}
FENCED |= {"GF_MAX_HOR_DIST": 550.0, "GF_MAX_VER_DIST": 140.0}
FENCED |= {"BATT_FS_LOW_ACT": 2, "COM_LOW_BAT_ACT": 3}


def lines(
    make,
    parameters=(),
    limits=LIMITS,
    link=(),
    prepare=lambda flight: None,
    mission=None,
    seconds=7,
    **settings,
):
    settings = {"speed_m_s": 8, "aircraft": {"descent_m_s": 1.5}} | settings
    flight = MockAutopilotRig(make, start=Place(0, 0), limits=limits, **settings)
    desk = Desk(link=PAPER)
    flight.drone.battery.percent = 95
    flight.drone.parameters |= FENCED | dict(parameters)
    prepare(flight)
    for _ in range(seconds):
        desk.now = flight.now
        desk.send("link", **{"controller": HOME, "robot": GROUND.point_at(200, 0)} | dict(link))
        flight.hover, flight.status = desk.last["hover"], desk.status()
        for topic, fields in flight.run(1).published:
            desk.send(topic, **fields)
        flight.published.clear()
    return checklist(desk.status(), desk.last["hover"], mission)
