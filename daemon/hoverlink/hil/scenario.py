"""A scenario file: what is true, what goes wrong, and what is expected. See `docs/scenarios.md`."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import get_args

from hoverlink.base.checked import REQUIRED, Struct, entry, section
from hoverlink.base.text_files import naming, read_toml
from hoverlink.control.beliefs import Beliefs
from hoverlink.control.settings import Settings
from hoverlink.hil.faults import Fault
from hoverlink.hil.span import SECONDS, Span
from hoverlink.solver.link import PAPER, Link, merge
from hoverlink_protocol.fields import Fields, Invalid, Many, Number, Text, Whole, unknown
from hoverlink_protocol.link import ALONG, DISTANCE, EXPONENT, LINK, POINT, Point
from hoverlink_protocol.outputs import State

SHIPPED = Path(__file__).with_name("scenarios")
DECIBELS = Number(-100, 100, "dB")
SPREAD = Number(0, 30, "dB")
RATE = Number(0, 1000, "hertz")
SHARE = Number(0, 1, "a fraction")
COUNT = Whole(0, 10**12)


@dataclass(frozen=True)
class Waypoint:
    t_s: float = entry(SECONDS, REQUIRED)
    x_m: float = entry(ALONG, REQUIRED)
    aside_m: float = entry(ALONG, 0.0)
    height_m: float = entry(Number(-1000, 10_000, "metres"), 0.0)


@dataclass(frozen=True)
class Ground:
    origin: Point | None = entry(POINT, None)  # with it, positions are sent as points
    bearing_deg: float = entry(Number(-360, 360, "degrees"), 0.0)


@dataclass(frozen=True)
class Robot:
    path: tuple[Waypoint, ...] = entry(Many(Struct(Waypoint)), ())

    def __post_init__(self) -> None:
        if any(later.t_s <= earlier.t_s for earlier, later in pairwise(self.path)):
            raise Invalid("each t_s of the path must be later than the one before")


@dataclass(frozen=True, kw_only=True)
class Fade(Span):
    hop: int = entry(Whole(1, 2), REQUIRED)
    depth_db: float = entry(DECIBELS, REQUIRED)


@dataclass(frozen=True)
class Channel:
    offset1_db: float = entry(DECIBELS, 0.0)
    offset2_db: float = entry(DECIBELS, 0.0)
    exponent: float | None = entry(EXPONENT, None)
    shadowing_db: float = entry(SPREAD, 0.0)
    shadowing_s: float = entry(Number(0.01, 3600, "seconds"), 5.0)
    noise_db: float = entry(SPREAD, 0.0)
    fades: tuple[Fade, ...] = entry(Many(Struct(Fade)), ())


@dataclass(frozen=True)
class Drone:
    x_m: float | None = entry(ALONG, None)
    speed_m_s: float = entry(Number(0.1, 20, "metres a second"), 5.0)
    acceleration_m_s2: float = entry(Number(0.1, 100, "metres a second squared"), 2.5)


@dataclass(frozen=True)
class Rates:
    link_hz: float = entry(RATE, 1.0)
    snr_hz: float = entry(RATE, 5.0)
    vehicle_hz: float = entry(RATE, 5.0)
    packet_hz: float = entry(Number(0, 1e6, "hertz"), 1000.0)


@dataclass(frozen=True)
class Expect:
    """Each `max_` and `min_` key bounds the result of that name."""

    states: tuple[str, ...] | None = entry(Many(Text(get_args(State))), None)
    min_target_x_m: float | None = entry(ALONG, None)
    max_target_x_m: float | None = entry(ALONG, None)
    min_moves: int | None = entry(COUNT, None)
    max_moves: int | None = entry(COUNT, None)
    max_flown_m: float | None = entry(DISTANCE, None)
    max_off_target_m: float | None = entry(DISTANCE, None)
    max_margin_gap_db: float | None = entry(DECIBELS, None)
    max_mean_error: float | None = entry(SHARE, None)
    max_packets_lost: int | None = entry(COUNT, None)
    min_rejects: int | None = entry(COUNT, None)
    max_rejects: int | None = entry(COUNT, None)


@dataclass(frozen=True)
class Scenario:
    format: int = entry(Whole(1, 1), 1)
    description: str | None = entry(Text(), None)
    duration_s: float = entry(Number(0.1, SECONDS.high, "seconds"), 60.0)
    seed: int = entry(Whole(0, 2**63), 0)
    link: Fields = entry(LINK, {})
    daemon: Settings = section(Settings)
    ground: Ground = section(Ground)
    robot: Robot = section(Robot)
    channel: Channel = section(Channel)
    drone: Drone = section(Drone)
    rates: Rates = section(Rates)
    faults: tuple[Fault, ...] = entry(Many(Struct(Fault)), ())
    expect: Expect = section(Expect)


SCENARIO = Struct(Scenario)


def shipped() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def load_scenario(name: str) -> Scenario:
    """Read a file, or a scenario that ships with hoverlink."""
    path = Path(name)
    if name in shipped() and not path.is_file():
        path = SHIPPED / f"{name}.toml"
    elif path.name == path.stem == name and not path.exists():
        raise unknown("scenario", name, shipped())
    with naming(path):
        if table := read_toml(path):
            return parse_scenario(table)
        raise Invalid("the file is empty")  # it would pass, and gate nothing


def parse_scenario(table: Fields) -> Scenario:
    """Check a scenario, and complete its link from the paper's."""
    scenario = SCENARIO.check("", table)
    if scenario.link.keys() & {"controller", "robot"}:
        raise Invalid("link: give coordinates as ground.origin, and the robot as robot.path")
    link = merge(merge(PAPER, scenario.daemon.link), scenario.link)
    start = Waypoint(0.0, Link(**link).distance_m)
    Beliefs.configured(scenario.daemon)  # refuses settings that contradict each other
    if scenario.ground.origin is None:
        if any(point.aside_m or point.height_m or point.x_m < 0 for point in scenario.robot.path):
            raise Invalid("robot.path: aside_m, height_m and a negative x_m need ground.origin")
        if any(fault.kind == "glitch" for fault in scenario.faults):
            raise Invalid("faults: a GPS glitch needs coordinates; set ground.origin")
    return replace(scenario, link=link, robot=Robot(scenario.robot.path or (start,)))
