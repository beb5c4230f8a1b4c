"""What a snapshot holds of the two hops' estimates."""

from hoverlink.control.stored.kinds import (
    COUNT,
    DB,
    FINITE,
    FLAG,
    SIZE,
    SPREAD,
    SYMBOLS,
    TIME,
    Maybe,
    Row,
    whole,
)
from hoverlink_protocol.fields import Fields, Many, Number

SAMPLE = Row(TIME, DB, DB)
PACE = whole(heard_at=Maybe(TIME), gap_s=Number(0, 1e3, "seconds"))
POOL = whole(sent=SIZE, lost=SIZE, expected=SIZE)
HOP = whole(
    tracker=whole(
        at=TIME, gap_s=SIZE, count=COUNT, filters=Many(Row(SIZE, DB, SIZE, SIZE, DB, SIZE))
    ),
    window=whole(
        samples=Many(SAMPLE),
        offset_db=DB,
        scatter_db=Maybe(DB),
        recent_fading_db=Maybe(SPREAD),
        fading_db=Maybe(SPREAD),
        fading_reviews=COUNT,
    ),
    repeats=whole(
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
    losses=whole(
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
CHANNEL = whole(measured=FLAG, hops=Row(HOP, HOP))


def channel_from_2(old: Fields) -> Fields:
    return old
