"""Each way in which a scenario can make the daemon wrong about the world."""

import math
import statistics

import numpy as np
import pytest

from hoverlink.base.geodesy import Line, Place
from hoverlink.sim.scenario import load_scenario, parse_scenario
from hoverlink.sim.world import World
from hoverlink.sim.world.ground import laid_out
from hoverlink.sim.world.propagation import bullington_db, deygout_db
from hoverlink_protocol import Invalid
from tests.sim.scenario_runs import run_scenario, run_without_daemon, values_of
from tests.support import HOME

FRAME = Line(HOME, 0.0)
STRONG = {"ref_gain_db": 70}
DRIVING = {"path": [{"t_s": 0, "x_m": 100}, {"t_s": 20, "x_m": 200}]}
RIDGE = {"x_m": 600, "height_m": 150, "width_m": 200, "length_m": 2000}
HILLY = {
    "link": STRONG | {"frequency_hz": 2.4e9},
    "ground": {"origin": HOME, "hills": [RIDGE]},
    "robot": {"path": {"t_s": 0, "x_m": 900}},
}


def dead(hop, *spans):
    return [{"kind": "dead", "hop": hop, "start_s": start, "end_s": end} for start, end in spans]


def on_ground(**keys):
    return HILLY | {"ground": HILLY["ground"] | keys}


@pytest.mark.parametrize(
    ("hop", "lost", "kept"), [(1, "controller", "robot"), (2, "robot", "controller")]
)
def test_an_ends_place_dies_with_its_hop(hop, lost, kept):
    table = {"duration_s": 9, "link": STRONG, "ground": {"origin": HOME}}
    radio = {"faults": dead(hop, (2.5, 6.5))}
    flight = run_without_daemon(**table, radio=radio | {"carries_reports": True})
    assert [*values_of(flight.inputs, "link", lost)] == [0, 1, 2, 7, 8, 9]
    assert len(values_of(flight.inputs, "link", kept)) == 10
    assert len(values_of(run_without_daemon(**table, radio=radio).inputs, "link", lost)) == 10


def test_a_rovers_own_reports_die_with_hop_2():
    flight = run_without_daemon(
        duration_s=12,
        link=STRONG,
        ground={"origin": HOME},
        autopilot={"make": "px4", "bridge": {"robot_system_id": 2}},
        radio={"carries_reports": True, "faults": dead(2, (5, 9))},
    )
    times = values_of(flight.inputs, "link", "robot")
    assert min(times) < 5 < 9 < max(times)
    assert not [now for now in times if 5.5 < now < 9]


def test_a_hop_too_weak_for_any_packet_has_no_level_but_still_has_its_count():
    fade = {"fades": {"hop": 2, "start_s": 3, "depth_db": 40}}
    table = {"duration_s": 6, "link": STRONG, "channel": fade, "rates": {"loss_hz": 1}}
    inputs = run_without_daemon(**table, radio={"carries_reports": True}).inputs
    assert max(values_of(inputs, "snr", "snr_db", hop=2)) < 3
    assert max(values_of(inputs, "snr", "snr_db", hop=1)) == 6
    assert max(values_of(run_without_daemon(**table).inputs, "snr", "snr_db", hop=2)) == 6


def test_breaks_are_timed_and_counted_and_a_tenth_of_loss_is_none():
    noisy = {"kind": "interference", "hop": 1, "start_s": 20, "probability": 0.09}
    faults = [*dead(2, (2, 5)), *dead(1, (10, 17)), noisy]
    results = run_without_daemon(duration_s=25, link=STRONG, radio={"faults": faults}).results
    figures = [results[name] for name in ("down_s", "down_percent", "breaks", "longest_break_s")]
    assert figures == pytest.approx([10, 40, 2, 7])
    assert np.ravel(results["break_times_s"]) == pytest.approx([2, 5, 10, 17], abs=0.11)
    assert results["arrived"] is None


@pytest.mark.parametrize(
    ("robot", "arrived", "ended_s", "x_m"),
    [
        ({}, True, 20, 200),
        ({"waits": True}, True, 28, 200),
        ({"waits": True, "give_up_s": 6}, False, 11, 125),
    ],
)
def test_a_robot_may_wait_for_the_link_and_give_up(robot, arrived, ended_s, x_m):
    radio = {"faults": dead(2, (5, 13))}
    flight = run_without_daemon(until_arrived=True, link=STRONG, robot=DRIVING | robot, radio=radio)
    assert flight.results["arrived"] is arrived
    assert flight.results["duration_s"] == pytest.approx(ended_s, abs=0.11)
    assert flight.mocks.world.robot.x_m == pytest.approx(x_m, abs=0.6)


