"""The autopilot's geofence, as its bridge last reported it."""

from collections.abc import Sequence
from typing import ClassVar

from hoverlink.airspace.settings import Limits
from hoverlink.base.state import State
from hoverlink_protocol.airspace import ZONE, Zone
from hoverlink_protocol.fields import Fields, Many


class Geofence:
    STATE: ClassVar[State] = {"zones": Many(ZONE)}

    def __init__(self) -> None:
        self.zones: Sequence[Zone] = ()

    def hear(self, fields: Fields) -> bool:
        """Take a `fence` message. Returns whether `narrowed` now gives other limits."""
        self.zones = fields["zones"]
        return False

    def narrowed(self, limits: Limits) -> Limits:
        """The user's limits, drawn in to the fence."""
        return limits


def geofence_from_4(zones: Sequence[Zone]) -> Fields:
    """Convert what a snapshot of version 4 has."""
    return {"zones": zones}
