"""The configuration file: its sections, how it is read and checked, and the files it names."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

from hoverlink.airspace.site import read_zones
from hoverlink.base.checked import Section, Struct, entry, section
from hoverlink.base.text_files import naming, read_toml
from hoverlink.navigator.settings import Loaded, Settings
from hoverlink.navigator.world.state import WorldState
from hoverlink.navigator.world.track import check_fix
from hoverlink.solver.link import PAPER
from hoverlink_protocol.fields import Fields, Flag, Invalid, Many, Number, Text, Whole, show, wrong
from hoverlink_protocol.inputs import HOP
from hoverlink_protocol.link import Point
from hoverlink_protocol.transport import Endpoint


class Sockets(Section):
    """The endpoints that the daemon binds, and the publishers that it connects to."""

    input: tuple[str, ...] = entry(Many(Endpoint()), ())  # empty for the default endpoint
    output: tuple[str, ...] = entry(Many(Endpoint()), ())
    connect: tuple[str, ...] = entry(Many(Endpoint()), ())


class Security(Section):
    """Who may reach the daemon over TCP."""

    key_file: str | None = entry(Text(), None)
    allowed_key_files: tuple[str, ...] = entry(Many(Text()), ())
    trusted_network: bool = entry(Flag(), False)

    def __post_init__(self) -> None:
        if bool(self.key_file) != bool(self.allowed_key_files):
            raise Invalid("CURVE needs both key_file and allowed_key_files")


class Client(Section):
    """The CURVE keys with which commands and bridges reach the daemon."""

    key_file: str | None = entry(Text(), None)
    server_key_file: str | None = entry(Text(), None)


class Process(Section):
    """Where the daemon saves its state, and how the kernel schedules it."""

    state_file: str | None = entry(Text(), None)
    priority: int | None = entry(Whole(1, 99), None)
    cpus: tuple[int, ...] = entry(Many(Whole(0, 4095)), ())
    lock_memory: bool = entry(Flag(), False)


_ADDRESS = re.compile(r"([\w.-]{1,253}|\[[0-9a-f:.]{2,45}\]):(\d{1,5})", re.ASCII | re.IGNORECASE)


class ListenAddress:
    """The kind of field that holds `HOST:PORT`. Port 0 means any free port."""

    def check(self, name: str, value: Any) -> str:
        if (
            isinstance(value, str)
            and (found := _ADDRESS.fullmatch(value))
            and int(found[2]) < 2**16
        ):
            return value
        raise wrong(name, value, "HOST:PORT, such as 127.0.0.1:8470, 0.0.0.0:8470 or [::1]:8470")


class View(Section):
    """Where the live page is served, and to whom."""

    listen: str = entry(ListenAddress(), "127.0.0.1:8470")
    secret_file: str | None = entry(Text(), None)


NOISE = Number(-130, -30, "dBm")


class Address:
    """The kind of field that holds a TCP server's HOST:PORT, which is what checking returns."""

    def check(self, name: str, value: Any) -> str:
        address = str(value).removeprefix("tcp:").removeprefix("//")
        if address.isdigit():
            address = f"127.0.0.1:{address}"
        try:
            Endpoint().check(name, f"tcp://{address}")
            if not set(address) & set("/* "):
                address.encode("idna")  # as the resolver will
                return address
        except (Invalid, UnicodeError):
            pass
        raise wrong(name, value, "HOST:PORT or PORT, such as 127.0.0.1:8002")


class Host:
    """The kind of field that holds an HTTPS server's HOST or HOST:PORT."""

    def check(self, name: str, value: Any) -> str:
        host = Text().check(name, value).removeprefix("https://").removesuffix("/")
        try:
            return Address().check(name, host if re.search(r":\d+$", host) else f"{host}:443")
        except Invalid:
            raise wrong(name, value, "HOST or HOST:PORT, such as 10.223.0.2") from None


