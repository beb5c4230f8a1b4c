"""A drone's battery: the charge that it truly has, and what its gauge says."""

import math

from hoverlink.base.geodesy import Place
from hoverlink.sim.mocks.airframe import Airframe
from hoverlink.sim.scenario.vehicles import BatterySetup
from hoverlink.sim.world import World

# The power beyond a hover's, as a share of it.
AT_10_M_S, FOR_EACH_M_S_UP = 0.2, 0.08


class MockBattery:
    def __init__(self, setup: BatterySetup, world: World, airframe: Airframe) -> None:
        self.percent = setup.percent
        self._endurance_s, self._world, self._airframe = setup.endurance_s, world, airframe

    def drain(self, elapsed_s: float) -> None:
        self.percent = max(0.0, self.percent - elapsed_s * self._rate(*self._airframe.velocity))

    def reading(self) -> float | None:
        """In whole percent, as MAVLink has it. A sag is at its deepest at top speed."""
        faults, now, airframe = self._world.faults, self._world.now, self._airframe
        if faults.has("battery_silent", now):
            return None
        load = min(1.0, self._airspeed_m_s(*airframe.velocity) / airframe.speed_m_s)
        percent = self.percent + sum(fault.percent for fault in faults.active("battery_jump", now))
        percent -= load * sum(fault.percent for fault in faults.active("battery_sag", now))
        return float(round(min(max(percent, 0.0), 100.0)))

    def left_at(self, place: Place) -> float:
        """The charge after a level flight to above this place, in the wind that blows now."""
        here = self._airframe.place
        along, aside = place.x_m - here.x_m, place.aside_m - here.aside_m
        if not (distance_m := math.hypot(along, aside)):
            return self.percent
        if not (speed_m_s := self._airframe.ground_speed_m_s(along, aside)):
            return 0.0
        time_s = distance_m / speed_m_s
        return max(0.0, self.percent - time_s * self._rate(along / time_s, 0.0, aside / time_s))

    def _airspeed_m_s(self, along: float, up: float, aside: float) -> float:
        return math.hypot(along - self._airframe.wind[0], up, aside - self._airframe.wind[1])

    def _rate(self, along: float, up: float, aside: float) -> float:
        """Percent a second, at this velocity over the ground."""
        power = 1 + AT_10_M_S * (self._airspeed_m_s(along, 0.0, aside) / 10) ** 2
        power += FOR_EACH_M_S_UP * max(0.0, up)
        faults = self._world.faults.active("battery_drain", self._world.now)
        return 100 / self._endurance_s * power * math.prod(fault.factor for fault in faults)
