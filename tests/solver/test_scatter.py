import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import log_ndtr, logsumexp

from hoverlink import Link, solve
from hoverlink.sim.bench.solver import scattered, slotted, wide_links
from hoverlink.solver.exhaustive import log_error
from hoverlink.solver.link import PAPER, relay_of
from hoverlink.solver.methods import optimise
from hoverlink.solver.minorant import Minorant
from hoverlink.solver.model import Relay, hop_log10_error
from tests.strategies import scattered_links

ONE_PERCENT = math.log10(1.01)
NEPERS_PER_DB = math.log(10) / 10
Z = np.linspace(-10, 10, 8001)
FADING = PAPER | {"ref_gain_db": 62, "x_min_m": 0, "x_max_m": 200}


def quadrature(snr_db, scatter_db, bits, symbols, wide_share=0.0):
    """log10 of a hop's mean error, summed over a fine even grid."""
    parts = []
    for share, width_db in ((1 - wide_share, scatter_db), (wide_share, 2 * scatter_db)):
        if share:
            capacity = np.logaddexp(0, (snr_db + width_db * Z) * NEPERS_PER_DB)
            f = (symbols * capacity - bits * math.log(2)) / np.sqrt(
                -symbols * np.expm1(-2 * capacity)
            )
            parts.append(log_ndtr(-f) - Z * Z / 2 + math.log(share))
    return (logsumexp(parts) - logsumexp(-Z * Z / 2)) / math.log(10)


def hops(bits, count):
    """Hops from short blocks to low SNRs, with errors from near 1 to about 1e-12."""
    draw = random.Random(bits)
    for _ in range(count):
        symbols = math.ceil(bits * 10 ** draw.uniform(-1.3, 2))
        scatter_db = 0.02 * 1500 ** draw.random()
        width_db = math.hypot(scatter_db, 4.3 / math.sqrt(min(symbols, bits / 3)))
        snr_db = 10 * math.log10(2 ** (bits / symbols) - 1) + draw.uniform(-2, 6) * width_db
        yield snr_db, scatter_db, bits, symbols, draw.choice([0, 0.003])


@pytest.mark.parametrize("bits", [1, 4, 16, 100, 1000])
def test_mean_is_within_its_stated_doubt_of_quadrature(bits):
    doubt = relay_of(Link(**PAPER | {"packet_bits": bits}, scatter1_db=1)).doubt()
    assert doubt < math.log10(1.1)
    for hop in hops(bits, 100):
        if (exact := quadrature(*hop)) > -15:
            assert hop_log10_error(*hop) == pytest.approx(exact, abs=doubt), hop


def test_the_exhaustive_methods_own_quadrature_is_accurate():
    for snr_db, scatter_db, bits, symbols, _ in (*hops(2, 30), *hops(100, 30)):
        fields = {"altitude_m": 1, "power1_w": 1, "ref_gain_db": snr_db, "distance_m": 0}
        fields |= {"packet_bits": bits, "blocklength": symbols + 10**5, "power2_w": 1e30}
        link = Link.from_checked(PAPER | fields | {"scatter1_db": scatter_db})
        if (exact := quadrature(snr_db, scatter_db, bits, symbols)) > -15:
            assert log_error(link, 0, symbols) / math.log(10) == pytest.approx(exact, abs=1e-5)


@settings(max_examples=60)
@given(
    st.floats(-500, 500),
    st.floats(0, 30),
    st.integers(1, 10**6),
    st.integers(1, 10**6),
    st.floats(0, 0.5),
)
def test_mean_is_finite_and_falls_with_the_snr(snr_db, scatter_db, bits, symbols, wide_share):
    rest = (scatter_db, bits, symbols, wide_share)
    weaker, stronger = hop_log10_error(snr_db, *rest), hop_log10_error(snr_db + 0.1, *rest)
    assert -math.inf < stronger <= weaker + 1e-4
    assert weaker <= 0


@pytest.mark.parametrize("snr_db", [-10, 4, 8, 40])
def test_mean_is_continuous_down_to_no_scatter(snr_db):
    steady = hop_log10_error(snr_db, 0, 100, 50)
    for scatter_db in (1e-300, 1e-9, 1e-5):
        assert hop_log10_error(snr_db, scatter_db, 100, 50, 0.003) == pytest.approx(
            steady, rel=1e-7
        )


