"""The guard and the path: what the daemon asks for is checked against the autopilot's own home."""

import math

import numpy as np
import pytest

from hoverlink.base.geodesy import Line, Place
from hoverlink.maps.terrain.landscape import Landscape
from tests.bridges.mock_autopilot_rig import GROUND, START, TARGET, MockAutopilotRig, both, on_route
from tests.support import HOME

LIMITS = {"min_altitude_m": 20, "max_altitude_m": 120, "max_range_m": 500}
AT_HOME = Place(0, 0)
HIGH_RETURN = {"RTL_ALT_M": 55.0, "RTL_RETURN_ALT": 55.0}  # over the ridge of `valley`


def range_m(place):
    return math.hypot(place.x_m, place.aside_m)


def refused(flight, code, words):
    flight.hand_over().run(4)
    assert max(math.dist(place, flight.path[0]) for place in flight.path) < 0.05
    assert words in flight.warnings[code]
    assert flight.drone.texts[-1] == f"hoverlink: holding, {flight.warnings[code]}"


@both
@pytest.mark.parametrize("limits", [LIMITS, {}])
def test_swapped_coordinates_get_no_command_and_the_pilot_is_told(make, limits):
    flight, there = (
        MockAutopilotRig(make, limits=limits),
        HOME | {"lat_deg": 8.5456, "lon_deg": 47.3977},
    )
    flight.status["link"] = {"controller": there, "robot": Line(there, 0).point_at(200, 0)}
    flight.hover["position"] = Line(there, 0).point_at(130, 40)
    refused(flight, "far_from_home", "km from home: lat and lon swapped?")
    assert make == "px4" or not flight.sent()


def test_a_robot_with_a_wrong_sign_stops_the_drone_though_the_target_is_near():
    flight = MockAutopilotRig("ardupilot")
    flight.status["link"] = {"controller": HOME, "robot": HOME | {"lon_deg": -8.5456}}
    refused(flight, "far_from_home", "robot is 1288 km from home: wrong coordinates?")


def test_such_a_robot_does_not_stop_the_way_home():
    flight = MockAutopilotRig("ardupilot")
    flight.status["link"] = {"controller": HOME, "robot": HOME | {"lon_deg": -8.5456}}
    flight.status["mode"] = "home"
    flight.hand_over().run(8)
    assert "far_from_home" not in flight.warnings
    assert math.dist(flight.path[0], flight.path[-1]) > 5


@pytest.mark.parametrize(
    ("limits", "target", "words"),
    [
        ({}, Place(10_100, 40), "10 km from home: limits.max_range_m is 10000"),
        ({}, Place(100, 3), "3 m above home: limits.min_altitude_m is 10"),
        ({}, Place(100, -400), "400 m below home"),
        (LIMITS, Place(0, 40, 510), "510 m from home: limits.max_range_m is 500"),
        (LIMITS, Place(100, 15), "limits.min_altitude_m is 20"),
        (LIMITS, Place(100, 125), "limits.max_altitude_m is 120"),
    ],
)
def test_a_target_outside_the_limits_is_refused_with_the_key(limits, target, words):
    refused(
        MockAutopilotRig("px4", limits=limits).aim(target, controller=AT_HOME),
        "outside_limits",
        words,
    )


@both
@pytest.mark.parametrize(
    ("limits", "offset_m", "words"),
    [
        (LIMITS, -33, "controller is 33 m below home: wrong altitude datum?"),
        (LIMITS, -420, "420 m below home"),
        ({}, -20, "20 m below home"),
        ({"min_altitude_m": 20}, 48, "48 m above home"),
    ],
)
def test_a_wrong_datum_is_named_and_service_resumes_when_it_is_right(make, limits, offset_m, words):
    flight = MockAutopilotRig(make, limits=limits).aim(
        Place(30, 40 + offset_m), controller=Place(3, offset_m)
    )
    refused(flight, "altitude_mismatch", words)
    assert flight.aim(Place(30, 40), controller=AT_HOME).run(15).off_m(Place(30, 40)) < 0.1
    assert flight.warnings == {}


@pytest.mark.parametrize(
    ("limits", "controller", "target", "warnings"),
    [
        ({"min_altitude_m": -50}, Place(0, -60), Place(30, -20), {"altitude_mismatch"}),
        ({"min_altitude_m": 2}, AT_HOME, Place(30, 3), set()),
        ({}, Place(300, 45), Place(30, 85), set()),  # a controller up the hill
    ],
)
def test_what_the_limits_allow_is_flown(limits, controller, target, warnings):
    flight = MockAutopilotRig("ardupilot", limits=limits).aim(target, controller=controller)
    assert flight.hand_over().run(30).off_m(target) < 0.5
    assert flight.warnings.keys() == warnings


