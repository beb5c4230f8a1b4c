import math

import mpmath as mp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hoverlink import Link
from hoverlink.solver.link import PAPER, relay_of
from hoverlink.solver.margin import margin_db
from hoverlink.solver.search import best_split
from tests.strategies import links
from tests.support import field_rows

mp.mp.dps = 100


def exact_log10_error(link, x_m, m1):
    def error(power_w, along_m, m):
        gain = power_w * mp.power(10, mp.mpf(link.ref_gain_db - link.margin_db) / 10)
        snr = gain / mp.hypot(link.altitude_m, along_m) ** link.path_loss_exponent
        dispersion = 1 - (1 + snr) ** -2
        f = (
            mp.log(2)
            * mp.sqrt(m / dispersion)
            * (mp.log(1 + snr, 2) - mp.mpf(link.packet_bits) / m)
        )
        return mp.erfc(max(f, -100) / mp.sqrt(2)) / 2

    first = error(link.power1_w, x_m, m1)
    second = error(link.power2_w, link.distance_m - x_m, link.blocklength - m1)
    return float(mp.log10(first + (1 - first) * second))


@given(links(), st.floats(0, 1), st.floats(0, 1))
def test_error_matches_100_digit_arithmetic(fields, along, share):
    link = Link(**fields)
    x_m = link.x_min_m + along * (link.x_max_m - link.x_min_m)
    m1 = 1 + round(share * (link.blocklength - 2))
    exact = exact_log10_error(link, x_m, m1)
    assert relay_of(link).log10_error(x_m, m1) == pytest.approx(exact, rel=1e-11, abs=1e-11)


def test_error_matches_an_independent_toolbox():
    for row in field_rows("fbl_spectre_awgn.csv"):
        symbols = int(row["n_complex"])
        link = Link(**PAPER | {"altitude_m": 1, "power1_w": 1, "ref_gain_db": float(row["snr_db"])})
        # The toolbox adds a term that the paper leaves out. Hop 2 is made perfect.
        link.packet_bits = float(row["k_normal_approx_with_log"]) - math.log2(2 * symbols) / 2
        link.blocklength = 2 * symbols
        if link.packet_bits > 0:
            log10_error = relay_of(link, offset2_db=150).log10_error(0, symbols)
            assert log10_error == pytest.approx(math.log10(float(row["error_prob"])), abs=1e-6)


@given(links(), st.floats(-30, -1))
def test_losing_the_margin_leaves_exactly_the_target(fields, log10_target):
    link = Link(**fields)
    margin = margin_db(relay_of(link), link.x_min_m, log10_target)

    def error_after(lost_db):
        return best_split(relay_of(link, -lost_db, -lost_db), link.x_min_m)[1]

    assert margin > 299 or error_after(margin + 0.01) >= log10_target
    assert margin < -299 or error_after(margin - 0.01) <= log10_target
