"""The same mission without hoverlink, flown by a pilot's rule: as high as allowed, and midway."""

from typing import NamedTuple

from hoverlink.sim.mocks.radio import Breaks, MockRadio
from hoverlink.sim.mocks.vehicle import airframe_of
from hoverlink.sim.scenario import Scenario
from hoverlink.sim.world import World

STEP_S = 0.2


class Midway(NamedTuple):
    breaks: Breaks
    arrived: bool | None
    packets_lost: int  # as many as are to be expected


def fly_midway(scenario: Scenario) -> Midway:
    """This pilot always knows where the robot is, and heeds no zone, fault or hill in the way."""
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
