"""Publish: numbering the outputs, and answering inputs without flooding."""

from collections.abc import Sequence

from hoverlink.navigator.world.state import WorldState
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.inputs import VERSION
from hoverlink_protocol.link import Coordinates
from hoverlink_protocol.outputs import OUTPUTS, Ack, Mission, Output, Reject, Stamp

REJECTS_A_SECOND = 50
RUN_GAP_S = 5.0


class Outbox:
    def __init__(self) -> None:
        self.input_seq: int | None = None  # of the newest accepted input
        self.sent = dict.fromkeys(OUTPUTS, 0)
        self.accepted = self.rejected = self.unreported = 0
        self.reject_credit, self.rejected_at = float(REJECTS_A_SECOND), -1e9
        self.refusal: str | None = None  # the first reason of the latest run of rejects
        self.mission: tuple[Sequence[Coordinates], Sequence[Zone]] = (), ()
        self.replies: list[Output] = []

    def next_seq(self, topic: str) -> int:
        seq = self.sent[topic] = self.sent.get(topic, 0) + 1
        return seq

    def accept(self, seq: int | None) -> None:
        self.input_seq = seq
        self.accepted += 1

    def reject(self, seq: int | None, reason: str, now: float) -> None:
        self.rejected += 1
        if now - self.rejected_at > RUN_GAP_S or not self.refusal:
            self.refusal = reason
        earned = max(0.0, now - self.rejected_at) * REJECTS_A_SECOND
        self.reject_credit = min(REJECTS_A_SECOND, self.reject_credit + earned)
        self.rejected_at = now
        if self.reject_credit < 1:
            self.unreported += 1
            return
        self.reject_credit -= 1
        reject: Reject = {**self._answering("reject", seq), "reason": reason}
        self.replies.append(("reject", reject))

    def acknowledge(self, seq: int | None, reason: str | None) -> None:
        ack: Ack = {**self._answering("ack", seq), "accepted": not reason, "reason": reason}
        self.replies.append(("ack", ack))

    def note_mission(self, world: WorldState) -> None:
        """Publish the path and the zones, if they are not as last published."""
        before, self.mission = self.mission, (tuple(world.path), world.zones)
        if self.mission != before:
            stamp = self._answering("mission", self.input_seq)
            mission: Mission = {**stamp, "path": list(world.path), "zones": list(world.zones)}
            self.replies.append(("mission", mission))

    def _answering(self, topic: str, input_seq: int | None) -> Stamp:
        return {"v": VERSION, "seq": self.next_seq(topic), "input_seq": input_seq}
