"""Publishing: when each output is due, how it is numbered, and the replies to inputs."""

from collections.abc import Sequence
from typing import ClassVar, get_args

from hoverlink.airspace.site import notes_on
from hoverlink.base.state import COUNT, FLAG, TIME, Maybe, Named, Words
from hoverlink.base.state import State as Saved
from hoverlink.navigator.settings import Timing
from hoverlink.navigator.world.state import WorldState
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.fields import Number, Text
from hoverlink_protocol.inputs import SEQ, VERSION
from hoverlink_protocol.link import Coordinates
from hoverlink_protocol.outputs import OUTPUTS, Ack, Mission, Output, Reject, Stamp, State

NEVER = -1e9
REVIEW_S = 1.0  # The slow estimates may move the target this often.
STATUS_GAP_S = 0.1  # A status with news waits at most this long after the last one.
REJECTS_A_SECOND = 50  # More are only counted, so that a flood of bad input is not echoed.
RUN_GAP_S = 5.0  # Rejects that are closer together than this are one run, with one warning.


class Schedule:
    """When input was last heard, and when each periodic job was last done."""

    STATE: ClassVar[Saved] = {
        "state": Text(get_args(State)),
        "heard_at": Maybe(TIME),
        "resumed": FLAG,
        "published_at": TIME,
        "reviewed_at": TIME,
        "status_at": TIME,
        "status_outdated": FLAG,
    }

    def __init__(self) -> None:
        self.state: State = "waiting"  # This is as last published.
        self.heard_at: float | None = None  # The last link or measurement was accepted then.
        self.resumed = False  # It is true after a crash, until fresh input comes.
        self.published_at = self.reviewed_at = self.status_at = NEVER
        self.status_outdated = False

    def hear(self, now: float) -> None:
        self.heard_at, self.resumed = now, False

    def stale(self, timing: Timing, now: float) -> bool:
        if self.heard_at is None or self.resumed:
            return True
        return timing.stale_s > 0 and now >= self.heard_at + timing.stale_s

    def status_due(self, timing: Timing) -> float:
        gap_s = min(STATUS_GAP_S, timing.repeat_s) if self.status_outdated else timing.repeat_s
        return self.status_at + gap_s

    def next_due(self, timing: Timing) -> float:
        due = self.status_due(timing)
        if self.state != "waiting":
            due = min(due, self.published_at + timing.repeat_s)
        if self.state == "active" and timing.stale_s and self.heard_at is not None:
            due = min(due, self.heard_at + timing.stale_s)
        return due


class Outbox:
    STATE: ClassVar[Saved] = {
        "input_seq": Maybe(SEQ),
        "sent": Named(COUNT),
        "accepted": COUNT,
        "rejected": COUNT,
        "unreported": COUNT,
        "reject_credit": Number(0, 1000, "rejects"),
        "rejected_at": TIME,
        "refusal": Maybe(Words()),
    }

    def __init__(self) -> None:
        self.input_seq: int | None = None  # This is of the newest accepted input.
        self.sent = dict.fromkeys(OUTPUTS, 0)
        self.accepted = self.rejected = self.unreported = 0
        self.reject_credit, self.rejected_at = float(REJECTS_A_SECOND), -1e9
        self.refusal: str | None = None  # The first reason in the latest run of rejects.
        self._mission: tuple[Sequence[Coordinates], Sequence[Zone], Sequence[str]] = (), (), ()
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
        before = self._mission
        self.assume_mission_published(world)
        if self._mission != before:
            self.queue_mission(self._answering("mission", self.input_seq))

    def queue_mission(self, stamp: Stamp) -> None:
        path, zones, notes = self._mission
        mission: Mission = {**stamp, "path": [*path], "zones": [*zones], "notes": [*notes]}
        self.replies.append(("mission", mission))

    def repeat_mission(self, world: WorldState) -> None:
        """Publish the path and the zones, if there are any, for a new subscriber."""
        self._mission = (), (), ()
        self.note_mission(world)

    def assume_mission_published(self, world: WorldState) -> None:
        notes = notes_on(world.loaded.keep_outs, mapped=bool(world.settings.terrain.files))
        self._mission = tuple(world.robot.path), world.zones, notes

    def take_replies(self) -> list[Output]:
        replies, self.replies = self.replies, []
        return replies

    def _answering(self, topic: str, input_seq: int | None) -> Stamp:
        return {"v": VERSION, "seq": self.next_seq(topic), "input_seq": input_seq}
