"""The controller: folds inputs in with `receive`, and says what to publish with `decide`."""

import math
from collections.abc import Iterator, Sequence
from typing import Self

from hoverlink.control import planner
from hoverlink.control.geometry import Place
from hoverlink.control.memory import REJECTS_A_SECOND, SNAPSHOT, Memory, Snapshot
from hoverlink.control.settings import Settings
from hoverlink.control.situation import Situation
from hoverlink.control.status import status_of
from hoverlink.records import dump
from hoverlink.solver import methods
from hoverlink.solver.margin import margin_db
from hoverlink.solver.search import best_split
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.messages import VERSION, check_input, seq_of
from hoverlink_protocol.wire import decode_input

Output = tuple[str, Fields]

REVIEW_S = 1.0  # how often the slow estimates may move the target
STATUS_GAP_S = 0.1
EPOCH_LEAP = 1_000_000  # more splits than can have been published since the state was saved


class Controller:
    """`allowance` is the solver's budget, in evaluations. Times are on any monotonic clock."""

    def __init__(self, settings: Settings, allowance: int = methods.UNLIMITED) -> None:
        self.allowance = allowance
        self.optimise: planner.Optimiser = methods.optimise
        self.situation = Situation(settings)
        self.memory = Memory()
        self._replies: list[Output] = []
        self._received = self._accepted = False

    def receive(self, frames: Sequence[bytes], now: float) -> None:
        """Apply one message whole, or refuse it whole."""
        self._received = self.memory.status_outdated = True
        fields: Fields = {}
        reason = None
        try:
            topic, fields = decode_input(frames)
            self._apply(topic, check_input(topic, fields), now)
        except Invalid as error:
            reason = str(error)
            self._reject(reason, seq_of(fields), now)
        else:
            self._accepted = True
            self.memory.input_seq = seq_of(fields)
            self.memory.counters["accepted"] += 1
        if fields.get("ack") is True:
            verdict = {"input_seq": seq_of(fields), "accepted": reason is None, "reason": reason}
            self._replies.append(("ack", verdict))

    def _apply(self, topic: str, fields: Fields, now: float) -> None:
        situation = self.situation
        if topic == "vehicle":
            situation.update_vehicle(fields, now)
            return
        if topic == "link":
            situation.update_link(fields, now)
        elif situation.link:
            if self.memory.plan is None:  # with no hover point there is no place to assume
                self._replan(now, stated=True)
            situation.update_snr(fields["hop"], fields["snr_db"], self._place(now), now)
        self.memory.heard_at, self.memory.resumed = now, False

    def _reject(self, reason: str, seq: int | None, now: float) -> None:
        memory = self.memory
        memory.counters["rejected"] += 1
        earned = max(0.0, now - memory.rejected_at) * REJECTS_A_SECOND
        memory.reject_credit = min(REJECTS_A_SECOND, memory.reject_credit + earned)
        memory.rejected_at = now
        if memory.reject_credit >= 1:
            memory.reject_credit -= 1
            self._replies.append(("reject", {"input_seq": seq, "reason": reason}))
        else:
            memory.counters["unreported"] += 1

    def decide(self, now: float, *, repeat: bool = False) -> Iterator[Output]:
        """Yield what is due, the most urgent first. Publish each before asking for the next.

        `repeat` asks for everything again, for a subscriber that has just joined.
        """
        memory, timing = self.memory, self.situation.settings.timing
        idle, news = not self._received, self._accepted
        self._received = self._accepted = False
        state = self._state(now)
        repeat = repeat or state != memory.state
        memory.state = state

        if state != "waiting":
            finishing = idle and self._unfinished()
            if finishing:
                self._replan(now, stated=memory.unfinished_statement, finish=True)
            if news or repeat or finishing or now >= memory.published_at + timing.repeat_s:
                yield from self._publish(now)
            if now >= memory.reviewed_at + REVIEW_S and self._review(now):
                yield from self._publish(now)
        if self._replies:
            replies, self._replies = self._replies, []
            for topic, fields in replies:
                yield self._stamp(topic, fields)
        if repeat or now >= self._status_due():
            yield self._status(now)

    def time_to_tick(self, now: float) -> float:
        """How long until `decide` has something to do without more input."""
        memory, timing = self.memory, self.situation.settings.timing
        due = self._status_due()
        if memory.state != "waiting":
            due = now if self._unfinished() else min(due, memory.published_at + timing.repeat_s)
        if memory.state == "active" and timing.stale_s and memory.heard_at is not None:
            due = min(due, memory.heard_at + timing.stale_s)
        return max(0.0, due - now)

    def _state(self, now: float) -> str:
        heard_at, stale_s = self.memory.heard_at, self.situation.settings.timing.stale_s
        if heard_at is None or self.situation.link is None:
            return "waiting"
        if self.memory.resumed or (stale_s and now >= heard_at + stale_s):
            return "stale"
        return "active"

    def _unfinished(self) -> bool:
        plan = self.memory.plan
        return plan is not None and not plan.optimum.proven and self.memory.may_finish

    def _place(self, now: float) -> Place:
        plan = self.memory.plan
        assert plan
        return self.situation.vehicle(now) or Place(plan.x_m, plan.altitude_m)

    def _replan(self, now: float, *, stated: bool, finish: bool = False) -> None:
        memory = self.memory
        allowance = methods.UNLIMITED if finish else self.allowance
        memory.plan = planner.replan(
            memory.plan, self.situation, self.optimise, allowance, now, stated=stated
        )
        memory.counters["solves"] += 1
        memory.unfinished_statement, memory.may_finish = stated, not finish
        memory.status_outdated = True
        self.situation.facts.changed = memory.estimates_changed = False
        if self.situation.line:
            self.situation.believe_ends(now)

    def _review(self, now: float) -> bool:
        """Let the measurements have their say on the target. Returns whether it moved."""
        memory, plan = self.memory, self.memory.plan
        assert plan
        memory.reviewed_at, moves = now, plan.moves
        memory.estimates_changed |= self.situation.review(now)
        on_trial = plan.worthwhile_since is not None
        if memory.state == "active" and (memory.estimates_changed or on_trial):
            self._replan(now, stated=False)
        return plan.moves != moves

    def _publish(self, now: float) -> Iterator[Output]:
        memory, situation = self.memory, self.situation
        memory.published_at = now
        valid = memory.state == "active"
        changed = situation.facts.changed or memory.plan is None
        place = situation.vehicle(now)
        if changed and place is None:  # the split needs the hover point
            self._replan(now, stated=True)
        if valid or changed:
            self._resplit(place, now)
        split = memory.split
        yield self._stamp(
            "split",
            {
                "valid": valid,
                "m1": split.m1,
                "m2": split.m2,
                "log10_error": split.log10_error,
                "epoch": split.epoch,
                "assumes_hover": split.assumed,
            },
        )
        if changed and place is not None:
            self._replan(now, stated=True)
        if memory.plan and not valid:  # a gain cannot be said to have lasted through a silence
            memory.plan.worthwhile_since = None
        yield self._hover(valid)

    def _resplit(self, reported: Place | None, now: float) -> None:
        situation, plan, split = self.situation, self.memory.plan, self.memory.split
        assert situation.link
        if plan and not (reported or situation.facts.hop1.latest or situation.facts.hop2.latest):
            m1, split.log10_error = plan.m1, plan.log10_error  # nothing but the model is known
        else:
            place = reported or self._place(now)
            m1, split.log10_error = best_split(situation.present_relay(place, now), place.x_m)
        m2 = situation.link.blocklength - m1
        if m1 != split.m1 or m2 != split.m2 or not split.epoch:
            split.m1, split.m2, split.epoch = m1, m2, split.epoch + 1
        split.assumed = reported is None

    def _hover(self, valid: bool) -> Output:
        plan, link, line = self.memory.plan, self.situation.link, self.situation.line
        assert plan
        assert link
        fields = {
            "valid": valid,
            "x_m": plan.x_m,
            "altitude_m": plan.altitude_m,
            "m1": plan.m1,
            "m2": link.blocklength - plan.m1,
            "log10_error": plan.log10_error,
            "proven": plan.optimum.proven,
            "reason": plan.reason if valid else planner.STALE,
        }
        if line:
            fields["position"] = line.point_at(plan.x_m, plan.altitude_m)
        return self._stamp("hover", fields)

    def _status_due(self) -> float:
        repeat_s = self.situation.settings.timing.repeat_s
        gap_s = min(STATUS_GAP_S, repeat_s) if self.memory.status_outdated else repeat_s
        return self.memory.status_at + gap_s

    def _status(self, now: float) -> Output:
        memory, situation = self.memory, self.situation
        memory.status_at, memory.status_outdated = now, False
        if memory.state == "active":
            place, target = self._place(now), math.log10(situation.settings.hover.target_error)
            relay = situation.present_relay(place, now)
            memory.quality.update(margin_db(relay, place.x_m, target), now)
        return self._stamp("status", status_of(situation, memory, now))

    def _stamp(self, topic: str, fields: Fields) -> Output:
        memory = self.memory
        seq = memory.sent[topic] = memory.sent[topic] + 1
        return topic, {"v": VERSION, "seq": seq, "input_seq": memory.input_seq, **fields}

    def reconfigure(self, settings: Settings, allowance: int) -> None:
        """Change settings in flight. Raises `Invalid` if the link in force would break them."""
        self.situation.reconfigure(settings)
        self.allowance = allowance
        self.memory.published_at = -1e9

    def snapshot(self) -> Fields:
        """A copy of the whole state as plain data. Take it before `receive`, or after `decide`."""
        settings = self.situation.settings.for_control()
        return dump(Snapshot(settings, self.allowance, self.situation.facts, self.memory))

    @classmethod
    def restore(cls, snapshot: object) -> Self:
        """Carry on exactly from a snapshot. Raises `Invalid` if it is not one."""
        saved = SNAPSHOT.check("", snapshot)
        controller = cls(saved.settings, saved.allowance)
        controller.situation = Situation(saved.settings, saved.facts)
        controller.memory = saved.memory
        return controller

    def resume(self) -> None:
        """Note that the restored state is from before a crash, and may lag what was published."""
        self.memory.resumed = True
        self.memory.split.epoch += EPOCH_LEAP
