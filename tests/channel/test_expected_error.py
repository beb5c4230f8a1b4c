"""The split and its prediction, scored on the true channel. Run with -s to see the figures."""

from itertools import permutations

import numpy as np
import pytest

from hoverlink import Link, solve
from hoverlink.channel.forecast import Forecast
from hoverlink.solver.link import PAPER
from hoverlink.solver.methods import optimise
from hoverlink.solver.search import best_split
from tests.channel.truth import WHOLE_WAY, Truth, real_scatter, shadowing
from tests.support import long

SEEDS = range(20)


def nine_in_ten(name, figures):
    ordered = sorted(figures)
    print(f"{name}: median {np.median(ordered):.3g}, nine in ten {ordered[17]:.3g}")
    return ordered[17]


def least_error(truth):
    return 10 ** best_split(truth.relay(), truth.drone.place.x_m)[1]


@pytest.mark.parametrize(("noise_db", "bound"), [long(0.5, 1.5), long(1, 1.5), (2, 2)])
def test_noise_on_a_steady_link_costs_little_error_and_few_epochs(noise_db, bound):
    ratios, epochs = [], []
    for seed in SEEDS:
        truth = Truth(noise_db=noise_db, seed=seed)
        truth.run(20)
        true, _, epoch, _ = truth.run(60)
        ratios.append(true.mean() / 10 ** solve(truth.link).log10_error)
        epochs.append(epoch[-1] - epoch[0])
    assert nine_in_ten("error over the optimum's", ratios) <= bound
    assert nine_in_ten("epochs a minute", epochs) <= 12


def test_an_unlucky_run_of_two_decibels_of_noise_is_seldom_taken_for_fading():
    misjudged = 0
    for seed in range(200):
        forecast, fading = Forecast(), []
        for step, offset_db in enumerate(np.random.default_rng(seed).normal(0, 2, 150).tolist()):
            forecast.add(offset_db, False, step / 5)
            fading.append(forecast.fading)
        misjudged += any(fading[50:])
    print(f"taken for fading after 10 s: {misjudged} of 200")
    assert misjudged <= 8


@pytest.mark.parametrize("hz", [1, 50])
def test_noise_is_learnt_at_any_rate(hz):
    truth = Truth(noise_db=1, hz=hz)
    truth.run(200 / hz)
    true, _, epoch, _ = truth.run(60 if hz == 1 else 10)
    assert true.mean() <= 1.5 * least_error(truth)
    assert epoch[-1] - epoch[0] <= 2
    assert truth.status["hops"][0]["noise_db"] == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("noise_db", [0.25, 0.5, 1])
def test_a_level_rounded_to_whole_decibels_is_not_taken_for_an_exact_one(noise_db):
    truth = Truth(noise_db=noise_db)
    truth.reports = lambda hop, snr_db: [("snr", {"hop": hop, "snr_db": round(snr_db)})]
    truth.run(30)
    true, _, epoch, _ = truth.run(60)
    assert true.mean() <= 2 * least_error(truth)
    assert epoch[-1] - epoch[0] <= 12


def test_wild_samples_among_noisy_ones_are_ignored():
    truth = Truth(noise_db=1)
    truth.run(20)
    wild = iter(([0] * 50 + [-30]) * 20)
    truth.reports = lambda hop, snr_db: [("snr", {"hop": hop, "snr_db": snr_db + next(wild)})]
    assert truth.run(60)[0].mean() <= 1.5 * least_error(truth)


@pytest.mark.parametrize("step_db", [(-3, 0), long((0, -3)), long((3, 0))])
def test_a_step_under_noise_is_followed_within_five_seconds(step_db):
    ratios = []
    for seed in SEEDS:
        truth = Truth(lambda now, _: step_db if now >= 30 else (0, 0), noise_db=1, seed=seed)
        truth.run(35)
        ratios.append(truth.run(10)[0].mean() / 10 ** optimise(truth.relay(), 30, 130).log10_error)
    assert nine_in_ten("error over the new optimum's", ratios) <= 3


