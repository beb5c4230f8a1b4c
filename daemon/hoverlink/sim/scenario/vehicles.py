"""A scenario's `[robot]`, `[drone]` and `[autopilot]`."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from hoverlink.base.checked import REQUIRED, Struct, entry, section
from hoverlink.runtime.config import Mavlink
from hoverlink.sim.scenario.span import SECONDS
from hoverlink_protocol.airspace import HEIGHT
from hoverlink_protocol.fields import Fields, Flag, Invalid, Many, Number, Text, wrong
from hoverlink_protocol.link import ALONG

MAKES = ("ardupilot", "px4")
OVER_GROUND = Number(-1000, 10_000, "metres")
ALOFT = Number(0, 50_000, "metres")


@dataclass(frozen=True)
class Waypoint:
    t_s: float = entry(SECONDS, REQUIRED)
    x_m: float = entry(ALONG, REQUIRED)
    aside_m: float = entry(ALONG, 0.0)
    height_m: float = entry(OVER_GROUND, 0.0)


@dataclass(frozen=True)
class RobotSetup:
    path: tuple[Waypoint, ...] = entry(Many(Struct(Waypoint)), ())
    path_file: str | None = entry(Text(), None)
    speed_m_s: float | None = entry(Number(0.1, 50, "metres a second"), None)  # along that file
    leaves_s: float | None = entry(SECONDS, None)
    tells_path: bool = entry(Flag(), False)
    waits: bool = entry(Flag(), False)
    give_up_s: float = entry(SECONDS, 180.0)

    def __post_init__(self) -> None:
        if any(later.t_s <= earlier.t_s for earlier, later in pairwise(self.path)):
            raise Invalid("each t_s of the path must be later than the one before")


@dataclass(frozen=True)
class HomeSetup:
    x_m: float = entry(ALONG, 0.0)
    aside_m: float = entry(ALONG, 0.0)
    height_m: float = entry(OVER_GROUND, 0.0)  # above the true ground there


@dataclass(frozen=True)
class BatterySetup:
    percent: float = entry(Number(0, 100, "percent"), 100.0)
    endurance_s: float = entry(Number(10, SECONDS.high, "seconds"), 1500.0)  # in a hover, from full


@dataclass(frozen=True)
class DroneSetup:
    x_m: float | None = entry(ALONG, None)
    height_m: float | None = entry(ALOFT, None)
    speed_m_s: float = entry(Number(0.1, 20, "metres a second"), 5.0)
    climb_m_s: float | None = entry(Number(0.1, 20, "metres a second"), None)
    acceleration_m_s2: float = entry(Number(0.1, 100, "metres a second squared"), 2.5)
    home: HomeSetup | None = entry(Struct(HomeSetup), None)
    return_altitude_m: float | None = entry(HEIGHT, None)
    battery: BatterySetup | None = entry(Struct(BatterySetup), None)


class Parameters:
    """An autopilot's parameters, by their own names."""

    def check(self, name: str, value: Any) -> Fields:
        if not isinstance(value, dict):
            raise wrong(name, value, "a table of parameters")
        for key, number in value.items():
            if not (
                isinstance(key, str) and key.isascii() and key.isidentifier() and len(key) <= 16
            ):
                raise wrong(f"a key of {name}", key, "a parameter's name")
            Number(-1e9, 1e9, "a number").check(f"{name}.{key}", number)
        return value


@dataclass(frozen=True)
class AutopilotSetup:
    """A mock that flies the drone, through the real MAVLink bridge."""

    make: str | None = entry(Text(MAKES), None)  # none: the drone simply flies to `hover`
    handover_height_m: float | None = entry(ALOFT, None)
    parameters: Fields = entry(Parameters(), {})
    bridge: Mavlink = section(Mavlink)
