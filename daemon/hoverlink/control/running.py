"""What the controller does once it has a complete link: estimate, place and publish."""

import math
from collections.abc import Iterator

from hoverlink.base.geodesy import Place
from hoverlink.control.layout import Layout
from hoverlink.control.place import reasons
from hoverlink.control.place.hindsight import Spot
from hoverlink.control.place.plan import Cause, Plan
from hoverlink.control.stages import Stages
from hoverlink.solver.margin import margin_at_split, margin_db
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.inputs import VERSION
from hoverlink_protocol.outputs import Hover, Output, Split


class Running:
    """It keeps nothing of its own, and a waiting controller has none."""

    def __init__(self, stages: Stages, layout: Layout) -> None:
        self.layout = layout
        self._beliefs, self._channel, self._quality = stages.beliefs, stages.channel, stages.quality
        self._planner, self._splitter = stages.planner, stages.splitter
        self._outbox, self._rhythm = stages.outbox, stages.rhythm

    def measure(self, topic: str, fields: Fields, now: float) -> None:
        """Take an `snr` or a `packets`."""
        channel, link, split = self._channel, self.layout.link, self._splitter
        hop, fresh_s = channel.hops[fields["hop"] - 1], self._beliefs.settings.timing.snr_fresh_s
        if not channel.measured:  # from now on the hover point allows for fading
            channel.measured = self._planner.link_changed = True
        reported = self._beliefs.drone(now)
        place = reported or self.place(now)
        symbols = split.m1 if hop.number == 1 else split.m2
        if topic == "snr":
            # A drone that has gone quiet may be anywhere.
            located = reported is not None or self._beliefs.vehicle is None
            learn = located and self._planner.clear_of_ground(self.layout, place)
            hop.hear_level(link, place, fields["snr_db"], fields.get("at_least", False), learn, now)
            if hop.counts.heard_at is not None:
                offset_db, _ = hop.measured(link, now, fresh_s)
                hop.note_symbols(hop.snr_db(link, place, offset_db), symbols)
        elif fields["sent"]:
            symbols = symbols if split.epoch else link.blocklength // 2
            hop.hear_packets(link, place, symbols, fields["sent"], fields["lost"], now, fresh_s)

    def publish(self, now: float) -> Iterator[Output]:
        """The split first: where the drone's place is known, it does not wait for a solve."""
        self._rhythm.published_at = now
        active, changed = self._rhythm.state == "active", self._planner.link_changed
        reported = self._beliefs.drone(now)
        if reported is None and (changed or self._planner.nudged):
            self.solve("link", now)
        if active or changed or not self._splitter.epoch:
            self._resplit(reported, now)
        yield "split", self._split(active)

        if changed and reported is not None:
            self.solve("link", now)
        plan = self._planner.plan or self.plan(now)
        if hold := self._hold(plan, now):
            plan.worthwhile_since = None  # a gain cannot be said to have lasted through a doubt
        yield "hover", self._hover(plan, hold)

    def review(self, now: float) -> bool:
        """Let the measurements have their say on the target. Returns whether it moved."""
        channel, planner, plan = self._channel, self._planner, self.plan(now)
        layout, settings, moves = self.layout, self._beliefs.settings, plan.moves
        self._rhythm.reviewed_at = now
        if planner.nudged:  # first, or its gain would be put down to the measurements
            self.solve("link", now)
        planner.estimates_changed |= channel.review(layout.link, settings, now)
        if self._hold(plan, now) or self._beliefs.robot_silent(now):
            return plan.moves != moves
        place = self._beliefs.drone(now)
        if place and channel.measured and planner.clear_of_ground(layout, place):
            offsets_db = channel.offsets_here_db(layout.link, now, settings.timing.snr_fresh_s)
            planner.look_back(plan, layout, Spot(place, *offsets_db), settings.hover, now)
        on_trial = plan.worthwhile_since is not None
        if channel.dead:  # it measures nothing that could say where to go
            plan.worthwhile_since = None
        elif plan.moves == moves and (planner.estimates_changed or on_trial):
            self.solve("measurements", now, finish=True)  # no input waits on it
        return plan.moves != moves

    def judge_quality(self, now: float) -> None:
        settings, layout, place = self._beliefs.settings, self.layout, self.place(now)
        fresh_s, target = settings.timing.snr_fresh_s, math.log10(settings.hover.target_error)
        relay, _ = self._channel.present(layout.link, place, now, fresh_s)
        margin = margin_db(relay, place.x_m, target)
        if margin >= 0 and self._splitter.log10_error > target:  # by the split that is being held
            margin = margin_at_split(relay, place.x_m, self._splitter.m1, target)
        heard = self._channel.heard(now, fresh_s) and self._planner.sighted
        self._quality.update(margin, now, heard=heard)
        good = heard and margin >= 0 and now - self._beliefs.robot_reports.at < fresh_s
        if good and layout.line and self._planner.allows(layout, place):
            self._planner.last_good = layout.line.point_of(place)

    def solve(self, cause: Cause, now: float, *, finish: bool = False) -> Plan:
        self._rhythm.status_outdated = True
        if self.layout.line:
            self._beliefs.believe_ends(now)
        settings = self._beliefs.settings.hover
        return self._planner.solve(self.layout, settings, now, cause, finish=finish)

    def plan(self, now: float) -> Plan:
        return self._planner.plan or self.solve("link", now)

    def place(self, now: float) -> Place:
        """Where the drone is: as it reports, or else on its target."""
        return self._beliefs.drone(now) or self._planner.target_place(self.plan(now), self.layout)

    def _resplit(self, reported: Place | None, now: float) -> None:
        splitter, link, settings = self._splitter, self.layout.link, self._beliefs.settings
        if reported or self._channel.measured or settings.terrain.files:
            place = reported or self.place(now)
            relay, certain = self._channel.present(link, place, now, settings.timing.snr_fresh_s)
            splitter.choose(relay, place.x_m, certain, settings.hover.target_error, now)
            if self._channel.dead:
                splitter.log10_error = 0.0
        else:  # nothing but the model is known
            plan = self.plan(now)
            splitter.adopt(plan.m1, link.blocklength - plan.m1, plan.log10_error, now)
        splitter.assumed, splitter.restated = reported is None, False

    def _hold(self, plan: Plan, now: float) -> str | None:
        """Why the drone should stay where it is, if it should."""
        beliefs, planner = self._beliefs, self._planner
        if self._rhythm.state != "active":
            return reasons.STALE
        if beliefs.conflicts.names(now):
            return reasons.CONFLICT
        if obstacle := planner.obstacle(now):
            return f"held: {obstacle}"
        if beliefs.robot_silent(now):
            if beliefs.settings.hover.robot_lost == "return" and not planner.recalled:
                planner.recall(plan, self.layout)
            # Whoever switched staleness off has said that silence is no reason to stop.
            if beliefs.settings.timing.stale_s and not planner.recalled:
                return reasons.ROBOT_SILENT
        elif planner.recalled:
            planner.recalled = False
            self.solve("link", now)
        return None

    def _split(self, valid: bool) -> Split:
        split, outbox = self._splitter, self._outbox
        return {
            "v": VERSION,
            "seq": outbox.next_seq("split"),
            "input_seq": outbox.input_seq,
            "valid": valid,
            "m1": split.m1,
            "m2": split.m2,
            "log10_error": split.log10_error,
            "epoch": split.epoch,
            "assumes_hover": split.assumed,
        }

    def _hover(self, plan: Plan, hold: str | None) -> Hover:
        hover: Hover = {
            "v": VERSION,
            "seq": self._outbox.next_seq("hover"),
            "input_seq": self._outbox.input_seq,
            "valid": hold is None,
            "x_m": plan.x_m,
            "altitude_m": plan.altitude_m,
            "m1": plan.m1,
            "m2": self.layout.link.blocklength - plan.m1,
            "log10_error": plan.log10_error,
            "proven": plan.optimum.proven,
            "reason": hold or plan.reason,
        }
        self._planner.locate(hover, plan, self.layout)
        return hover
