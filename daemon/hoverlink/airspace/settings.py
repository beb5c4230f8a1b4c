"""The `[limits]` and `[aircraft]` sections of the configuration."""

from hoverlink.base.checked import Section, entry
from hoverlink_protocol.airspace import HEIGHT
from hoverlink_protocol.fields import Flag, Invalid, Many, Number, Text
from hoverlink_protocol.link import POINT, Point


class Limits(Section):
    home: Point | None = entry(POINT, None)
    min_altitude_m: float | None = entry(HEIGHT, None)
    max_altitude_m: float | None = entry(HEIGHT, None)
    max_range_m: float | None = entry(Number(1, 1e6, "metres"), None)
    min_clearance_m: float = entry(HEIGHT, 0.0)
    keep_out_files: tuple[str, ...] = entry(Many(Text()), ())
    zone_heights: bool = entry(Flag(), True)
    max_speed_m_s: float = entry(Number(0, 1e4, "metres a second"), 50.0)
    max_climb_m_s: float = entry(Number(0, 1e4, "metres a second"), 10.0)
    max_jump_m: float = entry(Number(0, 1e6, "metres"), 30.0)
    believe_after_s: float = entry(Number(0, 3600, "seconds"), 5.0)

    def __post_init__(self) -> None:
        floor, ceiling = self.min_altitude_m, self.max_altitude_m
        if floor is not None and ceiling is not None and floor > ceiling:
            raise Invalid(f"min_altitude_m, {floor:g}, is above max_altitude_m, {ceiling:g}")


class Aircraft(Section):
    speed_m_s: float = entry(Number(0.5, 50, "metres a second"), 8.0)
    climb_m_s: float = entry(Number(0.1, 20, "metres a second"), 2.5)
    descent_m_s: float | None = entry(Number(0.1, 20, "metres a second"), None)
    return_altitude_m: float | None = entry(HEIGHT, None)
    allow_low_return: bool = entry(Flag(), False)
