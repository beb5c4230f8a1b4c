import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hoverlink import Link, solve
from hoverlink.navigator.settings import Settings
from hoverlink.navigator.world.state import WorldState
from hoverlink.sim.bench.solver import slotted, wide_links
from hoverlink.solver.link import DEFAULTS, PAPER, merge, relay_of
from hoverlink.solver.margin import margin_at_split, margin_db
from hoverlink.solver.methods import METHODS
from hoverlink.solver.search import best_split
from hoverlink_protocol import Invalid
from tests.strategies import modem_links, scattered_links

ONE_PERCENT = math.log10(1.01)


def allowed(link):
    """The splits, straight from the fields' meanings."""
    return [
        m1
        for m1 in range(link.blocklength + 1)
        if m1 % link.split_step == 0
        and min(m1, link.blocklength - m1) >= link.min_hop_symbols
        and min(m1, link.blocklength - m1) > link.overhead_symbols
        and link.fixed_m1 in (None, m1)
    ]


def assert_optimal_and_proven(link):
    answer, best = solve(link), solve(link, "exhaustive").log10_error
    assert list(link.splits) == allowed(link)
    assert answer.m1 in link.splits
    assert answer.proven
    assert answer.log10_bound <= best
    assert answer.log10_error <= best + ONE_PERCENT


def test_wide_links_match_exhaustive_search_over_the_allowed_splits():
    for link, _ in wide_links()[::5]:
        assert_optimal_and_proven(slotted(link))
        assert_optimal_and_proven(Link(**link.fields, fixed_m1=link.blocklength // 3))


@settings(max_examples=60)
@given(modem_links(most_symbols=300))
def test_any_modem_matches_exhaustive_search(fields):
    assert_optimal_and_proven(Link(**fields))


def test_overhead_only_shortens_each_hop():
    plain, framed = Link(**PAPER), Link(**PAPER | {"blocklength": 124}, overhead_symbols=12)
    for method in METHODS:
        before, after = solve(plain, method), solve(framed, method)
        assert (after.m1, after.m2) == (before.m1 + 12, before.m2 + 12)
        assert after.log10_error == pytest.approx(before.log10_error, abs=1e-6)


@settings(max_examples=60)
@given(modem_links(60) | scattered_links(12), st.sampled_from(METHODS))
def test_every_method_keeps_to_the_allowed_splits(fields, method):
    link = Link(**fields)
    answer = solve(link, method, start=solve(Link(**PAPER)))
    assert answer.m1 in allowed(link)
    assert link.x_min_m <= answer.x_m <= link.x_max_m
    assert -math.inf < answer.log10_bound <= answer.log10_error <= 0


@settings(max_examples=60)
@given(modem_links(200) | scattered_links(200), st.integers(0, 300), st.sampled_from([0, 0.003]))
def test_best_split_is_the_best_allowed_whatever_the_guess(fields, guess, wide_share):
    link = Link(**fields)
    relay, x_m = relay_of(link, wide_share=wide_share), link.x_min_m
    assert [m1 for m1 in range(-1, 300) if relay.allows(m1)] == allowed(link)
    m1, log10_error = best_split(relay, x_m, guess)
    assert relay.allows(m1)
    assert log10_error == relay.log10_error(x_m, m1)
    assert log10_error <= min(relay.log10_error(x_m, m) for m in allowed(link)) + 1e-4


@settings(max_examples=60)
@given(modem_links() | scattered_links(), st.floats(-12, -1), st.sampled_from([0, 0.003]))
def test_losing_a_margin_leaves_exactly_the_target(fields, log10_target, wide_share):
    link = Link(**fields)
    x_m, m1 = link.x_min_m, link.splits[len(link.splits) // 3]

    def after(lost_db):
        return relay_of(link, -lost_db, -lost_db, wide_share=wide_share)

    for margin, error in (
        (margin_db(after(0), x_m, log10_target), lambda relay: best_split(relay, x_m)[1]),
        (margin_at_split(after(0), x_m, m1, log10_target), lambda r: r.log10_error(x_m, m1)),
    ):
        assert margin > 299 or error(after(margin + 0.01)) >= log10_target
        assert margin < -299 or error(after(margin - 0.01)) <= log10_target


@pytest.mark.parametrize("scatter_db", [0, 0.02, 2])
def test_margin_at_a_split_changes_sign_exactly_at_its_error(scatter_db):
    relay = relay_of(Link(**PAPER, scatter1_db=scatter_db, overhead_symbols=2), wide_share=0.003)
    for m1 in range(35, 55):
        log10_error = relay.log10_error(130, m1)
        assert margin_at_split(relay, 130, m1, log10_error) >= 0
        assert margin_at_split(relay, 130, m1, math.nextafter(log10_error, -math.inf)) < 0
    assert relay.log10_error(130, 2) == 0 > margin_at_split(relay, 130, 2, -5)


@pytest.mark.parametrize(
    ("update", "reason"),
    [
        (
            {"min_hop_symbols": 51},
            r"at least 51 of the blocklength's 100 symbols \(min_hop_symbols",
        ),
        ({"overhead_symbols": 50}, r"at least 51 .*overhead_symbols"),
        ({"split_step": 100}, "a multiple of split_step, 100"),
        ({"split_step": 30, "min_hop_symbols": 41}, "split_step, 30, and .*min_hop_symbols"),
        ({"fixed_m1": 100}, "fixed_m1 is 100: expected 1 to 99"),
        ({"fixed_m1": 50, "split_step": 8}, "fixed_m1 is 50: expected a multiple of split_step"),
        ({"fixed_m1": 90, "overhead_symbols": 10}, "expected 11 to 89, .*overhead_symbols"),
    ],
)
def test_a_set_that_leaves_no_split_is_refused_with_the_reason(update, reason):
    for attempt in (
        lambda: Link(**PAPER, **update),
        lambda: Link.from_checked(PAPER | update),
        lambda: merge(PAPER, update),
        lambda: merge(update, {"blocklength": 100}),
        lambda: merge(update, {"bandwidth_hz": 1e6, "latency_s": 1e-4}),
    ):
        with pytest.raises(Invalid, match=reason):
            attempt()


def test_a_field_that_leaves_the_configuration_goes_back_to_its_default():
    optional = dict.fromkeys(DEFAULTS, 4) | {"frequency_hz": 1e9, "fixed_m1": 40}
    beliefs = WorldState(Settings(link=PAPER | optional))
    beliefs.reconfigure(Settings(link=PAPER))
    assert {name: getattr(beliefs.layout.link, name) for name in DEFAULTS} == DEFAULTS
    assert {name: getattr(Link(**PAPER), name) for name in DEFAULTS} == DEFAULTS
    assert None not in beliefs.fields.values()
