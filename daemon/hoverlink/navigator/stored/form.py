"""What a snapshot holds. Users keep these: to change a table, raise VERSION and add a migration."""

import math
from typing import get_args

from hoverlink.base.checked import Struct
from hoverlink.base.state import (
    COUNT,
    FINITE,
    FLAG,
    PART,
    SIZE,
    SYMBOLS,
    TIME,
    Either,
    Maybe,
    Named,
    Row,
    Words,
    whole,
)
from hoverlink.navigator.settings import Settings
from hoverlink.navigator.stored.terrain import TERRAIN
from hoverlink_protocol.airspace import RTL, ZONE
from hoverlink_protocol.fields import Many, Number, Text, Whole
from hoverlink_protocol.inputs import INPUTS, SEQ
from hoverlink_protocol.link import ALONG, ALTITUDE, COORDINATES, LINK, POINT
from hoverlink_protocol.outputs import Mode, State

VERSION = 4


FIX = Row(POINT, TIME)
PLACE = Row(FINITE, FINITE, FINITE)
VALUE = Maybe(Either(POINT, FINITE))
ENDLESS = Number(0, math.inf, "a number")
PERCENT = Number(-1e9, 1e9, "percent")

TRACK = whole(fix=Maybe(FIX), trail=Many(FIX), reports=COUNT, since=TIME, gap_s=SIZE, regular=FLAG)
END = whole(
    **TRACK.kinds,
    steady=Maybe(Row(POINT, POINT, TIME, TIME, FINITE, FINITE, FINITE)),
    rival=Maybe(FIX),
    rival_since=TIME,
)
BATTERY = whole(
    readings=Many(Row(TIME, PERCENT, PERCENT)),
    flying_since=TIME,
    cruising_since=TIME,
    drain=Number(1e-6, 1e6, "percent a second"),
    speeds_m_s=Row(*[Number(0.1, math.inf, "metres a second")] * 2),
    trip=Row(SIZE, SIZE, SIZE, FLAG),
    shown=Maybe(whole(percent=PERCENT, needed_percent=FINITE, on_station_s=FINITE)),
    low_percent=Maybe(FINITE),
    reach_m=ENDLESS,
)
BELIEFS = whole(
    loaded=Row(Many(COORDINATES), Many(ZONE)),
    fields=LINK,
    ends=whole(controller=END, robot=END),
    antennas_msl_m=Many(Number(-1e5, 1e5, "metres")),
    raised_m=Maybe(ALTITUDE),
    bearing_deg=Maybe(Number(-180, 180, "degrees")),
    path=Many(COORDINATES),
    path_speed_m_s=Maybe(SIZE),
    vehicle=Maybe(INPUTS["vehicle"]),
    vehicle_at=TIME,
    drone=TRACK,
    battery=BATTERY,
    home=whole(
        autopilot=whole(point=Maybe(POINT), fixed=FLAG, moved=FLAG),
        armed_at_ms=Maybe(COUNT),
        first=Maybe(POINT),
        first_at=Maybe(TIME),
        first_ground_m=Maybe(FINITE),
    ),
    fence=Many(ZONE),
    rtl=Maybe(RTL),
    conflicts=whole(histories=Named(Row(VALUE, VALUE, TIME, COUNT)), until=TIME),
    sources=whole(reports=Named(Row(TIME, INPUTS["health"]))),
)

TARGET = whole(
    x_m=Number(-1e8, 1e8, "metres"),
    altitude_m=Number(-1e5, 1e5, "metres"),
    point=Maybe(POINT),
    reason=Text(),
    m1=SYMBOLS,
    log10_error=FINITE,
    gain_db=FINITE,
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
PLANNER = whole(
    errand=Row(Text(get_args(Mode)), Maybe(POINT)),
    target=Maybe(TARGET),
    route=Many(POINT),
    blocked=Maybe(Words()),
    hindsight=HINDSIGHT,
    solves=COUNT,
    outdated=FLAG,
    nudged=FLAG,
)
FLAT = whole(
    solution=Maybe(Row(ALONG, SYMBOLS, SYMBOLS, FINITE, FINITE, FLAG)),
    solved_for=Row(FINITE, FINITE),
    proven=FLAG,
    unfinished=FLAG,
    provisional=FLAG,
    estimates_changed=FLAG,
    hop1_reach_m=ENDLESS,
    detours=whole(
        edition=COUNT,
        asked_at=Maybe(TIME),
        goal=Maybe(POINT),
        route=Many(POINT),
        further_m=SIZE,
        reason=Maybe(Words()),
    ),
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
    basis=Maybe(Row(TIME, PLACE, FINITE, FINITE, SIZE)),
)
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
NAVIGATOR = whole(
    allowance=Whole(0, 2**30),
    modes=whole(doubt=Maybe(Text()), last_good=Maybe(POINT)),
    world=BELIEFS,
    channel=PART,
    planner=PLANNER,
    splitter=SPLITTER,
    quality=PART,
    outbox=OUTBOX,
    rhythm=RHYTHM,
)
# The settings are as in the configuration file.
SNAPSHOT = whole(
    version=Whole(VERSION, VERSION),
    settings=Struct(Settings),
    flat=Maybe(FLAT),
    terrain=Maybe(TERRAIN),
    **NAVIGATOR.kinds,
)