class Octets:
    """The kind of field that holds bytes in hex. Checking returns them as `iw` prints them."""

    def __init__(self, count: int, meaning: str) -> None:
        self.count, self.meaning = count, meaning

    def check(self, name: str, value: Any) -> str:
        digits = re.sub("[:-]", "", value.lower()) if isinstance(value, str) else ""
        if len(digits) != 2 * self.count or not re.fullmatch("[0-9a-f]+", digits):
            raise wrong(name, value, f"{self.meaning}: {self.count} pairs of hex digits")
        return bytes.fromhex(digits).hex(":")


MAC = Octets(6, "a MAC address, such as 00:30:1a:4e:bb:09")


class Gnuradio(Section):
    """The GNU Radio bridge's endpoints."""

    hop1: str | None = entry(Endpoint(), None)
    hop2: str | None = entry(Endpoint(), None)
    split: str | None = entry(Endpoint(), None)


class WfbNg(Section):
    """The settings of the wfb-ng bridge."""

    connect: str = entry(Address(), "127.0.0.1:8002")  # the statistics of wfb-ng's drone profile
    hop: int = entry(HOP, 1)  # the hop that a drone receives
    stream: str | None = entry(Text(), None)
    noise_dbm: float | None = entry(NOISE, None)


class Mesh(Section):
    """The settings of the bridge for mesh radios."""

    controller_mac: str | None = entry(MAC, None)
    robot_mac: str | None = entry(MAC, None)
    interface: str | None = entry(Text(), None)
    doodle: str | None = entry(Host(), None)
    user: str = entry(Text(), "user")
    password_file: str | None = entry(Text(), None)
    certificate_sha256: str | None = entry(Octets(32, "a SHA-256 fingerprint"), None)
    noise_dbm: float | None = entry(NOISE, None)
    hop2_offset_db: float = entry(Number(-60, 60, "dB"), 0.0)

    def __post_init__(self) -> None:
        if self.controller_mac and self.controller_mac == self.robot_mac:
            raise Invalid("controller_mac and robot_mac are the same: each end has its own radio")


SYSTEM_ID = Whole(1, 255)


class Mavlink(Section):
    """The settings of the MAVLink bridge."""

    connect: str | None = entry(Text(), None)
    baud: int = entry(Whole(1200, 12_000_000), 57_600)
    system_id: int | None = entry(SYSTEM_ID, None)
    speed_m_s: float = entry(Number(0.1, 20, "metres a second"), 5.0)
    hover_fresh_s: float = entry(Number(0.2, 60, "seconds"), 2.0)
    radio_hop: int | None = entry(Whole(1, 2), None)
    radio_system_id: int = entry(Whole(0, 255), 51)  # a SiK radio sends as ASCII '3' and 'D'
    radio_component_id: int = entry(Whole(0, 255), 68)
    radio_noise_dbm: float | None = entry(NOISE, None)
    robot_system_id: int | None = entry(SYSTEM_ID, None)
    controller_at_home: bool = entry(Flag(), False)
    signing_key_file: str | None = entry(Text(), None)
    robot_mission: bool = entry(Flag(), False)

    def __post_init__(self) -> None:
        if self.system_id is not None and self.system_id == self.robot_system_id:
            raise Invalid("system_id and robot_system_id are the same: the drone is not the robot")
        if self.robot_mission and self.robot_system_id is None:
            raise Invalid("robot_mission needs robot_system_id: say which system the robot is")


SYSTEM_FILE = Path("/etc/hoverlink/hoverlink.toml")


