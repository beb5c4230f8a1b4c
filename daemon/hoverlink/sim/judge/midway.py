"""The baseline: the same mission flown without hoverlink, midway and as high as allowed."""

from typing import NamedTuple

from hoverlink.sim.mocks.radio import Breaks, MockRadio
from hoverlink.sim.mocks.vehicle import airframe_of
from hoverlink.sim.scenario import Scenario
from hoverlink.sim.world import World

STEP_S = 0.2


class Midway(NamedTuple):
    breaks: Breaks
    arrived: bool | None
    packets_lost: int  # This is the expected number, not a random draw.


def fly_midway(scenario: Scenario) -> Midway:
    """Fly the baseline. Its pilot always knows where the robot is, and avoids no zone or hill."""
    world, breaks = World(scenario), Breaks()
    airframe, radio = airframe_of(scenario, world.drone), MockRadio(scenario, world)
    assert world.drive
    lost = 0.0
    for step in range(1, round(scenario.duration_s / STEP_S) + 1):
        airframe.goal, airframe.wind = world.midway(), world.wind_m_s()
        airframe.fly(STEP_S)
        world.drone = airframe.place
        world.advance(step * STEP_S, link_down=breaks.down)
        breaks.add(STEP_S, error := radio.error())
        lost += error * STEP_S * scenario.rates.packet_hz
        if scenario.until_arrived and world.drive.over:
            break
    return Midway(breaks, world.drive.arrived, round(lost))
