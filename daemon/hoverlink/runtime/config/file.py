"""The configuration file: the controller's settings, and those of the process around it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from hoverlink.base.checked import Struct, section
from hoverlink.base.text_files import naming, read_toml
from hoverlink.navigator.settings import Settings
from hoverlink.navigator.world.state import WorldState
from hoverlink.navigator.world.track import check_fix
from hoverlink.runtime.config.mavlink import Mavlink
from hoverlink.runtime.config.process import Client, Process, Security, Sockets
from hoverlink.runtime.config.radios import Gnuradio, Mesh, WfbNg
from hoverlink.runtime.config.view import View
from hoverlink.solver.link import PAPER
from hoverlink_protocol.fields import Fields, Invalid, show
from hoverlink_protocol.link import Point

SYSTEM_FILE = Path("/etc/hoverlink/hoverlink.toml")


@dataclass(frozen=True)
class Config(Settings):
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
    """Read and check a file. Only with no file does the paper's scenario supply the link."""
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
