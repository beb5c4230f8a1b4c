"""What a snapshot holds. Users keep these: to change a table, raise VERSION and add a migration."""

from typing import get_args

from hoverlink.base.checked import Struct
from hoverlink.control.settings import Settings
from hoverlink.control.stored.kinds import Either, Maybe, Named, Row, Words
from hoverlink_protocol.fields import Flag, Kind, Many, Number, Table, Text, Whole
from hoverlink_protocol.inputs import INPUTS, SEQ
from hoverlink_protocol.link import ALONG, ALTITUDE, LINK, POINT
from hoverlink_protocol.outputs import State

VERSION = 2


def _all(**kinds: Kind) -> Table:
    return Table(kinds, required=tuple(kinds))


FLAG = Flag()
TIME = Number(-1e12, 1e12, "seconds")  # on the daemon's monotonic clock
COUNT = Whole(0, 2**62)
FINITE = Number(-1e300, 1e300, "a number")
DB = Number(-1000, 1000, "dB")
SIZE = Number(0, 1e300, "a number")
SPREAD = Number(0, 31, "dB")
SYMBOLS = Whole(1, 1_000_000)
FIX = Maybe(Row(POINT, TIME))
SAMPLE = Row(TIME, DB, DB)

PLACE = Row(FINITE, FINITE, FINITE)
STEADY = Row(POINT, POINT, TIME, TIME, FINITE, FINITE, FINITE)
VALUE = Maybe(Either(POINT, FINITE))

TRACK = _all(believed=FIX, rival=FIX, rival_since=TIME)
BELIEFS = _all(
    fields=LINK,
    home=Maybe(POINT),
    home_at=Maybe(TIME),
    antennas_msl_m=Many(Number(-1e5, 1e5, "metres")),
    raised_m=Maybe(ALTITUDE),
    bearing_deg=Maybe(Number(-180, 180, "degrees")),
    vehicle=Maybe(INPUTS["vehicle"]),
    vehicle_at=TIME,
    tracks=_all(controller=TRACK, robot=TRACK),
    steady=Table({"controller": STEADY, "robot": STEADY}),
    robot_reports=_all(since=TIME, at=TIME, reports=COUNT, regular=FLAG),
    conflicts=_all(histories=Named(Row(VALUE, VALUE, TIME, COUNT)), until=TIME),
    sources=_all(reports=Named(Row(TIME, INPUTS["health"]))),
)

PACE = _all(heard_at=Maybe(TIME), gap_s=Number(0, 1e3, "seconds"))
POOL = _all(sent=SIZE, lost=SIZE, expected=SIZE)
HOP = _all(
    tracker=_all(
        at=TIME, gap_s=SIZE, count=COUNT, filters=Many(Row(SIZE, DB, SIZE, SIZE, DB, SIZE))
    ),
    window=_all(
        samples=Many(SAMPLE),
        offset_db=DB,
        scatter_db=Maybe(DB),
        recent_fading_db=Maybe(SPREAD),
        fading_db=Maybe(SPREAD),
        fading_reviews=COUNT,
    ),
    repeats=_all(
        level_db=Maybe(DB),
        since=TIME,
        least_db=DB,
        most_db=DB,
        spanned_at=Maybe(TIME),
        count=COUNT,
        was_noisy=FLAG,
        stuck=FLAG,
        stuck_level_db=Maybe(DB),
    ),
    losses=_all(
        penalty_db=DB,
        excess=POOL,
        shortfall=POOL,
        lost_in_a_row=SIZE,
        losing_since=TIME,
        dead=FLAG,
        lost_at=TIME,
        patience_s=SIZE,
        eased=FLAG,
    ),
    levels=PACE,
    counts=PACE,
    range_db=DB,
    terrain_db=DB,
    lasting_penalty_db=DB,
    weakest=Maybe(Row(FINITE, SYMBOLS)),
)
CHANNEL = _all(measured=FLAG, hops=Row(HOP, HOP))

PLAN = _all(
    optimum=Row(ALONG, SYMBOLS, SYMBOLS, FINITE, FINITE, FLAG),
    x_m=ALONG,
    altitude_m=Number(-1e5, 1e5, "metres"),
    m1=SYMBOLS,
    log10_error=FINITE,
    point=Maybe(POINT),
    reason=Text(),
    gain_db=FINITE,
    provisional=FLAG,
    worthwhile_since=Maybe(TIME),
    measured_gain_db=FINITE,
    moves=COUNT,
)
HINDSIGHT = _all(
    spots=Many(Row(PLACE, FINITE, FINITE)),
    still_since=TIME,
    retreat=Maybe(Row(PLACE, PLACE, TIME)),
    promised_db=Maybe(FINITE),
    distance_m=FINITE,
    robot=Maybe(POINT),
)
TERRAIN = _all(
    answered_at=Maybe(TIME),
    searched_at=TIME,
    link_version=COUNT,
    searched_version=COUNT,
    route=Many(POINT),
    height_m=Maybe(FINITE),
    from_drone=FLAG,
    over_void=FLAG,
    reason=Maybe(Words()),
)
PLANNER = _all(
    allowance=Whole(0, 2**30),
    plan=Maybe(PLAN),
    hindsight=HINDSIGHT,
    solves=COUNT,
    link_changed=FLAG,
    nudged=FLAG,
    solved_for=Row(FINITE, FINITE),
    estimates_changed=FLAG,
    unfinished=FLAG,
    last_good=Maybe(POINT),
    recalled=FLAG,
)
SPLITTER = _all(
    m1=SYMBOLS,
    m2=SYMBOLS,
    log10_error=FINITE,
    assumed=FLAG,
    epoch=COUNT,
    former_m1=COUNT,
    changed_at=TIME,
    judged_at=TIME,
    regret_s=FINITE,
    restated=FLAG,
)
QUALITY = _all(margin_db=Maybe(FINITE), alarm=FLAG, missed_at=TIME, marginal_at=TIME)
OUTBOX = _all(
    input_seq=Maybe(SEQ),
    sent=_all(hover=COUNT, split=COUNT, status=COUNT, reject=COUNT, ack=COUNT),
    accepted=COUNT,
    rejected=COUNT,
    unreported=COUNT,
    reject_credit=Number(0, 1000, "rejects"),
    rejected_at=TIME,
    refusal=Maybe(Words()),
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
STAGES = _all(
    beliefs=BELIEFS,
    channel=CHANNEL,
    planner=PLANNER,
    splitter=SPLITTER,
    quality=QUALITY,
    outbox=OUTBOX,
    rhythm=RHYTHM,
)
# The settings are as in the configuration file.
SNAPSHOT = _all(
    version=Whole(VERSION, VERSION),
    settings=Struct(Settings),
    terrain=Maybe(TERRAIN),
    **STAGES.kinds,
)
