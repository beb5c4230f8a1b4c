"""Reduces a run's steps to the series that a report draws, and finds the link's breaks in them."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hoverlink.base.geodesy import Line, Place
from hoverlink.channel.model import model_snr_db, power_db, slant_range_db
from hoverlink.channel.tuning import WIDE_SHARE
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.navigator import stored
from hoverlink.navigator.settings import Hover, Timing
from hoverlink.navigator.trace import Gap, Step, Tally
from hoverlink.navigator.world.layout import lay_out_over_terrain
from hoverlink.planner.messages import Here
from hoverlink.solver.link import Link, Span, relay_of, useful_corridor
from hoverlink.solver.methods import fixed_m, fixed_x
from hoverlink.solver.model import Relay
from hoverlink.ui.report.series import Array, Intervals, Losses, Series
from hoverlink.ui.report.words import DOWN_ERROR, hop_margins_db, is_heard
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.inputs import check_input
from hoverlink_protocol.outputs import HopStatus, Output, Split, Status
from hoverlink_protocol.wire import decode_input

SAMPLE_GAP_S = 0.095  # Series are thinned to 10 Hz.
MAX_EVENTS = 500
OFFSET_LIMIT_DB = 200.0
# With more terrain loss than this, an SNR says more about the map than about the radio.
CLEAR_DB = 1.0
TIMING = Timing()

PREDICTION_HOLDS_S = 3.0  # A prediction is used for at most this long.

NONE = math.nan, math.nan
WIDE_SHARES = 0.0, 0.01, WIDE_SHARE  # Version 0.2.0 used the second of these.


class Event(NamedTuple):
    t_s: float
    kind: str
    text: str


class Timeline:
    def __init__(self) -> None:
        self.duration_s = 0.0
        self.target_error = Hover().target_error
        self.link: Span | None = None  # This is the latest link.
        self.track = Series(
            *("t_s", "x_m", "altitude_m", "target_x_m", "target_altitude_m", "optimum_x_m"),
            *("robot_x_m", "robot_height_m", "m1", "m2", "log10_error", "fixed_x", "fixed_m"),
            *("met", "margin_db", "margin1_db", "margin2_db"),
        )
        self.terrain = Terrain()
        self.paths = {
            name: Series("t_s", "lat_deg", "lon_deg", "alt_msl_m")
            for name in ("drone", "target", "robot")
        }
        self.snr = {
            hop: Series("t_s", "snr_db", "model_db", "gain_db", "range_db", "usable")
            for hop in (1, 2)
        }
        self.losses = Losses()
        self.reactions = Series("t_s", "reaction_us")
        self.states, self.modes, self.warnings = Intervals(), Intervals(), Intervals()
        self.hop_states = {hop: Intervals() for hop in (1, 2)}
        self.reject_times = Series("t_s")
        self.events: list[Event] = []
        self.counts: Counter[str] = Counter()
        # This is the time and content of its last report.
        self._vehicle: tuple[float, Fields] = -math.inf, {}
        self._here: Here | None = None  # This has the terrain's loss on each hop.
        self._tally = Tally()
        self._split: Split | None = None
        # Each hop has the time of its last SNR, and that SNR less the model's in dB.
        self._offsets = {1: (-math.inf, 0.0), 2: (-math.inf, 0.0)}
        self._last_now: float | None = None

    def add(self, step: Step | Gap) -> None:
        if isinstance(step, Gap):
            lost = "" if step.lost_steps is None else f"{step.lost_steps} steps lost: "
            self._note("gap", f"{lost}{step.cause}")
            return
        if self._last_now is not None:  # The clock restarts at a reboot.
            self.duration_s += max(0.0, step.now - self._last_now)
        self._last_now = step.now
        if step.snapshot:
            # A later version's snapshot may not open, but the rest can still be drawn.
            with suppress(Invalid):
                self.terrain = stored.restore(step.snapshot).settings.terrain
        if step.survey:  # On flat ground, `here` may be missing or None.
            self._here = step.survey.get("here")
        self.counts["input"] += len(step.inputs)
        if step.reaction_us is not None:
            self.reactions.add(self.duration_s, step.reaction_us)
        for output in step.outputs:
            self._hear(output)
        for frames in step.inputs:
            if frames[0] in (b"snr", b"packets", b"vehicle"):
                try:
                    topic, fields = decode_input(frames)
                    self._take(topic, check_input(topic, fields))
                except Invalid:
                    continue
        for output in step.outputs:
            if output[0] == "status":
                self._sample(output[1])

    def _note(self, kind: str, text: str) -> None:
        self.counts[kind] += 1
        if self.counts[kind] <= MAX_EVENTS:
            self.events.append(Event(self.duration_s, kind, text))

    def _hear(self, output: Output) -> None:
        new_target = self._tally.add(output)
        match output:
            case "reject", reject:
                self.reject_times.add(self.duration_s)
                self._note("reject", reject["reason"])
            case "split", split:
                self._split = split
                self.losses.predict(self.duration_s, split["log10_error"])
            case "hover", hover if new_target:
                where = f"x {hover['x_m']:.1f} m, {hover['altitude_m']:.1f} m above the controller"
                self._note("target", f"{where} ({hover['reason']})")
            case "status", status:
                self._hear_conditions(status)
                if not status["missing"]:
                    self.link = self._link_of(status["link"])
                self.target_error = status["target_error"]

    def _link_of(self, fields: Fields) -> Span:
        if not self.terrain.files:
            return Link.from_checked(fields)
        antennas_msl_m = self._here["antennas_msl_m"] if self._here else ()
        return lay_out_over_terrain(fields, None, None, antennas_msl_m).link

    def _hear_conditions(self, status: Status) -> None:
        """Note changes of state. Version 0.1.0 had no warnings or hop states, and 0.2.0 no mode."""
        now = self.duration_s
        for state in self.states.update(now, [status["state"]])[0]:
            self._note("state", state)
        for mode in self.modes.update(now, [status["mode"]] if "mode" in status else [])[0]:
            self._note("mode", mode)
        for (hop, intervals), shown in zip(self.hop_states.items(), status["hops"], strict=True):
            began, ceased = intervals.update(now, [shown["state"]] if "state" in shown else [])
            if began and ceased:
                self._note("hop", f"hop {hop} is {began[0]}")
        texts = {warning["code"]: warning["text"] for warning in status.get("warnings", ())}
        began, ceased = self.warnings.update(now, texts)
        for code in began:
            self._note("warning", f"{texts[code]} ({code})")
        for code in ceased:
            self._note("cleared", code)

    def _take(self, topic: str, fields: Fields) -> None:
        now, link, hover = self.duration_s, self.link, self._tally.hover
        if topic == "vehicle":
            self._vehicle = now, fields
        elif topic == "packets":
            self.losses.count(now, fields)
        elif link and hover and now - self._offsets[hop := fields["hop"]][0] >= SAMPLE_GAP_S:
            reported, snr_db = self._drone(link), fields["snr_db"]
            place = reported or Place(hover["x_m"], hover["altitude_m"])
            terrain_db = self._here["losses_db"][hop - 1] if self._here else 0.0
            model_db = model_snr_db(link, hop, place) - terrain_db
            censored = fields.get("at_least") or self.hop_states[hop].holds("stuck")
            usable = reported is not None and not censored and terrain_db <= CLEAR_DB
            gain_db = snr_db + terrain_db - power_db(link, hop)
            self.snr[hop].add(
                now, snr_db, model_db, gain_db, slant_range_db(link, hop, place), usable
            )
            self._offsets[hop] = now, max(-OFFSET_LIMIT_DB, min(OFFSET_LIMIT_DB, snr_db - model_db))

    def _drone(self, link: Span) -> Place | None:
        """Return the drone's last reported place, if that is fresh and can be put on the line."""
        at, report = self._vehicle
        if self.duration_s - at > TIMING.vehicle_fresh_s:
            return None
        if "position" not in report:
            return Place(report["x_m"], report["altitude_m"])
        if link.controller is None:
            return None
        return Line(link.controller, link.bearing_deg).place_of(report["position"])

    def _sample(self, status: Status) -> None:
        now, link, hover, split = self.duration_s, self.link, self._tally.hover, self._split
        if not (link and hover and split):
            return
        optimum, reported, others = status["optimum"], self._drone(link), NONE
        if isinstance(link, Link):  # The baselines exist only on flat ground.
            place = reported or Place(hover["x_m"], hover["altitude_m"])
            fresh = [
                db if now - at <= TIMING.snr_fresh_s else None for at, db in self._offsets.values()
            ]
            others = baselines(link, status["hops"], split, place, fresh)
        drone = reported or Place(math.nan, math.nan)
        self.track.add(
            *(now, drone.x_m, drone.altitude_m, hover["x_m"], hover["altitude_m"]),
            *(optimum["x_m"] if optimum else math.nan, link.distance_m, link.robot_height_m),
            *(split["m1"], split["m2"], split["log10_error"] if split["valid"] else math.nan),
            *(
                *others,
                status["state"] == "active" and bool(status["target_met"]),
                *_margins_db(status),
            ),
        )
        points = {
            "drone": self._vehicle[1].get("position") if reported else None,
            "target": hover["route"][-1] if hover.get("route") else hover.get("position"),
            "robot": link.robot,
        }
        for name, point in points.items():
            if point:
                self.paths[name].add(now, point["lat_deg"], point["lon_deg"], point["alt_msl_m"])


