"""`hoverlink replay --replan`: the planner is run afresh on a recorded flight."""

import json
import shutil
from dataclasses import replace

import pytest

from hoverlink.cli import main
from hoverlink.maps.terrain.landscape import Landscape
from hoverlink.navigator.trace import Gap, Step
from hoverlink.runtime.planner_process import HUNG_S
from hoverlink.runtime.recording.replan import with_request_times
from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.runner import fly_simulated
from hoverlink.sim.scenario import load_scenario, parse_scenario
from hoverlink.sim.world.ground import laid_out
from tests.runtime.recording.recordings import steps_of, write
from tests.support import HOME


def fly_the_ridge(folder, scenario):
    """Returns the steps. The map is moved to `folder / "map"`, so its recorded path is gone."""
    with laid_out(replace(scenario, duration_s=20)) as laid:
        shutil.copytree(laid.daemon.terrain.files[0], folder / "map")
        return list(fly_simulated(laid, Mocks(laid)))


@pytest.fixture(scope="module")
def ridge(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ridge")
    steps = fly_the_ridge(folder, load_scenario("ridge"))
    return write(folder / "a.mcap", steps), folder / "map", steps


def replay(capsys, *words):
    code = main(["replay", "--json", *map(str, words)])
    out, error = capsys.readouterr()
    return code, json.loads(out) if out else error


def results_in(steps):
    return sum(bool(step.survey) for step in steps)


def level_map(folder, lat_deg, lon_deg):
    Landscape(lambda east_m, north_m: 488, lat_deg, lon_deg, 3000, 3).write(folder)
    return folder


def test_the_same_planner_decides_the_same_without_the_recorded_results(ridge, tmp_path, capsys):
    _, tiles, steps = ridge
    blank = [replace(s, survey=s.survey and {"asked_at": s.survey["asked_at"]}) for s in steps]
    code, result = replay(capsys, write(tmp_path / "a.mcap", blank), "--terrain", tiles)
    assert (code, result["difference"]) == (0, None)
    assert result["replanned"] == results_in(steps) > 20


@pytest.mark.parametrize(("delay_s", "coarsest"), [(0.7, 1), (2.5, 32)])
def test_a_late_result_is_planned_from_the_moment_of_its_request_and_as_coarsely(
    tmp_path, capsys, delay_s, coarsest
):
    slow = parse_scenario(
        {
            "link": {"frequency_hz": 2.4e9},
            "ground": {"origin": HOME, "hills": {"x_m": 300, "height_m": 70, "width_m": 200}},
            "robot": {"path": [{"t_s": 0, "x_m": 500}, {"t_s": 20, "x_m": 600}]},
            "faults": [{"kind": "slow_planner", "delay_s": delay_s}],
        }
    )
    steps = fly_the_ridge(tmp_path, slow)
    assert max(step.survey["coarseness"] for step in steps if step.survey) == coarsest
    assert all(step.now > step.survey["asked_at"] + 0.6 for step in steps if step.survey)
    code, result = replay(capsys, write(tmp_path / "a.mcap", steps), "--terrain", tmp_path / "map")
    assert (code, result["difference"], result["replanned"]) == (0, None, results_in(steps))


def test_a_flat_flight_among_zones_needs_no_map(tmp_path, capsys):
    zone = {"corners": [{"x_m": 70, "aside_m": 5}], "radius_m": 20}
    table = {"duration_s": 20, "drone": {"x_m": 0}, "ground": {"origin": HOME, "keep_outs": [zone]}}
    with laid_out(parse_scenario(table)) as scenario:
        steps = list(fly_simulated(scenario, Mocks(scenario)))
    code, result = replay(capsys, write(tmp_path / "a.mcap", steps), "--replan")
    assert (code, result["difference"]) == (0, None)
    assert result["replanned"] == results_in(steps) > 0


def test_another_map_of_the_place_shows_how_the_decisions_differ(ridge, tmp_path, capsys):
    level = level_map(tmp_path, 47.3977, 8.5456)
    assert main(["replay", str(ridge[0]), "--terrain", str(level)]) == 1
    out = capsys.readouterr().out
    assert "first difference at step" in out
    assert ["recorded", "replayed"] in [line.split() for line in out.splitlines()]


def test_a_missing_or_wrong_map_is_named(ridge, tmp_path, capsys):
    flat = write(tmp_path / "flat.mcap", steps_of("paper", duration_s=2))
    for words, advice in [
        ((ridge[0], "--replan"), "say where it is with --terrain"),
        ((ridge[0], "--terrain", tmp_path / "none"), "none: No such file"),
        ((ridge[0], "--terrain", flat), "flat.mcap: not an elevation file"),
        ((ridge[0], "--terrain", level_map(tmp_path, 10.5, 20.5)), "no heights where this flight"),
        ((flat, "--terrain", ridge[1]), "leave out --terrain"),
    ]:
        code, error = replay(capsys, *words)
        assert code == 2
        assert advice in error


def step_at(now, result=None):
    return Step(0, now, [], False, [], survey=result)


def test_each_request_comes_after_the_steps_that_preceded_it():
    items = [step_at(1), step_at(2), step_at(3, {"asked_at": 1.5})]  # as in the daemon
    items += [step_at(4), step_at(4, {"asked_at": 4})]  # as in lockstep
    items += [step_at(5), step_at(6, {"best": None})]  # as release 0.2.0 recorded it
    items += [step_at(7), Gap(1, "lost"), step_at(9, {"asked_at": 6.5}), step_at(10)]
    ordered, times = zip(*with_request_times(items), strict=True)
    assert list(ordered) == items
    assert times == (None, 1.5, None, None, 4, None, 6, None, None, 6.5, None)


def test_a_flight_without_results_is_not_held_in_memory():
    steps = map(step_at, range(10**6))
    next(with_request_times(steps))
    assert next(steps).now <= HUNG_S + 2
