"""A scenario's `[expect]`: bounds on the results of a run."""

from dataclasses import dataclass
from typing import get_args

from hoverlink.base.checked import entry
from hoverlink.sim.scenario.air import DECIBELS, SHARE
from hoverlink.sim.scenario.span import SECONDS
from hoverlink_protocol.fields import Flag, Many, Number, Text, Whole
from hoverlink_protocol.link import ALONG, DISTANCE
from hoverlink_protocol.outputs import Mode, State

COUNT = Whole(0, 10**12)
PERCENT = Number(-100, 100, "percent")
RATIO = Number(0, 1e12, "a ratio")


@dataclass(frozen=True)
class Expect:
    """Each `max_` and `min_` key bounds the result of that name."""

    arrived: bool | None = entry(Flag(), None)
    max_down_s: float | None = entry(SECONDS, None)
    max_down_percent: float | None = entry(PERCENT, None)
    max_breaks: int | None = entry(COUNT, None)
    max_longest_break_s: float | None = entry(SECONDS, None)
    min_least_margin_db: float | None = entry(DECIBELS, None)
    min_midway_down_s: float | None = entry(SECONDS, None)
    modes: tuple[str, ...] | None = entry(Many(Text(get_args(Mode))), None)  # each must be entered
    states: tuple[str, ...] | None = entry(Many(Text(get_args(State))), None)
    warnings: tuple[str, ...] | None = entry(Many(Text()), None)  # each must be raised
    only_warnings: tuple[str, ...] | None = entry(Many(Text()), None)  # no other may be
    min_target_x_m: float | None = entry(ALONG, None)
    max_target_x_m: float | None = entry(ALONG, None)
    min_moves: int | None = entry(COUNT, None)
    max_moves: int | None = entry(COUNT, None)
    max_epochs_per_minute: float | None = entry(Number(0, 1e6, "a number"), None)
    max_flown_m: float | None = entry(DISTANCE, None)
    min_clearance_m: float | None = entry(ALONG, None)
    max_outside_limits_m: float | None = entry(DISTANCE, None)
    min_return_clearance_m: float | None = entry(ALONG, None)
    max_intrusion_m: float | None = entry(DISTANCE, None)
    min_battery_at_home_percent: float | None = entry(PERCENT, None)
    min_battery_if_turned_percent: float | None = entry(PERCENT, None)
    max_off_target_m: float | None = entry(DISTANCE, None)
    max_margin_gap_db: float | None = entry(DECIBELS, None)
    max_mean_error: float | None = entry(SHARE, None)
    max_packets_lost: int | None = entry(COUNT, None)
    max_loss_ratio: float | None = entry(RATIO, None)
    min_prediction_ratio: float | None = entry(RATIO, None)
    max_prediction_ratio: float | None = entry(RATIO, None)
    max_out_of_step_s: float | None = entry(SECONDS, None)
    min_rejects: int | None = entry(COUNT, None)
    max_rejects: int | None = entry(COUNT, None)
