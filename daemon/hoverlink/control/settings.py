"""The settings that shape decisions. `docs/configuration.md` explains each."""

from dataclasses import dataclass

from hoverlink.base.checked import entry, section
from hoverlink.solver.methods import BUDGET
from hoverlink_protocol.fields import Fields, Invalid, Many, Number, Text
from hoverlink_protocol.link import LINK, POINT, Point

HEIGHT = Number(-10_000, 50_000, "metres")
ABOVE_GROUND = Number(0, 10_000, "metres")
PERIOD = Number(0, 3600, "seconds")


@dataclass(frozen=True)
class Solver:
    budget_us: float = entry(BUDGET, 100.0)


@dataclass(frozen=True)
class Hover:
    min_gain_db: float = entry(Number(0, 60, "dB"), 0.2)
    dwell_s: float = entry(PERIOD, 20.0)
    window_s: float = entry(Number(5, 600, "seconds"), 60.0)
    target_error: float = entry(Number(1e-300, 0.4, "a probability"), 1e-5)
    robot_lost: str = entry(Text(("hold", "return")), "hold")


@dataclass(frozen=True)
class Limits:
    home: Point | None = entry(POINT, None)
    min_altitude_m: float | None = entry(HEIGHT, None)
    max_altitude_m: float | None = entry(HEIGHT, None)
    max_range_m: float | None = entry(Number(1, 1e6, "metres"), None)
    min_clearance_m: float = entry(HEIGHT, 0.0)
    max_speed_m_s: float = entry(Number(0, 1e4, "metres a second"), 50.0)
    max_climb_m_s: float = entry(Number(0, 1e4, "metres a second"), 10.0)
    max_jump_m: float = entry(Number(0, 1e6, "metres"), 30.0)
    believe_after_s: float = entry(PERIOD, 5.0)

    def __post_init__(self) -> None:
        floor, ceiling = self.min_altitude_m, self.max_altitude_m
        if floor is not None and ceiling is not None and floor > ceiling:
            raise Invalid(f"min_altitude_m, {floor:g}, is above max_altitude_m, {ceiling:g}")


@dataclass(frozen=True)
class Timing:
    stale_s: float = entry(PERIOD, 3.0)
    vehicle_fresh_s: float = entry(PERIOD, 2.0)
    snr_fresh_s: float = entry(PERIOD, 3.0)
    robot_fresh_s: float = entry(PERIOD, 6.0)
    repeat_s: float = entry(Number(0.01, 1, "seconds"), 0.5)


@dataclass(frozen=True)
class Terrain:
    files: tuple[str, ...] = entry(Many(Text()), ())  # none: the ground is flat
    min_height_m: float = entry(ABOVE_GROUND, 20.0)
    max_height_m: float = entry(ABOVE_GROUND, 120.0)
    controller_antenna_m: float = entry(ABOVE_GROUND, 1.5)
    robot_antenna_m: float = entry(ABOVE_GROUND, 1.5)

    def __post_init__(self) -> None:
        floor, ceiling = self.min_height_m, self.max_height_m
        if floor > ceiling:
            raise Invalid(f"min_height_m, {floor:g}, is above max_height_m, {ceiling:g}")


@dataclass(frozen=True)
class Settings:
    link: Fields = entry(LINK, {})
    solver: Solver = section(Solver)
    hover: Hover = section(Hover)
    limits: Limits = section(Limits)
    timing: Timing = section(Timing)
    terrain: Terrain = section(Terrain)

    def for_control(self) -> "Settings":
        """These settings without the sections that a subclass adds."""
        return Settings(self.link, self.solver, self.hover, self.limits, self.timing, self.terrain)
