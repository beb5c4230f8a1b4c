"""What a snapshot holds. Users keep these: to change a table, raise VERSION and add a migration."""

from typing import get_args

from hoverlink.base.checked import Struct
from hoverlink.control.settings import Settings
from hoverlink.control.stored.channel import CHANNEL
from hoverlink.control.stored.kinds import (
    COUNT,
    FINITE,
    FLAG,
    SYMBOLS,
    TIME,
    Either,
    Maybe,
    Named,
    Row,
    Words,
    whole,
)
from hoverlink_protocol.fields import Many, Number, Table, Text, Whole
from hoverlink_protocol.inputs import INPUTS, SEQ
from hoverlink_protocol.link import ALONG, ALTITUDE, LINK, POINT
from hoverlink_protocol.outputs import State

VERSION = 3


FIX = Maybe(Row(POINT, TIME))

PLACE = Row(FINITE, FINITE, FINITE)
STEADY = Row(POINT, POINT, TIME, TIME, FINITE, FINITE, FINITE)
VALUE = Maybe(Either(POINT, FINITE))

TRACK = whole(believed=FIX, rival=FIX, rival_since=TIME)
BELIEFS = whole(
    fields=LINK,
    home=Maybe(POINT),
    home_at=Maybe(TIME),
    antennas_msl_m=Many(Number(-1e5, 1e5, "metres")),
    raised_m=Maybe(ALTITUDE),
    bearing_deg=Maybe(Number(-180, 180, "degrees")),
    vehicle=Maybe(INPUTS["vehicle"]),
    vehicle_at=TIME,
    tracks=whole(controller=TRACK, robot=TRACK),
    steady=Table({"controller": STEADY, "robot": STEADY}),
    robot_reports=whole(since=TIME, at=TIME, reports=COUNT, regular=FLAG),
    conflicts=whole(histories=Named(Row(VALUE, VALUE, TIME, COUNT)), until=TIME),
    sources=whole(reports=Named(Row(TIME, INPUTS["health"]))),
)

PLAN = whole(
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
HINDSIGHT = whole(
    spots=Many(Row(PLACE, FINITE, FINITE)),
    still_since=TIME,
    retreat=Maybe(Row(PLACE, PLACE, TIME)),
    promised_db=Maybe(FINITE),
    distance_m=FINITE,
    robot=Maybe(POINT),
)
TERRAIN = whole(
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
PLANNER = whole(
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
SPLITTER = whole(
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
QUALITY = whole(margin_db=Maybe(FINITE), alarm=FLAG, missed_at=TIME, marginal_at=TIME)
OUTBOX = whole(
    input_seq=Maybe(SEQ),
    sent=Named(COUNT),
    accepted=COUNT,
    rejected=COUNT,
    unreported=COUNT,
    reject_credit=Number(0, 1000, "rejects"),
    rejected_at=TIME,
    refusal=Maybe(Words()),
)
RHYTHM = whole(
    state=Text(get_args(State)),
    heard_at=Maybe(TIME),
    resumed=FLAG,
    published_at=TIME,
    reviewed_at=TIME,
    status_at=TIME,
    status_outdated=FLAG,
)
STAGES = whole(
    beliefs=BELIEFS,
    channel=CHANNEL,
    planner=PLANNER,
    splitter=SPLITTER,
    quality=QUALITY,
    outbox=OUTBOX,
    rhythm=RHYTHM,
)
# The settings are as in the configuration file.
SNAPSHOT = whole(
    version=Whole(VERSION, VERSION),
    settings=Struct(Settings),
    terrain=Maybe(TERRAIN),
    **STAGES.kinds,
)
