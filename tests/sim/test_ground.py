"""The simulated world over terrain."""

from pathlib import Path

import pytest

from hoverlink.base.geodesy import Place
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.survey import Survey
from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.judge.optimum import margin_gap_db
from hoverlink.sim.outcome import Outcome, checks
from hoverlink.sim.runner import fly_simulated
from hoverlink.sim.scenario import load_scenario, parse_scenario
from hoverlink.sim.world import World
from hoverlink.sim.world.ground import laid_out
from hoverlink_protocol import Invalid
from tests.support import HOME

RIDGE = {"x_m": 600, "aside_m": 50, "height_m": 150, "width_m": 200, "length_m": 2000}
TABLE = {
    "link": {"frequency_hz": 2.4e9, "ref_gain_db": 70},
    "ground": {"origin": HOME, "bearing_deg": 60, "hills": [RIDGE]},
    "robot": {"path": [{"t_s": 0, "x_m": 400}, {"t_s": 40, "x_m": 800}]},
}


@pytest.fixture(scope="module")
def scenario():
    with laid_out(parse_scenario(TABLE)) as scenario:
        yield scenario
    assert not Path(*scenario.daemon.terrain.files).exists()


def test_the_hills_lie_where_the_scenario_says_and_the_robot_drives_over_them(scenario):
    world = World(scenario)
    levels_m = [world.ground.level_m(*at) for at in ((0, 0), (600, 50), (700, 50), (600, 1050))]
    assert levels_m == pytest.approx([0, 150, 75, 75], abs=4)
    world.advance(20)
    assert world.robot == pytest.approx((600, 150, 0), abs=4)


def test_a_ridge_costs_only_the_hop_that_it_hides(scenario):
    world, over_the_top = World(scenario), Place(600, 270)
    before_db = world.snr_db(1, world.drone), world.snr_db(2, world.drone)
    assert before_db == pytest.approx([74.8 - 47.3, 70 - 47.1], abs=0.3)  # free space
    assert world.drone == pytest.approx((200, 120, 0))
    world.advance(40)
    assert world.unaided_place() == world.drone
    assert world.snr_db(1, world.drone) == before_db[0]
    assert world.snr_db(2, world.drone) < 70 - 55.7 - 30
    assert world.snr_db(2, over_the_top) == pytest.approx(70 - 50.4, abs=0.3)
    assert margin_gap_db(world, 1e-5) > 20


def test_unless_told_otherwise_the_true_loss_is_the_planners(scenario):
    world, settings = World(scenario), scenario.daemon
    world.advance(40)
    ground, frame = world.ground, world.frame
    survey = Survey(ground.map, Constraints(terrain=settings.terrain))
    link = scenario.link | {"controller": frame.origin, "robot": frame.point_of(world.robot)}
    for drone in (Place(200, 120), Place(550, 180, 300), Place(610, 175), Place(1100, 40, -200)):
        antennas = (world.above_ground(end, 1.5) for end in (Place(0, 0), world.robot))
        planned_db = survey.assess(link, frame.point_of(drone)).hops.losses_db
        assert [ground.loss_db(end, drone) for end in antennas] == pytest.approx(
            planned_db, abs=0.1
        )


def test_the_least_height_above_the_ground_is_kept(scenario):
    mocks = Mocks(scenario)
    for x_m in (200, 600, 1000):
        mocks.world.drone = Place(x_m, 120, 50)
        mocks.safety.watch()
    assert mocks.safety.clearance_m == pytest.approx(-30, abs=4)


def test_in_ridge_the_drone_climbs_and_moves_and_keeps_the_floor():
    with laid_out(load_scenario("ridge")) as scenario:
        mocks, outcome, path = Mocks(scenario), Outcome(), []
        for step in fly_simulated(scenario, mocks):
            outcome.watch(step)
            path.append(mocks.world.drone)
        results = outcome.results(mocks)
    assert all(check.passed for check in checks(scenario.expect, results)), results
    assert path[-1].altitude_m - min(place.altitude_m for place in path) > 50
    assert path[-1].aside_m - path[0].aside_m > 200


def test_a_running_daemon_needs_a_corridor_since_it_cannot_see_the_hills():
    refused = pytest.raises(Invalid, match="needs altitude_m, x_min_m, x_max_m")
    with refused, laid_out(parse_scenario(TABLE), attached=True):
        pass


def test_terrain_files_are_found_beside_the_scenario(scenario):
    path = Path(*scenario.daemon.terrain.files, "a.toml")
    path.write_text(
        'daemon.terrain.files = "N47E008.hgt"\nlink.frequency_hz = 1e9\n'
        "ground.origin = { lat_deg = 47.3977, lon_deg = 8.5456, alt_msl_m = 400 }"
    )
    assert World(load_scenario(str(path))).ground.level_m(0, 0) == 88


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"link": {}}, "needs ground.origin and link.frequency_hz"),
        ({"ground": {"hills": RIDGE}}, "hills need an origin"),
        ({"ground": {"origin": HOME, "hills": [RIDGE] * 51}}, "at most 50"),
        ({"daemon": {"terrain": {"files": "a.hgt"}}}, "not both"),
        ({"robot": {"path": {"t_s": 0, "x_m": 1e6}}}, "within 10000 m"),
    ],
)
def test_a_wrong_landscape_is_refused_with_its_cause(changes, cause):
    with pytest.raises(Invalid, match=cause), laid_out(parse_scenario(TABLE | changes)) as wrong:
        World(wrong)
