"""What the daemon publishes. Each output is a plain dict, whose keys and types are defined here.

The daemon builds these, its clients read them, and a recording's schemas are derived from them.
"""

from collections.abc import Iterable
from typing import Literal, NotRequired, TypedDict, cast

from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Coordinates, Point

State = Literal["waiting", "active", "stale"]
Mode = Literal["relay", "hold", "back", "search", "home"]
HopState = Literal["unmeasured", "ok", "silent", "dead", "stuck"]


class Stamp(TypedDict):
    """On every output."""

    v: int
    seq: int  # counts from 1 for each topic
    input_seq: int | None


class Split(Stamp):
    valid: bool
    m1: int
    m2: int
    log10_error: float
    epoch: int
    assumes_hover: bool


class Hover(Stamp):
    valid: bool
    x_m: float
    altitude_m: float
    m1: int
    m2: int
    log10_error: float
    proven: bool
    reason: str
    position: NotRequired[Point]
    route: NotRequired[list[Point]]  # `position` first, and the target last


class StatusWarning(TypedDict):
    """One of `status.warnings`."""

    code: str  # stable, for programs
    text: str  # for people, with the cause first: a ground station may show only its start


class Counters(TypedDict):
    accepted: int
    rejected: int
    unreported: int
    solves: int
    moves: int


class Optimum(TypedDict):
    x_m: float
    m1: int
    m2: int
    log10_error: float
    log10_bound: float
    proven: bool
    gain_db: float


class HopStatus(TypedDict):
    offset_db: float
    scatter_db: float | None
    age_s: float | None
    samples: int
    state: HopState
    snr_db: float | None
    offset_now_db: float
    spread_db: float
    noise_db: float | None
    fading_db: float | None
    penalty_db: float
    floor_error: float  # the share that is lost at any SNR
    loss_scale: float  # what each dB of the map's loss has been measured to cost


class Outlook(TypedDict):
    break_in_s: float | None  # until the link is expected to fail, if the robot drives on


class BatteryStatus(TypedDict):
    percent: float
    needed_percent: float  # to get home with the reserve
    on_station_s: float
    assumed: NotRequired[list[str]]  # What was not measured, as keys of _ASSUMPTIONS.


_ASSUMPTIONS = {
    "level": "a counted-down level",
    "drain": "a 15-minute battery",
    "wind": "calm air",
}


def assuming(assumed: Iterable[str]) -> str:
    """A battery's `assumed` as a clause to put after its figures. It is empty if nothing is."""
    if not (words := [_ASSUMPTIONS.get(name, name) for name in assumed]):
        return ""
    return ", assuming " + " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


class Timings(TypedDict, total=False):
    """What only a running daemon can add to `status`. A simulation has none."""

    solve_us: float | None
    solve_max_us: float
    reaction_us: float | None
    reaction_max_us: float
    compiled: bool


class Status(Stamp, Timings):
    state: State
    mode: Mode
    missing: list[str]
    link: Fields
    counters: Counters
    proven: bool
    optimum: Optimum | None
    hops: list[HopStatus]
    target_error: float
    target_met: bool | None
    margin_db: float | None
    hop_margins_db: list[float] | None  # each hop's own, at the split in force
    outlook: Outlook | None
    battery: BatteryStatus | None
    drone: Point | None
    home: Point | None  # from which the limits are measured
    armed_home: Point | None  # the autopilot's at arming, while the drone stays armed
    armed_at_ms: int | None  # by its own clock: a restarted bridge knows the flight by this
    takes: NotRequired[int]  # Which inputs' fields it knows: see `inputs.TAKES`.
    alarm: bool
    warnings: list[StatusWarning]
    sources: dict[str, Fields]  # the `details` of each bridge that sends `health`


class Mission(Stamp):
    """What seldom changes. It is sent when it does, and to a subscriber that joins."""

    path: list[Coordinates]
    zones: list[Zone]
    notes: NotRequired[list[str]]  # What was in doubt in the zones' files, or left out.


class Reject(Stamp):
    reason: str


class Ack(Stamp):
    accepted: bool
    reason: str | None


OUTPUTS = {
    "hover": Hover,
    "split": Split,
    "status": Status,
    "mission": Mission,
    "reject": Reject,
    "ack": Ack,
}
OUTPUT_TOPICS = ("hover", "split", "status", "reject")  # `ack` is only for whoever asked

# Matching on the topic tells a type checker which fields come with it.
Output = (
    tuple[Literal["hover"], Hover]
    | tuple[Literal["split"], Split]
    | tuple[Literal["status"], Status]
    | tuple[Literal["mission"], Mission]
    | tuple[Literal["reject"], Reject]
    | tuple[Literal["ack"], Ack]
)


def as_output(message: tuple[str, Fields]) -> Output:
    """Give a message that came from the daemon its type. Nothing is checked or copied."""
    return cast(Output, message)


def target_changed(before: Hover, after: Hover) -> bool:
    """Whether the daemon chose another target. Following the ends as they move is no change."""
    return before["x_m"] != after["x_m"] or before["altitude_m"] != after["altitude_m"]


Doubt = StatusWarning  # Programs written for 0.3 import it by this name.
