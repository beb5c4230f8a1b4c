"""Seeded flights: the controller, a drone at 5 m/s, and a radio that measures the true channel."""

import math

import numpy as np
import pytest

from hoverlink import Link
from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.outcome import Outcome
from hoverlink.sim.runner import fly_simulated
from hoverlink.sim.scenario import parse_scenario
from hoverlink.solver.exhaustive import log_error
from hoverlink.solver.link import PAPER
from tests.support import long

WHOLE_WAY = {"x_min_m": 0, "x_max_m": 200}


def fly(**table):
    scenario = parse_scenario(table)
    mocks, outcome = Mocks(scenario), Outcome()
    for step in fly_simulated(scenario, mocks):
        outcome.watch(step)
    return outcome.results(mocks)


@pytest.mark.parametrize("faded_hop", [1, 2])
def test_split_is_the_best_all_along_the_corridor_and_after_a_fade(faded_hop):
    fade = {"hop": faded_hop, "start_s": 12, "depth_db": 3}
    scenario = parse_scenario({"duration_s": 40, "drone": {"x_m": 30}, "channel": {"fades": fade}})
    mocks, places = Mocks(scenario), []
    for step in fly_simulated(scenario, mocks):
        if step.inputs:
            power = f"power{faded_hop}_w"
            truth = Link(**PAPER | {power: PAPER[power] * (10**-0.3 if step.now >= 12 else 1)})
            errors = log_error(truth, mocks.world.drone.x_m, np.arange(1, 100))
            assert errors[dict(step.outputs)["split"]["m1"] - 1] <= errors.min() + math.log(1.01)
            places.append(mocks.world.drone.x_m)
    assert min(places) == 30
    assert max(places) > 125


@pytest.mark.parametrize(("seed", "snr_hz", "link_hz"), [(1, 1, 1), long(2, 1, 0), long(3, 10, 10)])
def test_one_decibel_of_noise_moves_the_target_at_most_twice_in_15_minutes(seed, snr_hz, link_hz):
    rates = {"snr_hz": snr_hz, "link_hz": link_hz}
    results = fly(seed=seed, duration_s=900, link=WHOLE_WAY, channel={"noise_db": 1}, rates=rates)
    assert results["states"] == ["active"]
    assert results["moves"] <= 2


@pytest.mark.parametrize("hop", [1, 2])
@pytest.mark.parametrize("start_s", [0, 200])
def test_settles_within_two_minutes_of_a_hop_falling_4_db(hop, start_s):
    channel = {"noise_db": 1, "fades": {"hop": hop, "start_s": start_s, "depth_db": 4}}
    results = fly(duration_s=start_s + 120, link=WHOLE_WAY, channel=channel)
    assert results["margin_gap_db"] <= 0.3
    assert results["off_target_m"] < 0.1


@pytest.mark.parametrize("drive_s", [0.1, 50])
def test_settles_within_two_minutes_of_the_robot_driving_100_m(drive_s):
    path = [{"t_s": 60, "x_m": 200}, {"t_s": 60 + drive_s, "x_m": 300}]
    link = {"x_min_m": 0, "x_max_m": 300}
    results = fly(duration_s=180, link=link, robot={"path": path}, channel={"noise_db": 1})
    assert results["moves"] >= 1
    assert results["margin_gap_db"] <= 0.3