def test_the_true_margin_is_the_daemons_where_the_model_is_true():
    flight = run_scenario(duration_s=3, drone={"x_m": 130}, channel={"offset2_db": 0})
    *_, believed_db = values_of(flight.outputs, "status", "margin_db").values()
    assert flight.results["median_margin_db"] == pytest.approx(believed_db, abs=0.05)


def test_shadowing_by_place_has_its_spread_and_reach_and_does_not_lift_with_time():
    channel = {"shadowing_db": 4, "shadowing_m": 40}
    world, plain = World(parse_scenario({"channel": channel})), World(parse_scenario({}))
    places = [
        Place(x_m, 100, aside_m) for aside_m in range(0, 9000, 300) for x_m in range(0, 4000, 40)
    ]
    shadows_db = [world.snr_db(2, place) - plain.snr_db(2, place) for place in places]
    assert statistics.stdev(shadows_db) == pytest.approx(4, rel=0.1)
    assert statistics.correlation(shadows_db[1:], shadows_db[:-1]) == pytest.approx(
        1 / math.e, abs=0.12
    )
    world.advance(600)
    assert world.snr_db(2, places[0]) - plain.snr_db(2, places[0]) == shadows_db[0]


def test_the_robots_move_changes_only_hop_2s_shadow():
    channel = {"shadowing_db": 4, "shadowing_m": 40}
    world, plain = (World(parse_scenario({"robot": DRIVING, "channel": c})) for c in (channel, {}))
    before = [
        world.snr_db(hop, Place(50, 100)) - plain.snr_db(hop, Place(50, 100)) for hop in (1, 2)
    ]
    world.advance(20)
    plain.advance(20)
    after = [
        world.snr_db(hop, Place(50, 100)) - plain.snr_db(hop, Place(50, 100)) for hop in (1, 2)
    ]
    assert after[0] == before[0]
    assert after[1] != pytest.approx(before[1], abs=0.1)


def test_the_true_ground_differs_from_the_map_by_the_stated_error_but_not_at_the_origin():
    with laid_out(parse_scenario(on_ground(map_error_m=6))) as scenario:
        ground = World(scenario).ground
        places = [
            (x_m, aside_m) for x_m in range(-2000, -200, 70) for aside_m in range(-900, 900, 70)
        ]
        assert statistics.stdev(ground.level_m(*place) for place in places) == pytest.approx(
            6, rel=0.15
        )
        assert ground.level_m(0, 0) == 0
        point = FRAME.point_of(Place(-900, 0))
        assert ground.map.height_m(point["lat_deg"], point["lon_deg"]) == HOME["alt_msl_m"]


def test_a_hill_that_the_map_lacks_costs_the_hop_and_is_not_foreseen():
    flight = run_scenario(
        duration_s=1, **on_ground(hills=[RIDGE | {"mapped": False}]), rates={"snr_hz": 0}
    )
    assert max(values_of(flight.outputs, "split", "log10_error").values()) < -5
    assert flight.results["down_percent"] == pytest.approx(100)
    assert flight.results["margin_gap_db"] is None


def test_a_single_edge_costs_what_the_textbook_says():
    along_m, above_m = np.array([250.0, 500, 750]), np.array([-200.0, 0, -200])
    assert deygout_db(along_m, above_m, 1000, 0.125) == pytest.approx(6.03, abs=0.01)
    above_m[1] = 2.4 * math.sqrt(0.125 * 250 / 2)  # ν of 2.4
    assert deygout_db(along_m, above_m, 1000, 0.125) == pytest.approx(20.6, abs=0.1)
    assert bullington_db(along_m, above_m, 1000, 0.125) == pytest.approx(20.6 + 9.7, abs=0.1)


def test_a_second_ridge_costs_more_by_three_edges_and_nothing_more_by_one():
    along_m = np.array([250.0, 500, 750])
    one, two = np.array([-200.0, 20, -200]), np.array([10.0, 20, -200])  # it grazes the ray
    assert deygout_db(along_m, two, 1000, 0.125) - deygout_db(along_m, one, 1000, 0.125) > 5.9
    assert bullington_db(along_m, two, 1000, 0.125) == bullington_db(along_m, one, 1000, 0.125)


def test_the_scenario_chooses_what_the_ground_truly_costs():
    robot, drone, losses_db = Place(900, 2.5), Place(200, 120), []
    channels = (
        {},
        {"diffraction": "bullington"},
        {"diffraction": "deygout"},
        {"diffraction_scale": 0.5},
    )
    with laid_out(parse_scenario(HILLY)) as laid:
        for channel in channels:
            table = HILLY | {"ground": {"origin": HOME}, "channel": channel}
            losses_db.append(
                World(parse_scenario(table, daemon=laid.daemon)).ground.loss_db(robot, drone)
            )
    cautious, bullington, deygout, half = losses_db
    assert 30 < bullington < cautious == 2 * half
    assert abs(deygout - bullington) > 1


