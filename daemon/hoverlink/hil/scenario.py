"""A scenario file: what is true, what goes wrong, and what is expected. See `docs/scenarios.md`."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from unicodedata import category

from hoverlink.base.checked import REQUIRED, Struct, entry, section
from hoverlink.base.text_files import naming, read_toml
from hoverlink.control.belief.beliefs import Beliefs
from hoverlink.control.settings import Settings
from hoverlink.hil.autopilot_setup import AutopilotSetup
from hoverlink.hil.channel import Channel, RadioSetup
from hoverlink.hil.expect import Expect
from hoverlink.hil.faults import Fault, check_faults
from hoverlink.hil.landscape import Ground
from hoverlink.hil.span import SECONDS
from hoverlink.solver.link import PAPER, Link, merge
from hoverlink_protocol.fields import Fields, Invalid, Kind, Many, Number, Whole, unknown, wrong
from hoverlink_protocol.link import ALONG, LINK

SHIPPED = Path(__file__).with_name("scenarios")
RATE = Number(0, 1000, "hertz")
# With terrain, a link may do without these.
ANYWHERE = {"altitude_m": 1.0, "x_min_m": ALONG.low, "x_max_m": ALONG.high}
# What the modem can carry. Decoding takes time and memory in proportion to each.
MODEM: dict[str, Kind] = {
    "link.packet_bits": Whole(24, 1024, "whole bits, for the modem,"),
    "link.blocklength": Whole(2, 4096, "whole symbols, for the modem,"),
    "rates.packet_hz": Number(5, 5000, "hertz, for the modem,"),
}


class Prose:
    """Text for people, which may hold any kind of space and line breaks."""

    def check(self, name: str, value: object) -> str:
        if isinstance(value, str):
            text = "\n".join(value.splitlines()).strip()
            if all(c in "\n\t" or category(c) != "Cc" for c in text):  # a terminal obeys those
                return text
        raise wrong(name, value, "text without control characters")


@dataclass(frozen=True)
class Waypoint:
    t_s: float = entry(SECONDS, REQUIRED)
    x_m: float = entry(ALONG, REQUIRED)
    aside_m: float = entry(ALONG, 0.0)
    height_m: float = entry(Number(-1000, 10_000, "metres"), 0.0)


@dataclass(frozen=True)
class Robot:
    path: tuple[Waypoint, ...] = entry(Many(Struct(Waypoint)), ())

    def __post_init__(self) -> None:
        if any(later.t_s <= earlier.t_s for earlier, later in pairwise(self.path)):
            raise Invalid("each t_s of the path must be later than the one before")


@dataclass(frozen=True)
class Drone:
    x_m: float | None = entry(ALONG, None)
    speed_m_s: float = entry(Number(0.1, 20, "metres a second"), 5.0)
    acceleration_m_s2: float = entry(Number(0.1, 100, "metres a second squared"), 2.5)


@dataclass(frozen=True)
class Rates:
    link_hz: float = entry(RATE, 1.0)
    snr_hz: float = entry(RATE, 5.0)
    loss_hz: float | None = entry(RATE, None)  # of `packets`
    vehicle_hz: float = entry(RATE, 5.0)
    packet_hz: float = entry(Number(0, 1e6, "hertz"), 1000.0)


@dataclass(frozen=True)
class Scenario:
    format: int = entry(Whole(1, 1), 1)
    description: str | None = entry(Prose(), None)
    duration_s: float = entry(Number(0.1, SECONDS.high, "seconds"), 60.0)
    seed: int = entry(Whole(0, 2**63), 0)
    link: Fields = entry(LINK, {})
    daemon: Settings = section(Settings)
    ground: Ground = section(Ground)
    robot: Robot = section(Robot)
    channel: Channel = section(Channel)
    radio: RadioSetup = section(RadioSetup)
    drone: Drone = section(Drone)
    autopilot: AutopilotSetup = section(AutopilotSetup)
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
            return parse_scenario(table, path.parent)
        raise Invalid("the file is empty")  # it would pass, and gate nothing


def parse_scenario(table: Fields, folder: Path = Path()) -> Scenario:
    """Check a scenario, and complete its link from the paper's. Its files are in `folder`."""
    scenario = SCENARIO.check("", table)
    if scenario.link.keys() & {"controller", "robot"}:
        raise Invalid("link: give coordinates as ground.origin, and the robot as robot.path")
    terrain = scenario.daemon.terrain
    if terrain.files and scenario.ground.hills:
        raise Invalid("give ground.hills or daemon.terrain.files, not both")
    unneeded = ANYWHERE if terrain.files or scenario.ground.hills else {}
    paper = {name: value for name, value in PAPER.items() if name not in unneeded}
    link = merge(merge(paper, scenario.daemon.link), scenario.link)
    whole = Link(**ANYWHERE | link)
    start = Waypoint(0.0, whole.distance_m)
    Beliefs(scenario.daemon)  # refuses settings that contradict each other
    off_line = any(p.aside_m or p.height_m or p.x_m < 0 for p in scenario.robot.path)
    if off_line and scenario.ground.origin is None:
        raise Invalid("robot.path: aside_m, height_m and a negative x_m need ground.origin")
    check_faults(scenario.faults, scenario.autopilot, scenario.ground.origin)
    if scenario.radio.kind == "modem":
        values = whole.packet_bits, whole.blocklength, scenario.rates.packet_hz
        for (name, kind), value in zip(MODEM.items(), values, strict=True):
            kind.check(name, value)
    terrain = replace(terrain, files=tuple(str(folder.absolute() / f) for f in terrain.files))
    daemon, robot = (
        replace(scenario.daemon, terrain=terrain),
        Robot(scenario.robot.path or (start,)),
    )
    return replace(scenario, link=link, daemon=daemon, robot=robot)
