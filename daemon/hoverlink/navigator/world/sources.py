"""The senders of input: what they say of their health, and whether two of them disagree."""

from collections.abc import Container
from typing import Any, ClassVar, cast

from hoverlink.base.geodesy import at_most_m, metres_between
from hoverlink.base.state import COUNT, FINITE, TIME, Either, Maybe, Named, Row, State
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.inputs import INPUTS
from hoverlink_protocol.link import POINT, Point
from hoverlink_protocol.outputs import StatusWarning

FRESH_S = 3.0  # A bridge's health holds for this long.
FORGET_S = 60.0  # Its silence is warned of until this time has passed.
MOST = 8  # There may be this many bridges.
NO_PEER = "radio_no_peer", "mesh_unheard", "wfb_ng_no_traffic"

FLIPS = 4  # So many flips in a row are a conflict. Two glitches make only three.
FLIP_GAP_S = 6.0  # Flips of a position count if they are at most this far apart.
RAPID_GAP_S = 1.5  # An adaptive radio flips by itself, so its flips have to be this rapid.
PLACING = frozenset(("altitude_m", "x_min_m", "x_max_m", "distance_m", "x_m"))
POINTS_APART_M = 20.0  # A smaller difference between points could be one receiver's noise,
METRES_APART = 5.0  # and so could this between distances.
POWER_STEP = 2.01  # Power control may step by this ratio at any rate.
VALUE = Maybe(Either(POINT, FINITE))


class Sources:
    """What the bridges say of themselves in `health`, for as long as they go on saying it."""

    STATE: ClassVar[State] = {"reports": Named(Row(TIME, INPUTS["health"]))}

    def __init__(self) -> None:
        self.reports: dict[str, tuple[float, Fields]] = {}

    def hear(self, health: Fields, now: float) -> None:
        kept = {name: report for name, report in self.reports.items() if now - report[0] < FORGET_S}
        if len(kept) >= MOST and health["source"] not in kept:
            raise Invalid(f"health comes from {MOST} sources already, which is the limit")
        self.reports = kept | {health["source"]: (now, health)}

    def fresh(self, now: float) -> list[Fields]:
        return [health for at, health in self.reports.values() if now - at <= FRESH_S]

    def details(self, now: float) -> dict[str, Fields]:
        return {health["source"]: health.get("details", {}) for health in self.fresh(now)}

    def miss_a_peer(self, now: float) -> bool:
        """Whether a radio that works hears nobody. Some count no packets that would show it."""
        return any(warning["code"] in NO_PEER for warning in self.warnings(now))

    def warnings(self, now: float) -> list[StatusWarning]:
        warnings: list[StatusWarning] = []
        for name, (at, health) in self.reports.items():
            if now - at <= FRESH_S:
                warnings += health.get("warnings", ())
            elif now - at < FORGET_S:
                warnings.append(
                    {"code": "bridge_silent", "text": f"the {name} bridge has gone silent"}
                )
        return warnings


class Conflicts:
    """Spots two publishers that disagree, by a field that keeps flipping between two values."""

    STATE: ClassVar[State] = {"histories": Named(Row(VALUE, VALUE, TIME, COUNT)), "until": TIME}

    def __init__(self) -> None:
        # By field: its latest value, the different one before that, when it changed, and the flips.
        self.histories: dict[str, tuple[Any, Any, float, int]] = {}
        self.until = -1e9  # No dispute lasts past this time.

    def hear(self, fields: Fields, now: float, prefix: str, glitched: Container[str] = ()) -> None:
        histories = self.histories
        for name, value in fields.items():
            history = histories.get(prefix + name)
            if history and value == history[0]:
                continue
            latest, former, at, flips = history or (None, None, now, 0)
            if latest is not None and (apart := _apart(name, value, latest)):
                is_point = isinstance(value, dict)
                patient = name not in glitched if is_point else name in PLACING
                back = (
                    former is not None
                    and now - at <= (FLIP_GAP_S if patient else RAPID_GAP_S)
                    and _apart(name, value, former) < (0.4 if is_point else 0.05) * apart
                )
                former, at, flips = latest, now, flips + 1 if back else 0
            histories[prefix + name] = value, former, at, flips
            if flips >= FLIPS:
                self.until = max(self.until, at + FLIP_GAP_S)

    def names(self, now: float) -> list[str]:
        """The fields that are in dispute."""
        if now > self.until:
            return []
        return [
            name
            for name, (_, _, at, flips) in self.histories.items()
            if flips >= FLIPS and now - at <= FLIP_GAP_S
        ]


def _apart(name: str, one: Any, other: Any) -> float:
    """How much two values differ, or 0 if by no more than one publisher's might."""
    if isinstance(one, dict):
        points = cast(Point, one), other
        if at_most_m(*points) <= POINTS_APART_M:
            return 0.0
        apart, least = metres_between(*points), POINTS_APART_M
    elif name in ("distance_m", "x_m"):
        apart, least = abs(one - other), METRES_APART
    elif name in ("power1_w", "power2_w"):
        apart, least = abs(one - other), (POWER_STEP - 1) * min(one, other)
    else:
        apart, least = abs(one - other), 0.0
    return apart if apart > least else 0.0
