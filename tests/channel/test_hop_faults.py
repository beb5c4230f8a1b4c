"""Radios that die, freeze, saturate or lose packets, and a model that is wrong in places."""

import math

import numpy as np
import pytest

from hoverlink import solve
from hoverlink.solver.margin import margin_db
from hoverlink.solver.methods import optimise
from hoverlink.solver.model import hop_log10_error
from tests.channel.truth import WHOLE_WAY, Truth, shadowing
from tests.support import Desk

FAR = {"distance_m": 1000, "x_min_m": 0, "x_max_m": 1000, "ref_gain_db": 66}


def snr(hop, snr_db, **more):
    return [("snr", {"hop": hop, "snr_db": snr_db, **more})]


def packets(hop, sent, lost):
    return [("packets", {"hop": hop, "sent": sent, "lost": lost})]


def gap_db(truth):
    """The margin that the drone's place gives away."""
    relay = truth.relay()
    best_m = optimise(relay, truth.link.x_min_m, truth.link.x_max_m).x_m
    return margin_db(relay, best_m, -5) - margin_db(relay, truth.drone.place.x_m, -5)


def counting(truth, worse_db=(0, 0), with_snr=True):
    """Reports with real counts, from a modem that needs `worse_db` more than its SNR suggests."""
    draw = np.random.default_rng(1)

    def reports(hop, snr_db):
        symbols = truth.desk.last.get("split", {}).get(f"m{hop}", 50)
        error = 10 ** hop_log10_error(truth.levels()[hop - 1] - worse_db[hop - 1], 0, 100, symbols)
        return snr(hop, snr_db) * with_snr + packets(hop, 200, int(draw.binomial(200, error)))

    return reports


def test_a_hop_that_was_never_measured_is_left_to_the_model():
    truth = Truth(ref_gain_db=55)
    truth.reports = lambda hop, db: snr(hop, db) * (hop == 1)
    truth.run(10)
    assert (truth.states, truth.status["target_met"], truth.codes) == (
        ["ok", "unmeasured"],
        True,
        [],
    )


@pytest.mark.parametrize(
    ("state", "instead"),
    [
        ("silent", lambda db: []),
        ("silent", lambda db: packets(2, 0, 0)),
        ("dead", lambda db: packets(2, 1, 1)),
        ("dead", lambda db: snr(2, db) + packets(2, 100, 100)),
    ],
)
def test_a_silent_or_dead_hop_never_meets_the_target_until_it_is_back(state, instead):
    truth = Truth(noise_db=1, ref_gain_db=58, **WHOLE_WAY)
    truth.run(40)
    healthy, moves = truth.reports, truth.status["counters"]["moves"]
    truth.reports = lambda hop, db: healthy(hop, db) if hop == 1 else instead(db)
    truth.run(4)
    assert not truth.run(90)[3].any()
    assert (truth.states, truth.codes) == (["ok", state], [f"hop_{state}", "target_missed"])
    assert truth.status["counters"]["moves"] == moves
    truth.reports = healthy
    truth.run(10)
    assert (truth.states, truth.status["target_met"], truth.codes) == (["ok", "ok"], True, [])


@pytest.mark.parametrize("hop", [1, 2])
@pytest.mark.parametrize("level_db", [5, 30])
def test_a_level_that_stays_while_the_range_changes_is_stuck_and_the_model_is_used(hop, level_db):
    truth = Truth(x_m=400, noise_db=0.5, **FAR)
    truth.reports = lambda number, db: snr(number, level_db if number == hop else db)
    truth.run(300)
    assert (truth.states[hop - 1], truth.codes[0]) == ("stuck", "hop_stuck")
    assert gap_db(truth) < 0.3


def test_a_noisy_level_that_freezes_is_stuck_even_while_nothing_moves():
    truth = Truth(noise_db=1)
    truth.run(20)
    truth.reports = lambda hop, db: snr(hop, db if hop == 1 else 14)
    truth.run(12)
    assert truth.states == ["ok", "stuck"]
    assert truth.desk.last["split"]["m1"] == pytest.approx(43, abs=1)


@pytest.mark.parametrize("flagged", [True, False])
def test_a_level_clipped_at_the_top_of_the_scale_is_no_loss(flagged):
    truth = Truth(x_m=0, noise_db=0.5, **FAR)
    truth.reports = lambda hop, db: snr(hop, min(db, 17), at_least=flagged and db >= 17)
    truth.run(50)
    assert abs(truth.status["hops"][0]["offset_db"]) < 0.5
    truth.run(150)
    assert truth.drone.place.x_m == pytest.approx(solve(truth.link).x_m, abs=100)
    assert truth.states == ["ok", "ok"]


