"""Everything that the controller remembers, as records that can be saved and checked."""

from dataclasses import dataclass

from hoverlink.control.planner import PLAN, SYMBOLS, Plan
from hoverlink.control.quality import Quality
from hoverlink.control.settings import Settings
from hoverlink.control.situation import Facts
from hoverlink.records import COUNT, FINITE, REQUIRED, TIME, Record, entry, section
from hoverlink.solver.methods import UNLIMITED
from hoverlink_protocol.fields import Flag, Number, Table, Text, Whole
from hoverlink_protocol.messages import OUTPUT_TOPICS, SEQ

REJECTS_A_SECOND = 50
STATES = ("waiting", "active", "stale")
SENT = dict.fromkeys((*OUTPUT_TOPICS, "ack"), 0)
COUNTERS = dict.fromkeys(("accepted", "rejected", "unreported", "solves"), 0)


@dataclass
class Split:
    m1: int = entry(SYMBOLS, 1)
    m2: int = entry(SYMBOLS, 1)
    log10_error: float = entry(FINITE, 0.0)
    assumed: bool = entry(Flag(), True)  # for the hover point, not for a reported place
    epoch: int = entry(COUNT, 0)


@dataclass
class Memory:
    state: str = entry(Text(STATES), "waiting")
    heard_at: float | None = entry(TIME, None)  # the last accepted link or snr
    resumed: bool = entry(Flag(), False)  # after a crash, until fresh input comes
    input_seq: int | None = entry(SEQ, None)
    plan: Plan | None = entry(PLAN, None)
    estimates_changed: bool = entry(Flag(), False)  # since the hover point was last solved
    may_finish: bool = entry(Flag(), False)  # the last solve had a budget
    unfinished_statement: bool = entry(Flag(), False)  # and a link update caused it
    split: Split = section(Split)
    quality: Quality = section(Quality)
    sent: dict[str, int] = entry(Table(dict.fromkeys(SENT, COUNT), tuple(SENT)), SENT)
    counters: dict[str, int] = entry(
        Table(dict.fromkeys(COUNTERS, COUNT), tuple(COUNTERS)), COUNTERS
    )
    reject_credit: float = entry(Number(0, REJECTS_A_SECOND, "rejects"), REJECTS_A_SECOND)
    rejected_at: float = entry(TIME, -1e9)
    published_at: float = entry(TIME, -1e9)
    reviewed_at: float = entry(TIME, -1e9)
    status_at: float = entry(TIME, -1e9)
    status_outdated: bool = entry(Flag(), False)


@dataclass
class Snapshot:
    """From this, the same inputs at the same times give the same outputs."""

    settings: Settings = entry(Record(Settings), REQUIRED)
    allowance: int = entry(Whole(0, UNLIMITED), REQUIRED)
    facts: Facts = entry(Record(Facts), REQUIRED)
    memory: Memory = entry(Record(Memory), REQUIRED)


SNAPSHOT = Record(Snapshot)
