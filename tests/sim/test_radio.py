"""The mock radio and the channel under it, with the test in the daemon's place."""

import statistics

import pytest

from hoverlink import Link
from hoverlink.base.geodesy import Place
from hoverlink.sim.closed_loop import radio_for
from hoverlink.sim.judge.optimum import best_place
from hoverlink.sim.scenario import parse_scenario
from hoverlink.sim.world import World
from hoverlink.solver.link import PAPER, relay_of
from hoverlink_protocol.inputs import check_input

SPLIT = {"valid": True, "m1": 43, "m2": 57, "log10_error": -3.0}
DRIVING = {"path": [{"t_s": 0, "x_m": 100}, {"t_s": 10, "x_m": 200}]}


def listen(duration_s=10, **table):
    """Returns the score, and each topic's and hop's reports by their time."""
    scenario = parse_scenario({"drone": {"x_m": 130}, "rates": {"loss_hz": 1}} | table)
    world = World(scenario)
    radio, reports = radio_for(scenario, world), {}
    radio.hear(SPLIT)
    for tenth in range(10 * duration_s + 1):
        world.advance(tenth / 10)
        for topic, fields in radio.advance(world.now):
            reports.setdefault((topic, fields["hop"]), {})[world.now] = check_input(topic, fields)
    return radio.score, reports


def fault(kind, **keys):
    return {"faults": [{"kind": kind, "hop": 2, "start_s": 5, **keys}]}


def levels(reports):
    return [report["snr_db"] for report in reports.values()]


def test_errors_are_the_solvers_with_and_without_hoverlink():
    fields = {"altitude_m": 130, "margin_db": 0.5, "overhead_symbols": 2, "split_step": 8}
    score, _ = listen(link=fields, rates={"packet_hz": 1e5})
    relay = relay_of(Link(**PAPER | fields))
    assert score.mean_error == pytest.approx(10 ** relay.log10_error(130, 43))
    assert score.lost_without / score.packets == pytest.approx(
        10 ** relay.log10_error(80, 48), rel=0.02
    )
    assert score.lost_predicted == pytest.approx(1000)


def test_the_links_scatter_is_counted_once():
    fields = {"scatter1_db": 2, "scatter2_db": 2}
    score, _ = listen(300, link=fields, channel={"shadowing_s": 0.01}, rates={"snr_hz": 0})
    mean_error = 10 ** relay_of(Link(**PAPER | fields)).log10_error(130, 43)
    assert score.mean_error == pytest.approx(mean_error, rel=0.15)


def test_loss_is_reported_only_on_request_and_needs_no_snr():
    assert {topic for topic, _ in listen(rates={})[1]} == {"snr"}
    score, reports = listen(rates={"snr_hz": 0, "loss_hz": 2}, channel={"offset1_db": -3})
    assert reports.keys() == {("packets", 1), ("packets", 2)}
    counts = reports["packets", 1].values()
    assert [report["sent"] for report in counts] == pytest.approx([500] * 20, abs=1)
    assert sum(report["lost"] for report in counts) == score.lost > 100


def test_a_silent_hop_reports_nothing_and_loses_nothing():
    score, reports = listen(radio=fault("silent"))
    assert max(reports["snr", 2]) < 5 > max(reports["packets", 2])
    assert max(reports["snr", 1]) == 10
    assert score.lost == 0


def test_a_dead_hop_loses_everything_with_or_without_hoverlink():
    score, reports = listen(radio=fault("dead"))
    assert max(reports["snr", 2]) < 5
    assert reports["packets", 2][10]["lost"] == reports["packets", 2][10]["sent"] > 0
    assert reports["packets", 1][10]["lost"] == 0
    assert score.lost_without >= score.lost == pytest.approx(5100, abs=2)


def test_interference_loses_packets_under_a_good_snr():
    _, reports = listen(radio=fault("interference", probability=0.2))
    assert len(set(levels(reports["snr", 2]))) == 1
    assert reports["packets", 2][10]["lost"] == pytest.approx(200, abs=50)


def test_a_stuck_level_ignores_the_range():
    _, reports = listen(radio=fault("stuck"), robot=DRIVING)
    assert len(set(levels(reports["snr", 2])[:25])) > 10
    assert len(set(levels(reports["snr", 2])[24:])) == 1


@pytest.mark.parametrize("at_least", [False, True])
def test_a_clipped_level_stops_at_the_top_of_the_scale(at_least):
    _, reports = listen(radio=fault("clipped", level_db=8, at_least=at_least), robot=DRIVING)
    top, last = reports["snr", 2][5], reports["snr", 2][10]
    assert (top["snr_db"], "at_least" in top) == (8, at_least)
    assert last == {"hop": 2, "snr_db": pytest.approx(7.14, abs=0.01)}


def test_a_radio_may_round_its_levels_and_hold_each_for_a_while():
    _, reports = listen(radio={"step_db": 0.5, "hold_s": 0.8}, channel={"noise_db": 5})
    told = levels(reports["snr", 2])
    assert all(level % 0.5 == 0 for level in told)
    assert told == [told[index - index % 4] for index in range(len(told))]
    assert len(set(told)) > 8


def test_shadowing_can_differ_by_hop():
    channel = {"shadowing_db": 1, "shadowing2_db": 4, "shadowing_s": 0.01}
    _, reports = listen(200, channel=channel)
    spreads = [statistics.stdev(levels(reports["snr", hop])) for hop in (1, 2)]
    assert spreads == pytest.approx([1, 4], rel=0.1)


def test_the_null_is_deepest_straight_under_the_drone_and_moves_the_best_place():
    wide = {"x_min_m": 0, "x_max_m": 200}
    world = World(parse_scenario({"link": wide, "channel": {"null_db": 10, "null_deg": 45}}))
    assert world.offset_db(2, Place(200, 120)) == pytest.approx(-10)
    assert world.offset_db(1, Place(120, 120)) == pytest.approx(-5)
    assert best_place(world).x_m < best_place(World(parse_scenario({"link": wide}))).x_m - 20
