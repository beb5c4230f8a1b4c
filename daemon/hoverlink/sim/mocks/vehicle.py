"""The simulated drone: its battery, the faults of its flight, and a version with no autopilot."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from hoverlink.base.geodesy import Place
from hoverlink.sim.mocks.airframe import Airframe, moved
from hoverlink.sim.scenario import Scenario
from hoverlink.sim.scenario.schema import BatterySetup, Fault
from hoverlink.sim.world import World
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.outputs import Output

DRAG_AT_10_M_S = 0.2  # Flight at 10 m/s takes this much more power, as a share of a hover's.
CLIMB_PER_M_S = 0.08  # Each m/s of climb takes this much more.
STANDING_DRAIN = 0.002  # In percent a second: the electronics alone would last 14 hours.
SAG_S = 12.0  # A level that is read from the voltage follows a load with this time constant.

Send = Callable[[str, Fields, float], None]  # The arguments are a topic, its fields and the time.
NO_ERROR = Place(0.0, 0.0)
RETURN_ALTITUDE_M = 15.0  # This is ArduCopter's default.


class MockBattery:
    """`percent` is the true level. With two packs, it is the weaker one's."""

    def __init__(self, setup: BatterySetup, world: World, airframe: Airframe) -> None:
        self.percent = self._first_percent = setup.percent
        self.flying = True
        self._endurance_s, self._world, self._airframe = setup.endurance_s, world, airframe
        self._flown_s = 0.0
        self._stuck_at: float | None = None

    @property
    def rate(self) -> float:
        """The present drain, in percent a second."""
        return self._rate(*self._airframe.velocity) if self.flying else STANDING_DRAIN

    def drain(self, elapsed_s: float) -> None:
        self.percent = max(0.0, self.percent - elapsed_s * self.rate)
        self._flown_s += elapsed_s * self.flying

    def reading(self, *, counts: bool = True) -> float | None:
        """Return the gauge's reading in whole percent. One that `counts` starts from full."""
        faults, now, airframe = self._world.faults, self._world.now, self._airframe
        if faults.has("battery_silent", now):
            return None
        load = min(1.0, self._airspeed_m_s(*airframe.velocity) / airframe.speed_m_s)
        percent = self.percent + sum(fault.percent for fault in faults.active("battery_jump", now))
        percent -= load * sum(fault.percent for fault in faults.active("battery_sag", now))
        for fault in faults.active("battery_load_sag", now):
            percent += fault.percent * math.expm1(-min(self._flown_s, now - fault.start_s) / SAG_S)
        if counts and faults.has("battery_part_used", now):
            percent += 100 - self._first_percent
        if self._stuck_at is None or not faults.has("battery_stuck", now):
            self._stuck_at = percent
        return float(round(min(max(self._stuck_at, 0.0), 100.0)))

    def left_at(self, place: Place) -> float:
        """Return the charge that would be left after a level flight there, in the present wind."""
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
        """Return the drain in percent a second, at this velocity over the ground."""
        power = 1 + DRAG_AT_10_M_S * (self._airspeed_m_s(along, 0.0, aside) / 10) ** 2
        power += CLIMB_PER_M_S * max(0.0, up)
        faults = self._world.faults.active("battery_drain", self._world.now)
        return 100 / self._endurance_s * power * math.prod(fault.factor for fault in faults)


def airframe_of(scenario: Scenario, place: Place) -> Airframe:
    drone = scenario.drone
    climb_m_s = drone.climb_m_s or math.inf
    airframe = Airframe(place, drone.speed_m_s, drone.acceleration_m_s2, climb_m_s)
    airframe.descent_m_s, airframe.in_wind = drone.descent_m_s, drone.in_wind
    return airframe