def test_a_slow_planner_answers_late():
    flight = run_scenario(
        duration_s=5, **HILLY, faults={"kind": "slow_planner", "delay_s": 3, "end_s": 2}
    )
    first, second, *_ = (step.now for step in flight.steps if step.survey)
    assert first == pytest.approx(3, abs=0.01)
    assert second < 4.1


@pytest.mark.parametrize("autopilot", [{}, {"make": "ardupilot"}, {"make": "px4"}])
def test_a_home_that_is_off_and_then_moved_is_told_and_the_limits_stay(autopilot):
    flight = run_scenario(
        duration_s=14,
        link={"altitude_m": 40},
        ground={"origin": HOME},
        daemon={"limits": {"min_altitude_m": 20, "max_altitude_m": 120}},
        drone={"home": {"x_m": 10, "height_m": -3}},
        autopilot=autopilot,
        faults={"kind": "home_moved", "start_s": 6, "home": {"height_m": -45}},
    )
    *_, home = values_of(flight.outputs, "status", "home").values()
    assert FRAME.place_of(home) == pytest.approx((10, -3, 0), abs=0.05)
    assert "home_moved" in flight.results["warnings"]
    assert flight.results["outside_limits_m"] == 0


def test_a_path_from_a_file_is_driven_to_its_end_and_told_only_on_request(tmp_path):
    corners = [
        FRAME.point_of(Place(x_m, 0, aside_m))
        for x_m, aside_m in ((0, 0), (0, 0), (30, 0), (30, 40))
    ]
    rows = "".join(f"{point['lat_deg']},{point['lon_deg']}\n" for point in corners)
    (tmp_path / "road.csv").write_text("lat,lon\n" + rows)
    (tmp_path / "a.toml").write_text('robot.path_file = "road.csv"')
    assert load_scenario(str(tmp_path / "a.toml")).ground.origin == HOME | {"alt_msl_m": 0}

    robot = {"path_file": str(tmp_path / "road.csv"), "speed_m_s": 7, "leaves_s": 3}
    flight = run_without_daemon(robot=robot | {"tells_path": True})
    assert (flight.results["arrived"], flight.results["duration_s"]) == (True, pytest.approx(13))
    assert flight.mocks.world.robot == pytest.approx((30, 0, 40), abs=0.01)
    [points] = values_of(flight.inputs, "path", "points", speed_m_s=7).values()
    assert points[-1] == pytest.approx({name: corners[-1][name] for name in points[-1]})
    assert not values_of(run_without_daemon(robot=robot).inputs, "path", "points")


def test_the_pilots_rule_follows_the_robot_and_loses_it_behind_a_ridge():
    path = [{"t_s": 0, "x_m": 400}, {"t_s": 40, "x_m": 800}]
    results = run_without_daemon(
        Place(600, 270), **HILLY | {"robot": {"path": path, "waits": True}}, drone={"speed_m_s": 20}
    ).results
    assert (results["breaks"], results["arrived"]) == (0, True)
    assert (results["midway_down_s"], results["midway_arrived"]) == (
        pytest.approx(37, abs=3),
        False,
    )


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"robot": {"waits": True}}, "need a robot that drives"),
        ({"robot": DRIVING | {"tells_path": True}}, "need ground.origin"),
        ({"robot": DRIVING | {"path_file": "a.gpx"}}, "not both"),
        ({"robot": DRIVING | {"speed_m_s": 2}}, "are for path_file"),
        ({"robot": {"path_file": "nowhere.gpx"}}, "nowhere.gpx"),
        ({"ground": {"map_error_m": 3}}, "need ground.hills"),
        ({"channel": {"diffraction": "deygout"}}, "need ground.hills"),
        ({"channel": {"shadowing_m": 40}}, "needs shadowing_db"),
        ({"faults": {"kind": "slow_planner"}}, "the terrain's planner"),
        ({"faults": {"kind": "battery_sag"}}, "set drone.battery"),
        ({"ground": {"fence": {"corners": {"x_m": 5}, "radius_m": 3}}}, "zones need ground.origin"),
        ({"ground": {"keep_outs": {"corners": {"x_m": 5}}}}, "three corners or more"),
        ({"autopilot": {"parameters": {"RTL ALT": 1}}}, "a parameter's name"),
    ],
)
def test_what_could_have_no_effect_is_refused(table, cause):
    with pytest.raises(Invalid, match=cause):
        parse_scenario(table)
