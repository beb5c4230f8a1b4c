"""What the bridges say of themselves in `health`, for as long as they go on saying it."""

from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.outputs import StatusWarning

FRESH_S = 3.0
FORGET_S = 60.0
MOST = 8
NO_PEER = "radio_no_peer", "mesh_unheard", "wfb_ng_no_traffic"


class Sources:
    def __init__(self) -> None:
        self.reports: dict[str, tuple[float, Fields]] = {}

    def hear(self, health: Fields, now: float) -> None:
        kept = {name: report for name, report in self.reports.items() if now - report[0] < FORGET_S}
        if len(kept) >= MOST and health["source"] not in kept:
            raise Invalid(f"health comes from {MOST} sources already, which is the limit")
        self.reports = kept | {health["source"]: (now, health)}

    def _fresh(self, now: float) -> list[Fields]:
        return [health for at, health in self.reports.values() if now - at <= FRESH_S]

    def details(self, now: float) -> dict[str, Fields]:
        return {health["source"]: health.get("details", {}) for health in self._fresh(now)}

    def miss_a_peer(self, now: float) -> bool:
        """Whether a radio that works hears nobody. Some count no packets that would show it."""
        return any(doubt["code"] in NO_PEER for doubt in self.doubts(now))

    def doubts(self, now: float) -> list[StatusWarning]:
        doubts: list[StatusWarning] = []
        for name, (at, health) in self.reports.items():
            if now - at <= FRESH_S:
                doubts += health.get("warnings", ())
            elif now - at < FORGET_S:
                doubts.append(
                    {"code": "bridge_silent", "text": f"the {name} bridge has gone silent"}
                )
        return doubts