class Vehicle(ABC):
    """Starts and ends each fault on time. A subclass decides how the fault affects the flight."""

    def __init__(self, scenario: Scenario, world: World, send: Send) -> None:
        self._scenario, self._world, self._send = scenario, world, send
        drone = scenario.drone
        self.airframe = airframe_of(scenario, world.drone)
        self.battery = MockBattery(drone.battery, world, self.airframe) if drone.battery else None
        rtl = world.airspace.rtl
        self._return_altitude_m = rtl["altitude_m"] if rtl else None
        self._in_force: dict[str, Fault | None] = {}
        self._fence: list[Zone] = []

    def advance(self, elapsed_s: float, *, tick: bool) -> None:
        """Catch up with the world. `tick` is true once every tenth of a second."""
        if tick:
            self._follow_the_scenario()
        self._fly(elapsed_s, tick=tick)
        if self.battery:
            self.battery.drain(elapsed_s)
        self._world.drone = self.airframe.place

    def _follow_the_scenario(self) -> None:
        world, setup = self._world, self._scenario.ground
        self.airframe.wind = world.wind_m_s()
        if (fence := world.fence) != self._fence:
            self._fence = fence
            self._upload(fence)
        for kind in ("home_moved", "failsafe", "drone_glitch"):
            if (fault := world.faults.latest(kind, world.now)) is self._in_force.get(kind):
                continue
            self._in_force[kind] = fault
            if kind == "failsafe":
                self._fail(fault.cause if fault else None)
            elif kind == "drone_glitch":
                east, jump_m = math.radians(90 - setup.bearing_deg), fault.jump_m if fault else 0.0
                self._glitch(Place(jump_m * math.cos(east), 0.0, jump_m * math.sin(east)))
            elif fault:
                self._move_home(world.home_at(fault.home) if fault.home else world.drone)
            else:
                self._move_home(world.home)

    @abstractmethod
    def hear(self, output: Output) -> None: ...

    @abstractmethod
    def rtl_route(self) -> list[Place]:
        """Return the waypoints of an RTL begun now: the top of its climb, and above its end."""

    @abstractmethod
    def _fly(self, elapsed_s: float, *, tick: bool) -> None: ...

    @abstractmethod
    def _move_home(self, home: Place) -> None: ...

    @abstractmethod
    def _upload(self, fence: list[Zone]) -> None: ...

    @abstractmethod
    def _glitch(self, error: Place) -> None:
        """Offset the position estimate from the true position by `error`."""

    @abstractmethod
    def _fail(self, cause: str | None) -> None:
        """Trigger a failsafe. With None, end it and let the pilot hand over again."""


class PlainVehicle(Vehicle):
    """A drone without an autopilot. It flies straight to `hover` and checks nothing."""

    def __init__(self, scenario: Scenario, world: World, send: Send) -> None:
        super().__init__(scenario, world, send)
        self._home, self._error = world.home, NO_ERROR
        moves_home = any(fault.kind == "home_moved" for fault in scenario.faults)
        self._tells_home = scenario.drone.home is not None or moves_home
        self._goal: object = None  # This comes from the last valid `hover`.
        # During an RTL, these are the remaining waypoints.
        self._returning: list[Place] | None = None

    def hear(self, output: Output) -> None:
        match output:
            case "hover", _ if self._returning is not None:
                pass
            case "hover", hover if hover["valid"]:
                goal = hover["x_m"], hover["altitude_m"], hover.get("position")
                if goal != self._goal:
                    self._goal = goal
                    self.airframe.goal = moved(self._world.place_in(hover), self._error, -1)
            # Stop, as the MAVLink bridge would make a real drone do.
            case "hover", _ if self._goal:
                self.airframe.goal, self._goal = self.airframe.place, None

    def report(self) -> None:
        frame, now = self._world.frame, self._world.now
        place = moved(self.airframe.place, self._error)
        report: Fields = {"x_m": place.x_m, "altitude_m": place.altitude_m}
        if frame:
            report = {"position": frame.point_of(place)}
        if self.battery and (percent := self.battery.reading()) is not None:
            report["battery_percent"] = percent
        self._send("vehicle", report, now)

    def report_health(self) -> None:
        """Report home, as a bridge would."""
        if self._tells_home and (frame := self._world.frame):
            health = {"source": "vehicle", "home": frame.point_of(self._home), "armed": True}
            self._send("health", health, self._world.now)

    def rtl_route(self) -> list[Place]:
        here, least_m = self.airframe.place, self._return_altitude_m
        least_m = RETURN_ALTITUDE_M if least_m is None else least_m
        altitude_m = max(here.altitude_m, self._home.altitude_m + least_m)
        return [place._replace(altitude_m=altitude_m) for place in (here, self._home)]

    def _fly(self, elapsed_s: float, *, tick: bool) -> None:
        self.airframe.fly(elapsed_s)
        if self._returning and math.dist(self.airframe.place, self.airframe.goal) < 1:
            self.airframe.goal = self._returning.pop(0)

    def _move_home(self, home: Place) -> None:
        self._home = home

    def _upload(self, fence: list[Zone]) -> None:
        self._send("fence", {"zones": fence}, self._world.now)

    def _glitch(self, error: Place) -> None:
        self.airframe.goal = moved(moved(self.airframe.goal, self._error), error, -1)
        self._error = error

    def _fail(self, cause: str | None) -> None:
        self._goal = None
        if cause:
            self.airframe.goal, *self._returning = self.rtl_route()
        else:
            self._returning = None
            self.airframe.brake()
