"""Loss that the SNR does not explain: floors, interference and blips."""

import pytest

from hoverlink.navigator import stored
from tests.channel.lossy import MIDWAY_M, Lossy


@pytest.mark.parametrize("modem", [{}, {"fixed_m1": 50}])
def test_a_floor_under_the_target_is_shown_and_predicted_but_moves_nothing(modem):
    link = Lossy(0.01, sent=100, **modem)
    link.floor = 0.003
    assert link.loss(60) <= 1.1 * 0.003
    assert (link.strayed_m, link.hop2["penalty_db"]) == (0, 0)
    assert link.hop2["floor_error"] == pytest.approx(0.003, rel=0.3)
    for topic in ("split", "hover"):
        assert 10 ** link.desk.last[topic]["log10_error"] == pytest.approx(0.003, rel=0.3)
    assert (link.status["target_met"], link.codes) == (True, [])


def test_a_floor_over_the_target_is_found_out_by_the_split_and_misses_it_until_it_ends():
    link = Lossy(1e-3, sent=100)
    link.floor = 0.02
    link.run(45)
    assert (link.strayed_m, link.hop2["penalty_db"]) == (0, 0)
    assert link.desk.last["split"]["m1"] == pytest.approx(50, abs=2)
    assert (link.status["target_met"], link.codes) == (False, ["unexplained_loss", "target_missed"])
    link.floor = 0
    link.run(8)
    assert (link.status["target_met"], link.codes) == (True, [])


def test_with_a_fixed_split_a_floor_over_the_target_costs_one_short_flight():
    link = Lossy(1e-3, hz=1, sent=500, fixed_m1=50)
    link.floor = 0.005
    link.run(300)
    assert 0 < link.strayed_m < 300
    assert link.desk.last["hover"]["x_m"] == pytest.approx(MIDWAY_M, abs=40)


@pytest.mark.parametrize(("worse_db", "modem"), [(14.5, {"fixed_m1": 50}), (20, {})])
def test_interference_on_top_of_a_floor_is_mended_by_a_move(worse_db, modem):
    link = Lossy(0.01, hz=2, sent=50, **modem)
    link.floor, link.worse_db = 0.003, worse_db
    assert link.loss(10) > 0.15
    link.run(160)
    assert link.loss(20) < 0.01


def test_interference_that_the_split_mends_is_retested_once_and_then_kept():
    link = Lossy(0.01)
    link.worse_db = 16
    link.run(5)
    assert link.loss(20) < 0.005
    assert link.desk.last["split"]["m2"] > 65


@pytest.mark.parametrize("modem", [{}, {"fixed_m1": 50}, {"sent": 1}])
def test_a_blip_of_total_loss_does_not_move_the_drone(modem):
    link = Lossy(0.01, **modem)
    link.run(2)
    link.floor = 1
    link.run(1.6)
    link.floor = 0
    link.run(35)
    assert (link.strayed_m, link.hop2["penalty_db"], link.codes) == (0, 0, [])


def test_a_blip_of_interference_that_the_split_hides_is_retested_and_forgotten():
    link = Lossy(0.01)
    link.run(3)
    link.worse_db = 16
    link.run(2)
    link.worse_db = 0
    link.run(40)
    link.floor = 0.003  # these losses must not be taken for the blip's return
    link.run(45)
    assert (link.strayed_m, link.hop2["penalty_db"]) == (0, 0)


def test_a_penalty_that_the_split_hides_is_eased_away_once_its_cause_has_gone():
    link = Lossy(0.01, hz=1, sent=100, x_min_m=MIDWAY_M, x_max_m=MIDWAY_M)
    link.worse_db = 16
    link.run(40)
    assert link.hop2["penalty_db"] > 12
    link.worse_db = 0
    link.run(360)
    assert link.hop2["penalty_db"] == 0


def test_a_snapshot_carries_a_test_that_is_under_way():
    link = Lossy(1e-3, fixed_m1=50)
    link.floor = 0.2
    link.run(2)
    losses = link.desk.navigator.channel.hops[1].losses
    assert losses.floor.weak.sent
    assert stored.restore(stored.snapshot(link.desk.navigator)).channel.hops[1].losses == losses
