"""All that bears on a place, apart from the link and the map. Plain data, and no NumPy."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from hoverlink.airspace.airspace import Airspace, Bounds
from hoverlink.airspace.settings import Limits
from hoverlink.base.checked import dump
from hoverlink.maps.terrain.settings import Terrain
from hoverlink_protocol.airspace import Rtl, Zone
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

USUAL_BOUNDS = Bounds.of(Limits(), Terrain())


@dataclass(frozen=True)
class Rules:
    """An airspace whose home may not be known yet, and what a target needs besides."""

    home: Point | None = None  # none: the ground at the controller
    bounds: Bounds = USUAL_BOUNDS
    zones: Sequence[Zone] = ()
    rtl: Rtl | None = None
    terrain: Terrain = field(default_factory=Terrain)  # for the antennas, and the clutter
    min_clearance_m: float = 0.0  # over the robot
    target_error: float = 1e-5
    grounded: bool = False  # home is only the controller's place, so it stands on the map's ground

    @classmethod
    def of(cls, terrain: Terrain, limits: Limits, target_error: float) -> "Rules":
        """Those of the settings alone, so with no zones and no way back."""
        bounds = Bounds.of(limits, terrain)
        return cls(limits.home, bounds, (), None, terrain, limits.min_clearance_m, target_error)

    def within(self, airspace: Airspace | None, *, grounded: bool = False) -> "Rules":
        return replace(self, **airspace._asdict(), grounded=grounded) if airspace else self

    def packed(self) -> Fields:
        """For the planner's process, which has the map already."""
        terrain = dump(self.terrain)
        del terrain["files"]
        return vars(self) | {"terrain": terrain}

    @classmethod
    def unpacked(cls, fields: Fields) -> "Rules":
        built: Fields = {
            "bounds": Bounds(*fields["bounds"]),
            "terrain": Terrain(**fields["terrain"]),
        }
        return cls(**fields | built)