@pytest.mark.parametrize(
    ("robot", "words"),
    [(Place(200, -420), "robot is 420 m below home"), (Place(30, 130), "robot is 130 m above")],
)
def test_a_robot_at_an_impossible_height_is_not_followed_unless_a_limit_covers_it(robot, words):
    ends = {"controller": AT_HOME, "robot": robot}
    refused(MockAutopilotRig("ardupilot").aim(TARGET, **ends), "altitude_mismatch", words)
    flight = MockAutopilotRig("ardupilot", limits=LIMITS).aim(TARGET, **ends).hand_over().run(4)
    assert flight.off_m(START) > 5
    assert words in flight.warnings["altitude_mismatch"]


def test_a_robot_at_the_foot_of_a_cliff_raises_no_warning():
    flight = MockAutopilotRig("ardupilot").aim(TARGET, controller=AT_HOME, robot=Place(50, -100))
    assert flight.hand_over().run(3).warnings == {}


def test_a_longer_range_may_be_allowed():
    flight = MockAutopilotRig("ardupilot", limits={"max_range_m": 30_000}).aim(Place(20_000, 30))
    assert flight.hand_over().run(10).off_m(START) > 40


@both
@pytest.mark.parametrize("up_m", [-6, 6])
def test_a_target_past_a_limit_only_by_the_controllers_own_offset_is_pulled_in(make, up_m):
    limits = {"min_altitude_m": 25, "max_altitude_m": 35, "max_range_m": 50}
    flight = MockAutopilotRig(make, limits=limits).aim(
        Place(58, 30 + 1.8 * up_m), controller=Place(8, up_m)
    )
    assert flight.hand_over().run(25).off_m(Place(50, 35 if up_m > 0 else 25)) < 1.5
    assert all(range_m(place) <= 50 and 25 <= place.altitude_m <= 35 for place in flight.path)
    assert flight.warnings == {}


@pytest.mark.parametrize(
    ("make", "parameters", "words"),
    [
        ("ardupilot", {"FENCE_ENABLE": 1, "FENCE_RADIUS": 90.0}, "fence's 90 m radius"),
        ("ardupilot", {"FENCE_ENABLE": 1, "FENCE_ALT_MAX": 35.0}, "fence's 35 m ceiling"),
        ("px4", {"GF_MAX_HOR_DIST": 90.0}, "fence's 90 m radius"),
    ],
)
def test_a_target_outside_the_autopilots_fence_is_not_approached(make, parameters, words):
    flight = MockAutopilotRig(make)
    flight.drone.parameters |= parameters
    refused(flight, "outside_fence", words)


@both
@pytest.mark.parametrize(("limits", "floor_m"), [(LIMITS, 20), ({}, 10)])
def test_a_drone_handed_over_at_3_m_climbs_to_the_floor_before_it_leaves(make, limits, floor_m):
    flight = MockAutopilotRig(make, start=Place(0, 3), limits=limits).hand_over().run(45)
    assert min(place.altitude_m for place in flight.path if range_m(place) > 0.2) >= floor_m
    assert flight.off_m(TARGET) < 0.1


@both
def test_a_descent_is_left_to_the_end(make):
    flight = MockAutopilotRig(make, start=Place(0, 60)).hand_over().run(45)
    lowered = [place for place in flight.path if place.altitude_m < 59.5]
    assert max(math.dist(place._replace(altitude_m=40), TARGET) for place in lowered) < 6
    assert flight.off_m(TARGET) < 0.1


def test_the_drone_climbs_clear_of_a_robot_uphill_before_it_leaves():
    flight = MockAutopilotRig("ardupilot", limits={"min_clearance_m": 15})
    flight.aim(Place(100, 90), controller=AT_HOME, robot=Place(200, 50)).hand_over().run(35)
    assert min(place.altitude_m for place in flight.path if range_m(place) > 0.2) >= 65
    assert flight.off_m(Place(100, 90)) < 0.1


@both
@pytest.mark.parametrize("start", [Place(0, 60), Place(-70, 30, 60), Place(90, 5)])
def test_a_drone_outside_the_limits_moves_only_towards_them(make, start):
    limits = {"min_altitude_m": 20, "max_altitude_m": 50, "max_range_m": 60}
    flight = (
        MockAutopilotRig(make, start=start, limits=limits).aim(Place(50, 40)).hand_over().run(45)
    )
    for past in (lambda p: range_m(p) - 60, lambda p: abs(p.altitude_m - 35) - 15):
        outside = np.maximum(0, [past(place) for place in flight.path])
        assert (outside - np.minimum.accumulate(outside)).max() < 0.05
    assert flight.off_m(Place(50, 40)) < 0.5


