"""The `[terrain]` section of the configuration."""

from hoverlink.base.checked import Section, entry
from hoverlink_protocol.fields import Flag, Invalid, Many, Number, Text

ABOVE_GROUND = Number(0, 10_000, "metres")
UNIT = Text(("m", "ft"))
SEA_LEVEL = Number(-9_000, 9_000, "metres")
CLUTTER = Number(0, 100, "metres")


class Terrain(Section):
    files: tuple[str, ...] = entry(Many(Text()), ())  # With no files, the ground is flat.
    # The next two apply to the ambiguous files, or else to the finest that state nothing.
    unit: str | None = entry(UNIT, None)
    # This is the height that those files give to the sea.
    sea_level_m: float | None = entry(SEA_LEVEL, None)
    missing_is_sea: bool = entry(Flag(), False)
    min_height_m: float = entry(ABOVE_GROUND, 20.0)
    max_height_m: float = entry(ABOVE_GROUND, 120.0)
    controller_antenna_m: float = entry(ABOVE_GROUND, 1.5)
    robot_antenna_m: float = entry(ABOVE_GROUND, 1.5)
    controller_clutter_m: float = entry(CLUTTER, 0.0)
    robot_clutter_m: float = entry(CLUTTER, 0.0)

    def __post_init__(self) -> None:
        floor, ceiling = self.min_height_m, self.max_height_m
        if floor > ceiling:
            raise Invalid(f"min_height_m, {floor:g}, is above max_height_m, {ceiling:g}")

    @property
    def map(self) -> "Terrain":
        """Only the settings that decide the ground's height, so equal maps give equal heights."""
        return Terrain(self.files, self.unit, self.sea_level_m, self.missing_is_sea)
