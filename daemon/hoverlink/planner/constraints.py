"""Everything that a plan must respect, apart from the link and the map. This is plain data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from hoverlink.airspace.airspace import Airspace, Bounds
from hoverlink.airspace.settings import Limits
from hoverlink.base.checked import dump
from hoverlink.maps.terrain.settings import Terrain
from hoverlink_protocol.airspace import Rtl, Zone
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

USUAL_BOUNDS = Bounds.of(Limits(), Terrain())


@dataclass(frozen=True)
class Constraints:
    """The fields of an `Airspace`, and what a place to hover needs besides."""

    home: Point | None = None  # None means the ground at the controller.
    bounds: Bounds = USUAL_BOUNDS
    zones: Sequence[Zone] = ()
    rtl: Rtl | None = None
    ceilings: Sequence[Zone] = ()
    terrain: Terrain = field(default_factory=Terrain)  # This gives the antennas and the clutter.
    min_clearance_m: float = 0.0  # The drone hovers at least this far above the robot.
    target_error: float = 1e-5
    enough_margin_db: float | None = None
    reach_m: float = math.inf  # The battery allows this distance from home.

    def airspace_about(self, home: Point) -> Airspace:
        return Airspace(home, self.bounds, self.zones, self.rtl, self.ceilings)

    def packed(self) -> Fields:
        """Turn these into plain data for the planner's process, which has the map already."""
        terrain = dump(self.terrain)
        del terrain["files"]
        return vars(self) | {"terrain": terrain}

    @classmethod
    def unpacked(cls, fields: Fields) -> "Constraints":
        built: Fields = {
            "bounds": Bounds(*fields["bounds"]),
            "terrain": Terrain(**fields["terrain"]),
        }
        return cls(**fields | built)
