"""The settings that shape decisions. `docs/configuration.md` explains each."""

from typing import NamedTuple

from hoverlink.airspace.settings import Aircraft, Limits
from hoverlink.base.checked import Section, entry, section
from hoverlink.base.state import FLAG, SIZE, Maybe, Row, Words
from hoverlink.maps.shapes.keep_outs import KeepOuts, Site
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.solver.methods import BUDGET
from hoverlink_protocol.airspace import ZONE
from hoverlink_protocol.fields import Fields, Many, Number, Text
from hoverlink_protocol.link import COORDINATES, LINK, Coordinates

PERIOD = Number(0, 3600, "seconds")


class Solver(Section):
    budget_us: float = entry(BUDGET, 100.0)


class Hover(Section):
    min_gain_db: float = entry(Number(0, 60, "dB"), 0.2)
    enough_margin_db: float | None = entry(Number(0, 200, "dB"), None)
    dwell_s: float = entry(PERIOD, 20.0)
    window_s: float = entry(Number(5, 600, "seconds"), 60.0)
    target_error: float = entry(Number(1e-300, 0.4, "a probability"), 1e-5)
    robot_lost: str = entry(Text(("hold", "return", "search")), "hold")
    search_s: float = entry(PERIOD, 300.0)


class Robot(Section):
    path_file: str | None = entry(Text(), None)


class Battery(Section):
    reserve_percent: float = entry(Number(0, 90, "percent"), 20.0)
    when_low: str = entry(Text(("hold", "return", "warn")), "hold")


class Timing(Section):
    stale_s: float = entry(PERIOD, 3.0)
    vehicle_fresh_s: float = entry(PERIOD, 2.0)
    snr_fresh_s: float = entry(PERIOD, 3.0)
    robot_fresh_s: float = entry(PERIOD, 6.0)
    repeat_s: float = entry(Number(0.01, 1, "seconds"), 0.5)


class Settings(Section):
    link: Fields = entry(LINK, {})
    solver: Solver = section(Solver)
    hover: Hover = section(Hover)
    limits: Limits = section(Limits)
    timing: Timing = section(Timing)
    terrain: Terrain = section(Terrain)
    aircraft: Aircraft = section(Aircraft)
    robot: Robot = section(Robot)
    battery: Battery = section(Battery)

    def for_navigator(self) -> "Settings":
        """These settings without the sections that a subclass adds."""
        return Settings(**{name: getattr(self, name) for name in Settings.__dataclass_fields__})


class Loaded(NamedTuple):
    """What the files hold that the settings name. The navigator reads no file itself."""

    path: tuple[Coordinates, ...] = ()
    keep_outs: KeepOuts = KeepOuts()
    zones_failed: bool = False  # They could not be read for a new home, and the notes say why.


NOTHING_LOADED = Loaded()
SITE = Row(COORDINATES, SIZE, make=Site)
KEEP_OUTS = Row(Many(ZONE), Many(Words()), FLAG, Maybe(SITE), SIZE, make=KeepOuts)
LOADED = Row(Many(COORDINATES), KEEP_OUTS, FLAG, make=Loaded)


def loaded_from_4(old: list[object]) -> list[object]:
    """Convert what a snapshot of version 4 has. Its zones hold for any home."""
    path, zones = old
    return [path, [zones, [], False, None, 0.0], False]