def test_a_link_with_two_decibels_to_spare_is_called_met():
    missed = [
        1 - Truth(noise_db=1, seed=seed, ref_gain_db=51.85).run(40)[3].mean() for seed in SEEDS
    ]
    assert nine_in_ten("share of the time not met", missed) < 0.1


def real_flights(**link):
    for hop1, hop2 in permutations(real_scatter(), 2):
        pairs = list(zip(hop1, hop2, strict=False))
        truth = Truth(lambda now, _, pairs=pairs: pairs[round(now)], hz=1, **link)
        yield truth, truth.run(len(pairs) - 1)


@pytest.mark.long
@pytest.mark.parametrize("ref_gain_db", [56, 60])
def test_under_real_scatter_the_prediction_is_honest(ref_gain_db):
    flights = real_flights(ref_gain_db=ref_gain_db, x_m=100, x_min_m=100, x_max_m=100)
    true, predicted, _, met = np.hstack([rows for _, rows in flights])
    ratio, while_met = predicted.mean() / true.mean(), true[met > 0].mean()
    print(f"predicted over true {ratio:.2f}; met {met.mean():.0%} of the time, at {while_met:.1e}")
    assert 1 / 3 <= ratio <= 5
    assert while_met <= 1e-4


@pytest.mark.long
def test_real_scatter_costs_a_tenth_of_the_flying_that_chasing_it_would():
    x_m = solve(Link(**PAPER | WHOLE_WAY | {"ref_gain_db": 56})).x_m
    errors = []
    for truth, (true, *_) in real_flights(ref_gain_db=56, x_m=x_m, **WHOLE_WAY):
        chaser, chased = Truth(truth.offsets, x_m=x_m, ref_gain_db=56), []
        for chaser.desk.now in range(len(true)):
            relay, drone = chaser.relay(), chaser.drone
            m1, _ = best_split(relay, drone.place.x_m)
            drone.goal = drone.place._replace(x_m=optimise(relay, 0, 200).x_m)
            drone.fly(1)
            chaser.desk.now += 1
            chased.append(10 ** chaser.relay().log10_error(drone.place.x_m, m1))
        errors.append((true.mean(), np.mean(chased)))
        print(f"{truth.drone.flown_m:.0f} m of {drone.flown_m:.0f}", np.divide(*errors[-1]))
        assert truth.drone.flown_m <= drone.flown_m / 10
    # A pairing's mean is set by its few deepest fades, so the bound is on all six together.
    error, chased_error = np.sum(errors, axis=0)
    print(f"all six: {error / chased_error:.2f} of the chaser's error")
    assert error <= 1.25 * chased_error
    assert errors[0][0] <= 1.25 * errors[0][1]


@pytest.mark.parametrize("seed", range(3))
def test_the_drone_goes_to_the_hop_that_fades_most(seed):
    truth = Truth(shadowing((1, 4), seed), noise_db=0.5, x_m=100, ref_gain_db=62, **WHOLE_WAY)
    truth.run(300)
    assert [hop["fading_db"] for hop in truth.status["hops"]] == pytest.approx([1, 4], rel=0.35)
    assert truth.drone.place.x_m > 180


def test_measured_fading_takes_the_place_of_stated_scatter():
    truth = Truth(noise_db=0.5, ref_gain_db=62, scatter1_db=4, **WHOLE_WAY)
    truth.run(1)
    assert truth.desk.last["hover"]["x_m"] < 60
    truth.run(120)
    assert truth.desk.last["hover"]["x_m"] > 100


def test_a_strong_link_is_placed_for_margin_once_measurements_flow():
    link = {"distance_m": 4000, "x_min_m": 0, "x_max_m": 4000, "ref_gain_db": 110, "power1_w": 1}
    truth = Truth(x_m=2000, **link)
    assert abs(truth.desk.send("link")["hover"]["x_m"] - 2000) > 1900
    truth.run(1)
    assert abs(truth.desk.last["hover"]["x_m"] - 2000) < 500
