import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hoverlink import Link, Solution, solve
from hoverlink.solver.exhaustive import log_error
from hoverlink.solver.link import PAPER, relay_of
from hoverlink.solver.methods import METHODS, optimise
from hoverlink.solver.paper import Problem
from tests.strategies import links
from tests.support import HOME, OPTIMA

ONE_PERCENT = math.log10(1.01)


@pytest.mark.parametrize("start", [None, Solution(-1e5, 1, 999, 0, 0, False)], ids=["cold", "warm"])
def test_every_reference_link_is_optimal_and_proven(start):
    assert len(OPTIMA) == 232
    for row in OPTIMA:
        link, best = Link(**row["link"]), row["optimum"]["log10_error"]
        answer = solve(link, start=start)
        assert answer.proven, row
        assert answer.log10_bound <= best, row
        assert best - 1e-6 <= answer.log10_error <= best + ONE_PERCENT, row
        assert link.x_min_m <= answer.x_m <= link.x_max_m
        assert answer.m1 + answer.m2 == link.blocklength


def test_search_alone_finds_every_wide_optimum():
    for row in OPTIMA:
        if row["kind"] == "wide":
            answer = solve(Link(**row["link"]), prove=False)
            assert not answer.proven
            assert answer.log10_bound <= row["optimum"]["log10_error"]
            assert answer.log10_error <= row["optimum"]["log10_error"] + ONE_PERCENT


@given(links(most_symbols=300))
def test_answer_and_bound_hold_against_exhaustive_search(fields):
    link = Link(**fields)
    answer, best = solve(link), solve(link, "exhaustive").log10_error
    assert answer.proven
    assert answer.log10_bound <= best
    assert answer.log10_error <= best + ONE_PERCENT


@given(links())
def test_bound_holds_on_frames_too_long_to_search_whole(fields):
    link = Link(**fields)
    answer = solve(link)
    span_m = link.x_max_m - link.x_min_m
    nearby = answer.x_m + np.outer([1e-6, 1e-4, 1e-2], np.linspace(-span_m, span_m, 21))
    x_m = np.append(np.linspace(link.x_min_m, link.x_max_m, 101), nearby)
    m1 = np.append(
        np.linspace(1, link.blocklength - 1, 101).round(), answer.m1 + np.arange(-20, 21)
    )
    x_m, m1 = x_m.clip(link.x_min_m, link.x_max_m), m1.clip(1, link.blocklength - 1)
    assert answer.proven
    assert answer.log10_bound <= log_error(link, x_m, m1[:, None]).min() / math.log(10)


@given(st.floats(-100, 110), st.floats(1, 1500), st.floats(45, 70))
def test_ends_at_different_heights_are_solved(height_m, east_m, gain_db):
    robot = HOME | {"lon_deg": HOME["lon_deg"] + east_m / 75_000, "alt_msl_m": 488 + height_m}
    fields = {k: v for k, v in PAPER.items() if k != "distance_m"}
    link = Link(**fields | {"x_max_m": 1500, "ref_gain_db": gain_db}, controller=HOME, robot=robot)
    answer, best = solve(link), solve(link, "exhaustive").log10_error
    assert answer.log10_bound <= best
    assert answer.log10_error <= best + ONE_PERCENT


@pytest.mark.parametrize("allowance", [0, 5, 20, 50, 100])
def test_cut_short_it_keeps_to_its_allowance_with_a_true_bound(allowance):
    proven = 0
    for row in OPTIMA:
        link, best = Link(**row["link"]), row["optimum"]["log10_error"]
        relay = relay_of(link)
        answer = optimise(relay, link.x_min_m, link.x_max_m, allowance=allowance)
        assert relay.work <= allowance + 40  # a bisection that has begun is finished
        assert answer == optimise(relay_of(link), link.x_min_m, link.x_max_m, allowance=allowance)
        assert -math.inf < answer.log10_bound <= best
        assert answer.log10_error == relay.log10_error(answer.x_m, answer.m1)
        assert not answer.proven or answer.log10_error <= best + ONE_PERCENT
        proven += answer.proven
    assert proven < len(OPTIMA)


