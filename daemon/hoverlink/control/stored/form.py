"""What a snapshot holds. Users keep these: to change a table, raise VERSION and add a migration."""

from dataclasses import dataclass
from typing import Any, get_args

from hoverlink.base.checked import Struct
from hoverlink.control.settings import Settings
from hoverlink_protocol.fields import Flag, Kind, Many, Number, Table, Text, Whole, wrong
from hoverlink_protocol.inputs import INPUTS, SEQ
from hoverlink_protocol.link import ALONG, ALTITUDE, LINK, POINT
from hoverlink_protocol.outputs import State

VERSION = 2


@dataclass(frozen=True)
class Maybe:
    """A kind, or nil."""

    kind: Kind

    def check(self, name: str, value: Any) -> Any:
        return None if value is None else self.kind.check(name, value)


class Row:
    """A list of fixed length, with a kind for each place."""

    def __init__(self, *kinds: Kind) -> None:
        self._kinds = kinds

    def check(self, name: str, value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple) or len(value) != len(self._kinds):
            raise wrong(name, value, f"a list of {len(self._kinds)}")
        return tuple(kind.check(name, item) for kind, item in zip(self._kinds, value, strict=True))


def _all(**kinds: Kind) -> Table:
    return Table(kinds, required=tuple(kinds))


FLAG = Flag()
TIME = Number(-1e12, 1e12, "seconds")  # on the daemon's monotonic clock
COUNT = Whole(0, 2**62)
FINITE = Number(-1e300, 1e300, "a number")
DB = Number(-1000, 1000, "dB")
SYMBOLS = Whole(1, 1_000_000)
FIX = Maybe(Row(POINT, TIME))
SAMPLE = Row(TIME, DB, DB)

TRACK = _all(believed=FIX, rival=FIX, rival_since=TIME)
BELIEFS = _all(
    fields=LINK,
    home=Maybe(POINT),
    bearing_deg=Maybe(Number(-180, 180, "degrees")),
    vehicle=Maybe(INPUTS["vehicle"]),
    vehicle_at=TIME,
)
HOP = _all(latest=Maybe(SAMPLE), samples=Many(SAMPLE), offset_db=DB, scatter_db=Maybe(DB))
PLANNER = _all(
    allowance=Whole(0, 2**30),
    solves=COUNT,
    link_changed=FLAG,
    estimates_changed=FLAG,
    unfinished=Maybe(Text(("link", "measurements"))),
)
PLAN = _all(
    optimum=Row(ALONG, SYMBOLS, SYMBOLS, FINITE, FINITE, FLAG),
    x_m=ALONG,
    altitude_m=ALTITUDE,
    m1=SYMBOLS,
    log10_error=FINITE,
    reason=Text(),
    gain_db=FINITE,
    provisional=FLAG,
    worthwhile_since=Maybe(TIME),
    measured_gain_db=FINITE,
    moves=COUNT,
)
SPLIT = _all(m1=SYMBOLS, m2=SYMBOLS, log10_error=FINITE, assumed=FLAG, epoch=COUNT)
QUALITY = _all(margin_db=Maybe(FINITE), alarm=FLAG, missed_at=TIME, marginal_at=TIME)
OUTBOX = _all(
    input_seq=Maybe(SEQ),
    sent=_all(hover=COUNT, split=COUNT, status=COUNT, reject=COUNT, ack=COUNT),
    accepted=COUNT,
    rejected=COUNT,
    unreported=COUNT,
    reject_credit=Number(0, 1000, "rejects"),
    rejected_at=TIME,
)
RHYTHM = _all(
    state=Text(get_args(State)),
    heard_at=Maybe(TIME),
    resumed=FLAG,
    published_at=TIME,
    reviewed_at=TIME,
    status_at=TIME,
    status_outdated=FLAG,
)
SNAPSHOT = _all(
    version=Whole(VERSION, VERSION),
    settings=Struct(Settings),  # as in the configuration file
    beliefs=BELIEFS,
    tracks=_all(controller=TRACK, robot=TRACK),
    hops=Row(HOP, HOP),
    planner=PLANNER,
    plan=Maybe(PLAN),
    split=SPLIT,
    quality=QUALITY,
    outbox=OUTBOX,
    rhythm=RHYTHM,
)