def _margins_db(status: Status) -> list[float]:
    """Return the link's margin and each hop's, with NaN for any that is out of date."""
    current = status["state"] == "active" and all(map(is_heard, status["hops"]))
    margins_db = status["margin_db"] if current else None, *hop_margins_db(status)
    return [math.nan if db is None else db for db in margins_db]


class Breaks(NamedTuple):
    intervals: list[tuple[float, float]]  # Each break has a start and a length.
    unknown_s: float  # For this long there was neither a count nor a valid prediction.


def breaks_of(timeline: Timeline) -> Breaks:
    """Find when the link was down, by the radios' counts or else by the predictions."""
    track, reports = timeline.track, timeline.losses.reports.values()
    counts = [
        (_covered_s(each["t_s"]), each["t_s"], each["lost"] / each["sent"]) for each in reports
    ]
    times_s = [np.array([0, timeline.duration_s]), track["t_s"], track["t_s"] + PREDICTION_HOLDS_S]
    times_s += [np.append(t_s, t_s - covered_s) for covered_s, t_s, _ in counts]
    edges_s = np.unique(np.concatenate(times_s).clip(0, timeline.duration_s))
    middles_s = (edges_s[:-1] + edges_s[1:]) / 2

    # A count covers the time before it, and a prediction covers the time after it.
    one, other = (_next_within(*each, middles_s) for each in counts)
    errors = 10 ** track["log10_error"]
    predicted = _next_within(PREDICTION_HOLDS_S, -track["t_s"][::-1], errors[::-1], -middles_s)
    counted = 1 - (1 - one) * (1 - other)
    error = np.where(np.isnan(counted), np.fmax(np.fmax(one, other), predicted), counted)

    turns_s = edges_s[np.flatnonzero(np.diff(error > DOWN_ERROR, prepend=False, append=False))]
    intervals = [(start_s, end_s - start_s) for start_s, end_s in turns_s.reshape(-1, 2).tolist()]
    return Breaks(intervals, float(np.diff(edges_s) @ np.isnan(error)))