def test_drone_moves_towards_the_hop_that_fades_more():
    link = Link(**FADING, scatter1_db=1, scatter2_db=4)
    answer, blind = solve(link), solve(Link(**FADING))
    assert (answer.x_m, answer.m1, answer.proven) == (pytest.approx(195, abs=1.5), 24, True)
    assert math.exp(
        log_error(link, blind.x_m, blind.m1) - log_error(link, answer.x_m, 24)
    ) == pytest.approx(40, rel=0.1)
    assert solve(link, "paper").log10_error == pytest.approx(answer.log10_error, abs=ONE_PERCENT)


def assert_sound(link):
    """Against quadrature and exhaustive search. Returns how far off the answer is, in log10."""
    answer, best = solve(link), solve(link, "exhaustive")
    true, least = (log_error(link, at.x_m, at.m1) / math.log(10) for at in (answer, best))
    assert answer.log10_bound <= least * (1 - 1e-9)
    assert true - least <= (ONE_PERCENT if answer.proven else math.log10(1.1)) - 1e-9 * least
    return answer


def test_wide_links_are_optimal_and_proven():
    for index, (link, _) in enumerate(wide_links()):
        link = scattered(slotted(link) if index % 2 else link, index)
        assert solve(link).proven
        if len(link.splits) < 100 and index % 8 < 2:
            assert_sound(link)


@settings(max_examples=60)
@given(scattered_links(most_symbols=16))
def test_answer_and_bound_hold_on_any_link(fields):
    assert_sound(Link(**fields))


@settings(max_examples=60)
@given(scattered_links(), st.sampled_from([0, 100, 2**30]))
def test_work_is_bounded_with_or_without_an_allowance(fields, allowance):
    link = Link(**fields)
    relay = relay_of(link, wide_share=0.003)
    answer = optimise(relay, link.x_min_m, link.x_max_m, allowance=allowance)
    assert relay.work <= min(allowance, 5000 * relay.price) + 80 * relay.price
    assert -math.inf < answer.log10_bound <= answer.log10_error <= 0


def test_cut_short_it_is_not_proven():
    assert not solve(Link(**FADING, scatter1_db=1, scatter2_db=4), budget_us=0).proven


@pytest.mark.parametrize("bits", [16, 100, 1000])
def test_minorant_lies_below_the_mean(bits):
    draw = random.Random(1)
    for snr_db, scatter_db, _, symbols, wide_share in hops(bits, 150):
        relay = Relay(0, 1, 1, snr_db, 300, 2, bits, symbols + 1000, scatter_db, 0, wide_share)
        if (here := relay.log10_error(0, symbols)) > -0.03:
            continue
        fit = Minorant()
        fit.fit(relay.up)
        for _ in range(50):  # half of them along the valley, where the two changes cancel
            more = symbols * draw.uniform(-0.9, 2) * draw.choice([1, 0.1])
            delta = draw.gauss(0, 2) / fit.by_lift - draw.choice([0, more * fit.by_m / fit.by_lift])
            a = -fit.gain(min(delta, 100)) - fit.by_m * more
            least = here + (a - fit.bend * a * a / 2 - fit.sway * more * more / 2) / math.log(10)
            there = (
                snr_db + min(delta, 100) / NEPERS_PER_DB,
                scatter_db,
                bits,
                symbols + more,
                wide_share,
            )
            assert least <= hop_log10_error(*there) + relay.doubt()


def test_the_minorants_two_lemmas_hold_at_every_snr():
    """Both are inequalities in the SNR alone: `solver/minorant.py` names their terms."""
    y = np.linspace(-8, 25, 33001)
    snr, u = np.exp(y), np.logaddexp(0, y)
    t_by_y = np.gradient(u * u / -np.expm1(-2 * u), y)
    assert np.gradient(np.log(t_by_y), y)[2:-2].max() < 1.15

    p, r = snr / (1 + snr), 1 / ((1 + snr) * (2 + snr))
    h, c = p - u * r, r * (p + snr / (2 + snr))
    h_by_y = p * r * (1 + snr) + u * c
    assert (np.minimum(h_by_y / r, (u * c + h_by_y) ** 2 / (4 * c * h)) < 2 * h + p).all()
