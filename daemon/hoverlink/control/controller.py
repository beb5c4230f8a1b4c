"""The controller: folds inputs in with `receive`, and says what to publish with `decide`.

A message passes four stages: believe it, estimate, place, publish. Only the first needs no link,
so the other three belong to `Running`.
"""

from collections.abc import Iterator, Sequence

from hoverlink.control.layout import Layout
from hoverlink.control.place.over_terrain import TerrainPlanner
from hoverlink.control.place.split import EPOCH_LEAP
from hoverlink.control.rhythm import NEVER, REVIEW_S
from hoverlink.control.running import Running
from hoverlink.control.settings import Settings
from hoverlink.control.stages import Stages
from hoverlink.control.status import status_of
from hoverlink.planner.messages import Answer, Question
from hoverlink.solver.methods import UNLIMITED
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.inputs import check_input, seq_of
from hoverlink_protocol.outputs import Output, State, Status
from hoverlink_protocol.wire import decode_input


class Controller(Stages):
    """`allowance` is the solver's budget, in evaluations. Times are on any monotonic clock."""

    def __init__(self, settings: Settings, allowance: int = UNLIMITED) -> None:
        super().__init__(settings, allowance)
        self._running: Running | None = None
        self._received = self._accepted = False  # since the last `decide`

    def running(self) -> Running | None:
        """None while the link lacks fields."""
        if (layout := self.beliefs.layout) is None:
            return None
        if self._running is None:
            self._running = Running(self, layout)
        self._running.layout = layout
        return self._running

    def receive(self, frames: Sequence[bytes], now: float) -> None:
        """Apply one message whole, or refuse it whole."""
        self._received = self.rhythm.status_outdated = True
        fields: Fields = {}
        reason = None
        try:
            topic, fields = decode_input(frames)
            self._apply(topic, check_input(topic, fields), now)
        except Invalid as error:
            reason = str(error)
            self.outbox.reject(seq_of(fields), reason, now)
        else:
            self._accepted = True
            self.outbox.accept(seq_of(fields))
        if fields.get("ack") is True:
            self.outbox.acknowledge(seq_of(fields), reason)

    def _apply(self, topic: str, fields: Fields, now: float) -> None:
        beliefs = self.beliefs
        if topic == "vehicle":
            beliefs.hear_vehicle(fields, now)
        elif topic == "health":
            beliefs.sources.hear(fields, now)
        elif topic == "link":
            before = beliefs.layout
            beliefs.hear_link(fields, now)
            if beliefs.layout is not before:
                self._link_changed(before)
            self.rhythm.hear(now)
        else:
            if self.planner.ready and (running := self.running()):
                running.measure(topic, fields, now)
            self.rhythm.hear(now)

    def _link_changed(self, before: Layout | None) -> None:
        layout = self.beliefs.layout
        if before and layout and layout.line and layout.line is before.line:  # only the robot
            self.planner.robot_moved(layout, self.beliefs.settings.hover)
            return
        self.planner.link_changed = True
        if before and layout:
            self.splitter.restated = (
                self.splitter.restated or layout.link.robot == before.link.robot
            )
            self.channel.remodel(before.link, layout.link)

    def decide(self, now: float, *, repeat: bool = False) -> Iterator[Output]:
        """Yield what is due, the most urgent first. Publish each before asking for the next.

        `repeat` asks for everything again, for a subscriber that has just joined.
        """
        rhythm, timing = self.rhythm, self.beliefs.settings.timing
        idle, news = not self._received, self._accepted
        self._received = self._accepted = False
        running = self.running() if self.planner.ready and rhythm.heard_at is not None else None
        state: State = "waiting"
        if running:
            state = "stale" if rhythm.stale(timing, now) else "active"
        repeat = repeat or state != rhythm.state
        rhythm.state = state

        if running:
            if idle and self.planner.unfinished:
                running.solve("link", now, finish=True)
                news = True
            if news or repeat or now >= rhythm.published_at + timing.repeat_s:
                yield from running.publish(now)
            if now >= rhythm.reviewed_at + REVIEW_S and running.review(now):
                yield from running.publish(now)
        if replies := self.outbox.replies:
            self.outbox.replies = []
            yield from replies
        if repeat or now >= rhythm.status_due(timing):
            yield "status", self._status(running, now)

    def _status(self, running: Running | None, now: float) -> Status:
        if running and self.rhythm.state == "active":
            running.judge_quality(now)
        self.rhythm.status_at, self.rhythm.status_outdated = now, False
        return status_of(self, running.place(now) if running else None, now)

    def time_to_tick(self, now: float) -> float:
        """How long until `decide` has something to do without more input."""
        if self.planner.unfinished and self.rhythm.state != "waiting":
            return 0.0
        return max(0.0, self.rhythm.next_due(self.beliefs.settings.timing) - now)

    def question(self, now: float) -> Question | None:
        """What to ask the terrain's guide. Asking changes nothing."""
        planner, beliefs, layout = self.planner, self.beliefs, self.beliefs.layout
        if not (isinstance(planner, TerrainPlanner) and layout and layout.line):
            return None
        doubted = beliefs.robot_silent(now) or beliefs.conflicts.names(now)
        search = self.rhythm.state == "active" and not doubted
        return planner.question(layout, layout.line, now, search=search)

    def hear_guide(self, answer: Answer, now: float) -> None:
        if answer["here"]:
            self.beliefs.stand_antennas(answer["here"]["antennas_msl_m"])
        planner, running = self.planner, self.running()
        if isinstance(planner, TerrainPlanner) and running and (line := running.layout.line):
            planner.hear(answer, running.plan(now), running.layout, line, now)
            self._accepted = True

    def reconfigure(self, settings: Settings, allowance: int) -> None:
        """Change settings in flight. Raises `Invalid` if the link in force would break them."""
        before = self.beliefs.layout
        self.beliefs.reconfigure(settings)
        self._link_changed(before)
        self.planner.allowance = allowance
        self.planner.last_good, self.planner.recalled = None, False  # the limits may have changed
        self.rhythm.published_at = NEVER

    def resume(self) -> None:
        """Note that the restored state is from before a crash, and may lag what was published."""
        self.rhythm.resumed = True
        self.splitter.epoch += EPOCH_LEAP