def test_a_lower_bound_above_the_estimate_raises_it():
    desk = Desk()
    desk.wait(5, lambda: desk.send("snr", hop=2, snr_db=20, at_least=True))
    assert desk.status()["hops"][1]["snr_db"] == pytest.approx(20)


def test_loss_under_a_good_snr_lowers_the_estimate_until_it_ends():
    truth, lost = Truth(noise_db=1, ref_gain_db=60), [0]
    truth.reports = lambda hop, db: snr(hop, db) + packets(hop, 100, lost[0] * (hop == 2))
    assert truth.run(10)[3][-1]
    lost[0] = 20
    truth.run(1)
    _, predicted, _, met = truth.run(10)
    assert not met.any()
    assert 0.1 < predicted[-1] < 0.6
    assert truth.codes == ["unexplained_loss", "target_missed"]
    lost[0] = 0
    truth.run(5)
    assert (truth.status["target_met"], truth.codes) == (True, [])


def test_a_stray_lost_packet_changes_nothing():
    truth, strays = Truth(ref_gain_db=60), iter(([0] * 400 + [1]) * 3)
    truth.reports = lambda hop, db: snr(hop, db) + packets(hop, 200, next(strays))
    assert truth.run(120)[3].all()


def test_loss_that_the_snr_explains_costs_no_penalty():
    truth = Truth(shadowing((1, 1), 1), noise_db=0.5, ref_gain_db=49)
    truth.reports = counting(truth)
    truth.run(100)
    assert max(hop["penalty_db"] for hop in truth.status["hops"]) < 1


@pytest.mark.parametrize(
    ("with_snr", "worse_db", "ref_gain_db"), [(True, 2.5, 50), (False, 2.5, 50), (False, 9, 54)]
)
def test_counts_find_how_much_worse_a_hop_is_and_the_split_makes_up_for_it(
    with_snr, worse_db, ref_gain_db
):
    truth = Truth(x_min_m=130, ref_gain_db=ref_gain_db)
    truth.reports = counting(truth, (0, worse_db), with_snr)
    truth.run(25)
    assert truth.status["hops"][1]["penalty_db"] == pytest.approx(worse_db, abs=0.3)
    assert truth.desk.last["split"]["m2"] > 60
    assert (truth.states, truth.status["target_met"]) == (["ok", "ok"], False)


def test_a_radio_that_only_counts_keeps_the_link_fresh_and_can_better_the_model():
    desk = Desk(link=Truth(ref_gain_db=46).link.fields)
    desk.wait(10, lambda: [desk.send("packets", hop=hop, sent=1000, lost=0) for hop in (1, 2)])
    assert desk.last["split"]["valid"]
    assert desk.last["split"]["log10_error"] < -2.5


def test_more_lost_than_sent_is_refused():
    assert "lost is 3: expected at most sent, 2" in Desk().refusal("packets", hop=1, sent=2, lost=3)


def null_over_the_robot(now, x_m):
    return 0, -15 * math.exp(-(((200 - x_m) / 50) ** 2))


@pytest.mark.parametrize("seed", range(3))
def test_a_move_into_a_null_is_undone_and_not_tried_again(seed):
    truth = Truth(null_over_the_robot, x_m=60, noise_db=1, seed=seed, ref_gain_db=53, **WHOLE_WAY)
    truth.run(180)
    flown_m = truth.drone.flown_m
    assert "model_wrong" in truth.codes

    def margin_at(x_m):
        return margin_db(Truth(null_over_the_robot, x_m=x_m, ref_gain_db=53).relay(), x_m, -5)

    assert margin_at(truth.drone.place.x_m) >= margin_at(60) > margin_at(150) + 2
    truth.run(420)
    assert truth.drone.flown_m - flown_m < 20


@pytest.mark.parametrize("start_s", [10, 60])
def test_a_fade_is_not_blamed_on_the_place(start_s):
    truth = Truth(
        lambda now, _: (0, -6 * (now > start_s)), x_m=60, noise_db=1, ref_gain_db=53, **WHOLE_WAY
    )
    truth.run(240)
    assert "model_wrong" not in truth.codes
    assert gap_db(truth) < 0.3