def _covered_s(t_s: Array) -> float:
    """Return the longest time that one count covers, so that it does not span a silence."""
    return 2 * float(np.median(np.diff(t_s))) if len(t_s) > 1 else 1.0


def _next_within(span_s: float, t_s: Array, values: Array, at_s: Array) -> Array:
    """Return, for each time in `at_s`, the first value that follows within the span, or NaN."""
    following = np.searchsorted(t_s, at_s)
    wait_s = np.append(t_s, np.inf)[following] - at_s
    return np.where(wait_s <= span_s, np.append(values, np.nan)[following], np.nan)


def baselines(
    link: Link,
    hops: Sequence[HopStatus],
    split: Split,
    drone: Place,
    freshest_db: Sequence[float | None],
) -> tuple[float, float]:
    """Return log10 of the error with the drone at mid-corridor, and with an even split.

    Both use the channel estimate on which the split was chosen. Version 0.1.0 published no
    estimate, and its split followed the offsets in `freshest_db`.
    """
    if not split["valid"] or any(hop.get("state") == "dead" for hop in hops):
        return NONE
    offset1_db, offset2_db = (
        hop.get("offset_now_db", hop["offset_db"] if fresh_db is None else fresh_db)
        for hop, fresh_db in zip(hops, freshest_db, strict=True)
    )
    spread1_db, spread2_db = (hop.get("spread_db", 0.0) for hop in hops)

    floor = 1 - math.prod(1 - hop.get("floor_error", 0.0) for hop in hops)

    def error(relay: Relay, x_m: float, m1: float) -> float:
        log10_error = relay.log10_error(x_m, m1)
        return math.log10(floor + (1 - floor) * 10**log10_error) if floor else log10_error

    def estimate(wide_share: float, place: Place) -> Relay:
        at = place.altitude_m, place.aside_m
        return relay_of(link, offset1_db, offset2_db, *at, spread1_db, spread2_db, wide_share)

    def misfit(wide_share: float) -> float:
        own = error(estimate(wide_share, drone), drone.x_m, split["m1"])
        return abs(own - split["log10_error"])

    # The daemon allows for heavy tails only while the channel fades, and does not say when.
    relay = estimate(min(WIDE_SHARES, key=misfit), Place(0.0, link.altitude_m))
    low_m, high_m = useful_corridor(link)
    useful = Link.from_checked(link.fields | {"x_min_m": low_m, "x_max_m": high_m})
    return error(relay, *fixed_x(relay, useful)), error(relay, *fixed_m(relay, link))