class Config(Settings):
    """The whole file: the navigator's settings, and those of the processes around it."""

    sockets: Sockets = section(Sockets)
    security: Security = section(Security)
    client: Client = section(Client)
    process: Process = section(Process)
    view: View = section(View)
    mavlink: Mavlink = section(Mavlink)
    gnuradio: Gnuradio = section(Gnuradio)
    wfb_ng: WfbNg = section(WfbNg)
    mesh: Mesh = section(Mesh)

    def __post_init__(self) -> None:
        if self.mavlink.hover_fresh_s < 2 * self.timing.repeat_s:
            raise Invalid(
                "mavlink.hover_fresh_s is less than twice timing.repeat_s: "
                "the bridge would take a quiet daemon for a dead one"
            )


CONFIG = Struct(Config)


def load_config(path: Path | None) -> Config:
    """Read and check a file. With no file, the link is the paper's scenario."""
    if path is None:
        return Config(link=dict(PAPER))
    with naming(path):
        return anchor(parse_config(read_toml(path)), path.absolute().parent)


def parse_config(table: Fields) -> Config:
    _check_placement(table)
    config = CONFIG.check("", table)
    for name, point in (*config.link.items(), ("limits.home", config.limits.home)):
        if isinstance(point, dict):
            check_fix(name, cast(Point, point))
    WorldState(config)  # refuses a link that contradicts itself or the limits
    return config


def _check_placement(table: Fields) -> None:
    """Name the right section for a key that is spelt well but stands in the wrong one."""
    kinds: dict[str, Any] = dict(CONFIG.table.kinds)
    keys = {name: getattr(kind, "table", kind).kinds for name, kind in kinds.items()}
    for name, value in table.items():
        if name in keys and isinstance(value, dict):
            strays = [(f"{name}.{key}", key) for key in value if key not in keys[name]]
        else:
            strays = [] if name in keys else [(name, name)]
        for written, key in strays:
            if homes := [repr(f"{other}.{key}") for other in keys if key in keys[other]]:
                raise Invalid(f"unknown field {show(written)}: did you mean {' or '.join(homes)}?")


def anchor(config: Config, directory: Path) -> Config:
    """Make file names relative to the configuration file, not to wherever the daemon starts."""

    def anchored(struct: Any) -> Any:
        changes: Fields = {}
        for name, value in vars(struct).items():
            if name.endswith("_file") and value:
                changes[name] = str(directory / value)
            elif name.endswith("files"):
                changes[name] = tuple(str(directory / item) for item in value)
        return replace(struct, **changes)

    names = [name for name in CONFIG.table.kinds if name != "link"]
    return replace(config, **{name: anchored(getattr(config, name)) for name in names})


def likely_home(settings: Settings, home: Point | None = None) -> Point | None:
    """Where home is, as far as the settings and any home of the flight so far can tell."""
    return settings.limits.home or home or settings.link.get("controller")


def load_files(settings: Settings, home: Point | None = None) -> tuple[Loaded, list[str]]:
    """Read the zones and the path that the settings name, with notes on how the path was read.

    `home` is that of a flight that has begun. Raises `Invalid`, which names the file.
    """
    loaded = Loaded(keep_outs=read_zones(settings.limits, likely_home(settings, home)))
    notes = list[str]()
    if settings.robot.path_file:
        from hoverlink.maps.shapes.path_file import read_path_points

        points, notes = read_path_points(Path(settings.robot.path_file))
        loaded = loaded._replace(path=tuple(points))
    return loaded, notes


class Reading(NamedTuple):
    """All that the daemon takes from its files, at its start and at each reload."""

    config: Config
    loaded: Loaded
    notes: list[str]


class Source(NamedTuple):
    """The daemon's configuration file, and the flags that override it."""

    file: str | None = None
    input: str | None = None
    output: str | None = None

    def absolute_file(self) -> str | None:
        return str(Path(self.file).absolute()) if self.file else None

    def read(self, home: Point | None = None) -> Reading:
        config = load_config(Path(self.file) if self.file else None)
        flags = {"input": self.input, "output": self.output}
        given = {name: (flag,) for name, flag in flags.items() if flag}
        config = replace(config, sockets=replace(config.sockets, **given))
        return Reading(config, *load_files(config, home))
