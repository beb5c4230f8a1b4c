"""What a snapshot holds of the two hops' estimates."""

from dataclasses import asdict

from hoverlink.base.state import (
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
from hoverlink.channel.leaps import OutlierGate
from hoverlink.channel.losses import Losses
from hoverlink.channel.shadows import Shadows
from hoverlink.channel.witness import Witness
from hoverlink_protocol.fields import Fields, Many, Number, Whole

SAMPLE = Row(TIME, DB, DB, DB)
PACE = whole(heard_at=Maybe(TIME), gap_s=Number(0, 1e3, "seconds"))
SHARE = Number(0, 1, "a probability")
POOL = whole(sent=SIZE, lost=SIZE, explained=SIZE, strength_db=FINITE)
FORECAST = whole(
    tracker=whole(
        at=TIME, gap_s=SIZE, count=COUNT, filters=Many(Row(SIZE, DB, SIZE, SIZE, DB, SIZE))
    ),
    **dict.fromkeys(("level", "predicted", "departure", "usual", "mean"), DB),
    **dict.fromkeys(("recent2", "usual2", "drops4", "departures2", "noise2"), SIZE),
    changed_at=TIME,
    predicted_at=TIME,
    hold_s=FINITE,
    judged=COUNT,
    lasted2=FINITE,
    known_noise2=FINITE,
    fading=FLAG,
)
HOP = whole(
    forecast=FORECAST,
    shadows=whole(
        scale=Number(0, 10, "a number"),
        radio_db=Maybe(FINITE),
        radio2=SIZE,
        scale2=SIZE,
        covariance=FINITE,
    ),
    leaps=whole(believed_db=Maybe(DB), heard_at=TIME, doubted_at=Maybe(TIME), too_high=FLAG),
    witness=whole(votes=Whole(-100, 100), lowest_db=DB, heard=COUNT),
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
        floor=whole(
            error=Number(0, 0.99, "a probability"),
            proven=SHARE,
            counted=POOL,
            weak=POOL,
            strong=POOL,
            weak_db=FINITE,
        ),
        penalty_db=DB,
        kept_db=DB,
        blamed=SHARE,
        raised_at=TIME,
        lifted_db=Maybe(DB),
        retest=POOL,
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
    return old | {"hops": [_hop_from_2(hop) for hop in old["hops"]]}


def _hop_from_2(old: Fields) -> Fields:
    """Its samples have the map's loss taken out already, and it knew no floor."""
    hop = dict(old)
    tracker, window, losses = hop.pop("tracker"), old["window"], old["losses"]
    likeliest = max(tracker["filters"], default=(0.0, 0.0))
    forecast: Fields = dict.fromkeys(FORECAST.kinds, 0)
    forecast |= dict.fromkeys(("level", "predicted", "usual", "mean"), likeliest[1])
    pools = {
        name: {
            "sent": pool["sent"],
            "lost": pool["lost"],
            "explained": pool["expected"],
            "strength_db": 0,
        }
        for name, pool in (("excess", losses["excess"]), ("shortfall", losses["shortfall"]))
    }
    return hop | {
        "forecast": forecast | {"tracker": tracker, "known_noise2": -1, "fading": False},
        "window": window | {"samples": [[*sample, 0.0] for sample in window["samples"]]},
        "losses": asdict(Losses(kept_db=losses["penalty_db"])) | losses | pools,
        "shadows": asdict(Shadows()),
        "leaps": asdict(OutlierGate()),
        "witness": asdict(Witness()),
    }


def channel_from_3(old: Fields) -> Fields:
    return old