def test_there_is_no_budget_unless_one_is_given():
    assert solve(Link(**PAPER)).proven
    assert not solve(Link(**PAPER), budget_us=0).proven


def test_starting_from_the_previous_answer_takes_less_work():
    cold = warm = 0
    for row in OPTIMA:
        previous = solve(Link(**row["link"]))
        link = Link(**row["link"] | {"distance_m": row["link"]["distance_m"] + 1})
        first, second = relay_of(link), relay_of(link)
        optimise(first, link.x_min_m, link.x_max_m, prove=False)
        optimise(second, link.x_min_m, link.x_max_m, previous, prove=False)
        cold, warm = cold + first.work, warm + second.work
    assert warm < 0.7 * cold


@pytest.mark.parametrize(
    ("altitude_m", "best", "fixed_x", "fixed_m"),
    [
        (100, 1.038e-9, 7.35e-7, 1.43e-6),
        (120, 2.233e-6, 1.18e-4, 9.08e-4),
        (140, 5.025e-4, 5.55e-3, 4.22e-2),
    ],
)
def test_methods_give_the_papers_comparison(altitude_m, best, fixed_x, fixed_m):
    link = Link(**PAPER | {"altitude_m": altitude_m})
    errors = {method: 10 ** solve(link, method).log10_error for method in METHODS}
    assert errors.pop("no-perturbation") > 2 * best
    expected = dict.fromkeys(errors, best) | {"fixed-x": fixed_x, "fixed-m": fixed_m}
    assert errors == pytest.approx(expected, rel=4e-3)


def test_paper_method_keeps_the_printed_faults():
    strong = Link(**PAPER | {"ref_gain_db": 80})
    assert Problem(strong).algorithm_1(130) > 60
    assert solve(strong).m1 == 47


def test_paper_method_follows_its_seed_and_parameters():
    link = Link(**PAPER)
    assert solve(link, "paper", seed=1, t_max=2) == solve(link, "paper", seed=1, t_max=2)
    assert len({solve(link, "paper", seed=seed, t_max=2) for seed in range(8)}) > 1
    assert solve(link, "paper", n_max=1, t_max=1).log10_error > solve(link, "paper").log10_error


@given(links(most_symbols=100), st.sampled_from(METHODS))
def test_every_method_gives_a_feasible_answer(fields, method):
    link = Link(**fields)
    answer = solve(link, method)
    assert link.x_min_m <= answer.x_m <= link.x_max_m
    assert min(answer.m1, answer.m2) >= 1
    assert -math.inf < answer.log10_bound <= answer.log10_error <= 0


def test_exhaustive_memory_does_not_grow_with_the_frame():
    def peak(blocklength):
        tracemalloc.start()
        solve(Link(**PAPER | {"blocklength": blocklength}), "exhaustive")
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(2)  # imports
    assert peak(3000) < 1.2 * peak(300)


def test_link_takes_bandwidth_and_latency_and_numpy_scalars():
    fields = {k: v for k, v in PAPER.items() if k != "blocklength"}
    assert Link(**fields, bandwidth_hz=1e6, latency_s=249e-6).blocklength == 249
    assert Link(**fields, bandwidth_hz=1e6, latency_s=249.9e-6).blocklength == 249
    assert Link(**PAPER | {"power1_w": np.float32(3), "blocklength": np.int64(100)}) == Link(
        **PAPER
    )


def test_wrong_links_and_methods_are_named():
    with pytest.raises(ValueError, match="lacks altitude_m, x_min_m"):
        Link(distance_m=200)
    with pytest.raises(ValueError, match="not both"):
        Link(**PAPER, latency_s=1e-4)
    with pytest.raises(ValueError, match="did you mean 'fixed-x'"):
        solve(Link(**PAPER), "fixedx")