def terse(message):
    """An autopilot that gives little more than a position."""
    if message.get_type() == "GLOBAL_POSITION_INT":
        message.time_boot_ms = message.vx = message.vy = message.vz = 0
    return message.get_type() in ("HEARTBEAT", "GLOBAL_POSITION_INT", "EXTENDED_SYS_STATE")


@both
def test_an_autopilot_that_answers_no_request_is_still_guarded_and_flown(make):
    flight = MockAutopilotRig(make, limits=LIMITS).filter(terse)
    refused(flight.aim(Place(100, 7), controller=Place(0, -33)), "altitude_mismatch", "33 m below")
    assert flight.aim(TARGET, controller=AT_HOME).run(25).off_m(TARGET) < 0.1
    assert flight.warnings == {}
    assert flight.inputs("health")[-1]["details"]["home"] == "where it was first seen"


@both
def test_home_becomes_the_controller_and_is_not_repeated_once_the_daemon_has_it(make):
    flight = MockAutopilotRig(make, controller_at_home=True)
    flight.hover = {"valid": False}
    assert flight.run(2).inputs("link") == [{"controller": HOME}]
    assert len(flight.aim(TARGET, controller=AT_HOME).run(5).inputs("link")) == 1
    flight.drone.ground = Line(GROUND.point_at(20, 0), 70)  # the pilot sets another home
    assert flight.run(3).inputs("link")[-1]["controller"] == pytest.approx(GROUND.point_at(20, 0))


def test_a_guessed_home_does_not_become_the_controller():
    flight = MockAutopilotRig("ardupilot", controller_at_home=True).filter(terse).hand_over().run(3)
    assert flight.inputs("link") == []
    assert "no_home" in flight.warnings


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    """Level at home, then to the east a ridge 40 m high, a valley 80 m deep, and a void."""

    def shape(east_m, north_m):
        heights = np.interp(east_m, [100, 200, 260, 450], [0, 40, 40, -80]) + HOME["alt_msl_m"]
        return np.where(east_m > 900, np.nan, heights)

    landscape = Landscape(shape, HOME["lat_deg"], HOME["lon_deg"], 1500, arc_seconds=3)
    return {"files": [str(path) for path in landscape.write(tmp_path_factory.mktemp("map"))]}


@both
def test_a_route_is_flown_over_a_ridge_to_a_target_lower_than_home(make, valley):
    route = Place(0, 70), Place(330, 70), Place(620, -30)
    flight = on_route(
        MockAutopilotRig(make, start=Place(0, 3), terrain=valley, speed_m_s=10), *route
    )
    flight.drone.parameters |= HIGH_RETURN
    assert flight.hand_over().run(160).off_m(route[-1]) < 0.1
    assert not any(health["warnings"] for health in flight.inputs("health"))
    on_slope = [place for place in flight.path if 340 < place.x_m < 610]
    assert max(abs(p.altitude_m - np.interp(p.x_m, [330, 620], [70, -30])) for p in on_slope) < 3


@both
def test_a_line_into_the_ridge_is_stopped_short_of_it(make, valley):
    flight = on_route(MockAutopilotRig(make, terrain=valley), Place(620, 30))
    flight.drone.parameters |= HIGH_RETURN
    assert "ground_ahead" in flight.hand_over().run(40).warnings
    assert 0 < max(place.x_m for place in flight.path) < 100


@pytest.mark.parametrize(
    ("target", "code", "words"),
    [
        (Place(620, -75), "outside_limits", "5 m above the ground: [terrain] allows 20 to 120"),
        (Place(620, 60), "outside_limits", "140 m above the ground"),
        (Place(1200, 30), "off_map", "target is off the map"),
    ],
)
def test_a_target_that_the_map_forbids_is_refused(valley, target, code, words):
    refused(on_route(MockAutopilotRig("ardupilot", terrain=valley), target), code, words)


def test_a_map_that_disagrees_with_the_autopilots_altitude_is_not_trusted(valley):
    flight = on_route(MockAutopilotRig("ardupilot", terrain=valley), Place(50, 70))
    flight.drone.ground = Line(GROUND.point_at(0, 47), 70)
    refused(flight, "map_mismatch", "home is 47 m above the map")


def test_a_daemon_that_has_no_route_is_quoted():
    flight = MockAutopilotRig("px4").aim(TARGET, controller=AT_HOME)
    flight.hover = {"valid": False, "reason": "held: no route keeps the floor"}
    assert flight.hand_over().run(2).drone.texts == ["hoverlink: holding, no route keeps the floor"]


def test_without_a_map_a_route_is_held_to_the_flat_limits_and_the_pilot_is_told():
    flight = (
        on_route(MockAutopilotRig("ardupilot"), Place(0, 70), Place(620, -30)).hand_over().run(5)
    )
    assert flight.off_m(START) == 0
    assert flight.warnings.keys() == {"outside_limits", "no_map"}
