"""A run's steps, boiled down to the series that a report draws."""

import math
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

from hoverlink.base.geodesy import Line, Place
from hoverlink.channel.model import model_snr_db, power_db, slant_range_db
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.navigator import stored
from hoverlink.navigator.settings import Hover, Timing
from hoverlink.navigator.tally import Tally
from hoverlink.navigator.trace import Gap, Step
from hoverlink.navigator.world.layout import lay_out_over_terrain
from hoverlink.planner.messages import Here
from hoverlink.solver.link import Link, Span
from hoverlink.ui.report.baselines import NONE, baselines
from hoverlink.ui.report.losses import Losses
from hoverlink.ui.report.series import Series, Spells
from hoverlink.ui.report.words import hop_margins_db, is_heard
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.inputs import check_input
from hoverlink_protocol.outputs import Output, Split, Status
from hoverlink_protocol.wire import decode_input

SAMPLE_GAP_S = 0.095  # series are thinned to 10 Hz
MAX_EVENTS = 500
OFFSET_LIMIT_DB = 200.0
CLEAR_DB = 1.0  # of loss to the terrain; beyond it, a level says more of the map than of the radio
TIMING = Timing()


class Event(NamedTuple):
    t_s: float
    kind: str
    text: str


class Timeline:
    def __init__(self) -> None:
        self.duration_s = 0.0
        self.target_error = Hover().target_error
        self.link: Span | None = None  # the latest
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
            hop: Series("t_s", "snr_db", "model_db", "gain_db", "range_db", "sound")
            for hop in (1, 2)
        }
        self.losses = Losses()
        self.reactions = Series("t_s", "reaction_us")
        self.states, self.modes, self.warnings = Spells(), Spells(), Spells()
        self.hop_states = {hop: Spells() for hop in (1, 2)}
        self.reject_times = Series("t_s")
        self.events: list[Event] = []
        self.counts: Counter[str] = Counter()
        self._vehicle: tuple[float, Fields] = -math.inf, {}  # when it reported, and what
        self._here: Here | None = None  # what the terrain does to the hops
        self._tally = Tally()
        self._split: Split | None = None
        self._offsets = {1: (-math.inf, 0.0), 2: (-math.inf, 0.0)}  # when measured, and dB
        self._last_now: float | None = None

    def add(self, step: Step | Gap) -> None:
        if isinstance(step, Gap):
            lost = "" if step.lost_steps is None else f"{step.lost_steps} steps lost: "
            self._note("gap", f"{lost}{step.cause}")
            return
        if self._last_now is not None:  # the clock starts again at a reboot
            self.duration_s += max(0.0, step.now - self._last_now)
        self._last_now = step.now
        if step.snapshot:
            with suppress(Invalid):  # the rest of a later version's recording can still be drawn
                self.terrain = stored.restore(step.snapshot).settings.terrain
        if step.survey and "here" in step.survey:  # on flat ground it tells only of zones
            self._here = step.survey["here"]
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
        """Recordings of version 0.1.0 have neither warnings nor hop states, and 0.2.0 no mode."""
        now = self.duration_s
        for state in self.states.update(now, [status["state"]])[0]:
            self._note("state", state)
        for mode in self.modes.update(now, [status["mode"]] if "mode" in status else [])[0]:
            self._note("mode", mode)
        for (hop, spells), shown in zip(self.hop_states.items(), status["hops"], strict=True):
            began, ceased = spells.update(now, [shown["state"]] if "state" in shown else [])
            if began and ceased:
                self._note("hop", f"hop {hop} is {began[0]}")
        texts = {doubt["code"]: doubt["text"] for doubt in status.get("warnings", ())}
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
            doubtful = fields.get("at_least") or self.hop_states[hop].holds("stuck")
            sound = reported is not None and not doubtful and terrain_db <= CLEAR_DB
            gain_db = snr_db + terrain_db - power_db(link, hop)
            self.snr[hop].add(
                now, snr_db, model_db, gain_db, slant_range_db(link, hop, place), sound
            )
            self._offsets[hop] = now, max(-OFFSET_LIMIT_DB, min(OFFSET_LIMIT_DB, snr_db - model_db))

    def _drone(self, link: Span) -> Place | None:
        """Where the drone last said it is, if that is fresh and can be placed on the line."""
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
        if isinstance(link, Link):  # on flat ground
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
    """The link's and each hop's, or NaN for one that is only the last that was known."""
    current = status["state"] == "active" and all(map(is_heard, status["hops"]))
    margins_db = status["margin_db"] if current else None, *hop_margins_db(status)
    return [math.nan if db is None else db for db in margins_db]
