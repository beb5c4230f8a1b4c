"""Zones, the autopilot's own return and the battery, as the bridge reads and checks them."""

import math
from concurrent.futures import Future

import pytest

from hoverlink.base.geodesy import Place
from hoverlink.bridges.mavlink.codec import Codec
from hoverlink.sim.mocks.lists import Item
from hoverlink_protocol import Invalid
from tests.bridges.mock_autopilot_rig import (
    BEHIND,
    GROUND,
    START,
    TARGET,
    MockAutopilotRig,
    both,
    corner,
    on_route,
    wall,
    with_rover,
)
from tests.bridges.support import write_keep_out


def fenced(make, *zones, **settings):
    flight = MockAutopilotRig(make, **settings)
    flight.drone.upload_fence(zones)
    return flight


@both
def test_the_fence_is_sent_again_when_it_changes_and_for_a_restarted_daemon(make):
    zones = [wall(-50, -40), {"corners": [corner(0, 0)], "radius_m": 400, "inclusion": True}]
    flight = fenced(make, *zones)
    assert flight.run(2).inputs("fence") == [{"zones": zones}]
    assert flight.run(5).inputs("fence") == [{"zones": zones}] * 2
    flight.drone.fence = zones = [wall(-70, -60), zones[1]]  # as long as before, and unannounced
    assert flight.run(5).inputs("fence")[-1] == {"zones": zones}
    flight.drone.set_parameter("GF_ACTION" if make == "px4" else "FENCE_ENABLE", 0)
    assert flight.run(0.2).inputs("fence")[-1] == {"zones": []}


@pytest.mark.parametrize(("make", "width_m"), [("ardupilot", 10), ("px4", 100)])
def test_no_leg_of_the_leash_crosses_a_zone_and_a_route_round_it_is_flown(make, width_m):
    end = Place(130 + width_m, 30)
    flight = fenced(make, wall(110, 110 + width_m), speed_m_s=10).aim(end).hand_over().run(13)
    assert flight.warnings == {"keep_out": "a keep-out zone lies ahead"}
    assert 20 < max(place.x_m for place in flight.path + flight.places_sent()) < 108
    corners = Place(100, 30, 40), Place(120 + width_m, 30, 40)
    on_route(flight, *corners, end, over_terrain=False).run(27 + width_m / 10)
    assert flight.off_m(end) < 0.5
    assert "no_map" not in {w["code"] for h in flight.inputs("health") for w in h["warnings"]}
    assert not any(110 < p.x_m < 110 + width_m and p.aside_m < 35 for p in flight.path)


def test_the_drone_waits_for_a_long_fence_to_be_read():
    posts = [{"corners": [corner(-100, 9 * n)], "radius_m": 2} for n in range(50)]
    flight = fenced("ardupilot", *posts, wall(20, 30)).hand_over()
    assert flight.run(1).warnings.keys() == {"fence_reading"}
    assert flight.run(4).warnings.keys() == {"keep_out"}
    assert flight.sent() == []


@both
def test_a_drone_that_is_handed_over_in_a_zone_leaves_only_by_the_shortest_way(make):
    flight = fenced(make, wall(-20, 80, 100)).aim(Place(100, 30)).hand_over()
    assert flight.run(2).off_m(START) == 0
    assert flight.aim(Place(-31, 30)).run(11).off_m(Place(-31, 30)) < 0.5


def test_the_users_keep_outs_are_checked_too_and_a_bad_file_is_refused_by_name(tmp_path):
    path = tmp_path / "school.geojson"
    write_keep_out(path, wall(90, 120)["corners"])
    flight = MockAutopilotRig("ardupilot", limits={"keep_out_files": [str(path)]})
    assert flight.hand_over().run(1).warnings == {"keep_out": "target is in a keep-out zone"}
    path.write_text("{")
    with pytest.raises(Invalid, match=r"school\.geojson"):
        flight.restart_bridge()


@pytest.mark.parametrize(
    ("zones", "change", "words"),
    [
        ([wall(-50, -40)] * 101, lambda m: None, "it has 404 points, and the limit is 400"),
        ([wall(-50, -40)], lambda m: m.get_type() != "MISSION_COUNT", "no answer"),
        ([wall(-50, -40)], lambda m: vars(m).update(param1=5), "a polygon of 5"),
        ([wall(-50, -40)], lambda m: vars(m).update(param1=math.nan), "a polygon of"),
    ],
)
def test_a_fence_that_cannot_be_read_is_a_warning(zones, change, words):
    flight = fenced("px4", *zones).filter(change).hand_over().run(3)
    assert words in flight.warnings["fence_unread"]
    assert flight.inputs("fence") == []
    assert flight.off_m(START) > 1


def test_a_fence_is_read_whole_over_a_line_that_loses_and_repeats():
    flight, heard = fenced("ardupilot", wall(-50, -40)), []

    def each():
        for frame in [frame for frame in flight.up if frame[7] in (44, 73)]:
            heard.append(frame)
            flight.up.remove(frame) if len(heard) % 3 == 0 else flight.up.append(frame)

    flight.each = each
    assert flight.run(4).inputs("fence") == [{"zones": [wall(-50, -40)]}]


FENCED = {"FENCE_ENABLE": 1, "FENCE_ALT_MAX": 600.0}
PLAIN = {"altitude_m": 15, "climb_m": 0, "cone_slope": 3}


@pytest.mark.parametrize(
    ("make", "parameters", "rtl"),
    [
        ("ardupilot", {"RTL_ALT_TYPE": 1}, PLAIN),
        ("ardupilot", {"RTL_CONE_SLOPE": 0.4}, {"altitude_m": 15, "climb_m": 0}),
        (
            "ardupilot",
            {"RTL_ALT_M": None, "RTL_CLIMB_MIN_M": None, "RTL_ALT": 6000, "RTL_CLIMB_MIN": 500},
            PLAIN | {"altitude_m": 60, "climb_m": 5},
        ),
        ("ardupilot", FENCED, PLAIN | {"ceiling_m": 598}),
        ("ardupilot", FENCED | {"FENCE_ALT_MAX_TP": 0}, PLAIN | {"ceiling_m": 110}),
        ("ardupilot", {"RTL_ALT_M": 1e9}, None),
        ("px4", {}, {"altitude_m": 30}),
        ("px4", {"RTL_MIN_DIST": 200.0}, {"altitude_m": 30, "cone_slope": pytest.approx(1)}),
    ],
)
def test_the_return_is_read_in_each_versions_names_and_units(make, parameters, rtl):
    flight = MockAutopilotRig(make)
    given = flight.drone.parameters | parameters
    flight.drone.parameters = {name: value for name, value in given.items() if value is not None}
    assert flight.run(2.5).inputs("health")[-1].get("way_back") == rtl


def test_rally_points_and_a_home_that_has_moved_are_places_that_it_returns_to():
    flight = MockAutopilotRig("px4")
    flight.drone.rally_points = [Place(300, 12)]
    flight.hand_over().run(1).drone.home = Place(-80, -20)
    rtl = flight.run(3).inputs("health")[-1]["way_back"]
    assert rtl["altitude_m"] == 10
    assert math.dist(GROUND.place_of(rtl["rally_points"][0]), Place(-80, -20)) < 0.1
    assert math.dist(GROUND.place_of(rtl["rally_points"][1]), Place(300, 12)) < 0.1


@pytest.mark.parametrize(("make", "name"), [("ardupilot", "RALLY_INCL_HOME"), ("px4", "RTL_TYPE")])
def test_a_return_that_may_go_elsewhere_is_a_warning(ridge, make, name):
    flight = MockAutopilotRig(make, terrain=ridge).aim(START)
    flight.drone.rally_points, flight.drone.parameters[name] = [Place(900, 0)], int(make == "px4")
    assert f"set {name} =" in flight.run(2).warnings["return_unknown"]


def test_a_target_behind_a_ridge_is_refused_until_the_return_is_raised_or_allowed(ridge):
    flight = MockAutopilotRig("ardupilot", terrain=ridge).aim(BEHIND).run(2)
    text = "return altitude must be 80 m: from the target it passes 30 m below the ground"
    assert flight.warnings == {"low_return": text}
    flight.drone.set_parameter("RTL_ALT_M", 80.0)
    assert flight.run(0.3).warnings == {}
    allowed = {"allow_low_return": True}
    flight = MockAutopilotRig("ardupilot", start=Place(450, 40), terrain=ridge, aircraft=allowed)
    assert flight.aim(BEHIND).hand_over().run(3).off_m(BEHIND) < 45
    assert flight.warnings == {"low_return": text}


@both
def test_a_leg_is_not_flown_to_where_the_return_is_low_though_the_target_is_safe(ridge, make):
    flight = MockAutopilotRig(make, start=Place(500, 85), terrain=ridge)
    on_route(flight, Place(700, 40), Place(800, 100)).hand_over().run(12)
    assert "from the way ahead" in flight.warnings["low_return"]
    assert min(place.altitude_m for place in flight.path) >= 76


def test_a_drone_whose_return_is_low_already_is_led_out(ridge):
    flight = MockAutopilotRig("ardupilot", start=BEHIND, terrain=ridge).aim(Place(490, 90))
    assert flight.hand_over().run(12).off_m(Place(490, 90)) < 0.5


def on_a_thread(flight, busy=lambda: False):
    """The path validator's work is done between ticks, or later."""
    jobs = []

    def work():
        while jobs and not busy():
            future, function, arguments = jobs.pop(0)
            future.set_result(function(*arguments))

    flight.restart_bridge(submit=lambda f, *a: jobs.append((Future(), f, a)) or jobs[-1][0])
    flight.each = work
    return flight


def test_a_leg_that_was_cleared_before_a_new_zone_is_not_taken_up_again():
    flight = on_a_thread(fenced("ardupilot", wall(-90, -80)), lambda: slow)
    slow = False
    flight.hand_over().run(1).hover = {"valid": False, "position": GROUND.point_of(TARGET)}
    flight.drone.fence = [wall(12, 20)]
    count, slow = len(flight.run(6).sent()), True
    assert len(flight.aim(Place(-40, 30)).run(1).sent()) == count
    slow = False
    assert flight.run(2).places_sent()[-1].x_m < 0


def test_a_slow_map_holds_the_drone_and_never_the_stream_to_px4(ridge):
    flight = on_a_thread(MockAutopilotRig("px4", terrain=ridge).aim(Place(-150, 30)), lambda: slow)
    slow = False
    assert flight.hand_over().run(5).off_m(START) > 15
    slow, here = True, flight.drone.airframe.place
    assert flight.run(6).warnings.keys() == {"map_slow"}
    assert (flight.off_m(here) < 15, flight.drone.mode) == (True, flight.drone.STEERED)
    slow = False
    assert flight.run(4).off_m(here) > 15
    assert flight.warnings == {}


def test_the_battery_goes_to_the_daemon_and_its_warnings_and_figures_to_the_pilot():
    flight = MockAutopilotRig("ardupilot").hand_over()
    assert "battery_percent" not in flight.inputs("vehicle")[-1]
    flight.drone.battery.percent = 37
    flight.status |= {"margin_db": 6.5, "battery": {"on_station_s": 170.0}}
    for minutes in (3, 2):
        text = f"battery: drone must leave within {minutes} min"
        flight.status["warnings"] = [{"code": "battery_soon", "text": text}]
        assert flight.run(2).drone.texts[-1] == f"hoverlink: {text}"
    assert flight.inputs("vehicle")[-1]["battery_percent"] == 37
    figures = {value.name: value.value for value in flight.sent("NAMED_VALUE_FLOAT")}
    assert figures == {"HL_MARGIN": 6.5, "HL_STAY_S": 170}
    flight.drone.battery.percent = None
    assert "battery_percent" not in flight.run(6).inputs("vehicle")[-1]


def test_a_daemon_of_the_last_release_is_sent_nothing_that_it_would_refuse():
    flight = fenced("ardupilot", wall(-50, -40))
    flight.status, flight.drone.battery.percent = {"alarm": False, "warnings": []}, 80
    fields = {name for _, fields in flight.hand_over().run(2).published for name in fields}
    assert fields == {"position", "source", "warnings", "details", "home"}


@both
def test_a_failsafe_is_not_called_the_pilot(make):
    flight = MockAutopilotRig(make).hand_over().run(2)
    flight.drone.fail("rc")
    assert flight.run(3).drone.texts[1:] == ["hoverlink: not steering, autopilot failsafe"]
    assert "failsafe" in flight.warnings


def test_nor_is_arducopters_fence_which_its_heartbeat_does_not_show():
    flight = MockAutopilotRig("ardupilot").hand_over().run(2.3)
    flight.drone.select(flight.drone.RTL)
    flight.drone.parameters |= {"FENCE_ENABLE": 1, "FENCE_ALT_MAX": 20.0}
    flight.aim(Place(0, 15))
    assert flight.run(3).drone.texts[1:] == ["hoverlink: not steering, autopilot failsafe"]


@both
@pytest.mark.parametrize("drift_m_s", [0, 1])
def test_a_headwind_is_not_called_a_fence(make, drift_m_s):
    flight = MockAutopilotRig(make).hand_over()
    airframe = flight.drone.airframe
    flight.each = lambda: setattr(airframe, "place", Place(-drift_m_s * flight.now, 30))
    assert flight.run(10).warnings == {"no_headway": "drone makes no headway: wind?"}


@both
def test_after_a_lasting_gps_glitch_the_drone_stays_until_the_pilot_says(make):
    flight = MockAutopilotRig(make).aim(START).hand_over().run(2)
    flight.drone.glitch(Place(0, 0, 100))
    assert flight.run(2).warnings == {"gps_glitch": "GPS glitch"}
    assert flight.run(16).warnings == {"gps_glitch": "GPS jumped 100 m: reselect the mode"}
    assert flight.off_m(START) < 10
    flight.drone.select(flight.drone.HOLD)
    assert flight.hand_over().run(1).warnings == {}


def test_a_receiver_that_strays_from_the_estimate_holds_the_drone_until_it_is_back():
    far = {
        "lat": round(corner(0, 100)["lat_deg"] * 1e7),
        "lon": round(corner(0, 100)["lon_deg"] * 1e7),
    }
    flight = MockAutopilotRig("px4").hand_over()
    flight.filter(lambda m: m.get_type() != "GPS_RAW_INT" or vars(m).update(far))
    assert flight.run(3).warnings == {"gps_glitch": "GPS glitch"}
    flight.each = lambda: None
    before_m = flight.run(5).off_m(TARGET)
    assert flight.run(4).off_m(TARGET) < before_m - 10


def test_the_robots_mission_becomes_its_path_only_if_the_user_asks():
    home, first, camera, last = corner(200, 0), corner(300, 0), corner(0, 900), corner(300, 80)
    mission = [Item(16, home), Item(16, first), Item(195, camera), Item(16, last)]
    flight = MockAutopilotRig("px4", robot_system_id=2)
    with_rover(flight).mission = mission
    assert flight.run(3).inputs("path") == []
    flight = MockAutopilotRig("px4", robot_system_id=2, robot_mission=True)
    rover = with_rover(flight)
    rover.mission = mission
    assert flight.run(3).inputs("path") == [{"points": [home, first, last]}]
    rover.mission = []
    Codec(flight.up.append, 2, 1).out.mission_ack_send(255, 190, 0, 0)  # to a ground station
    assert flight.run(1).inputs("path")[-1] == {"points": []}
    rover.mission = mission * 101
    assert "404 points" in flight.run(22).warnings["mission_unread"]


def nearing_a_block(make, x_m):
    block = {"corners": [corner(*at) for at in ((110, 5), (160, 5), (160, 90), (110, 90))]}
    flight = fenced(make, block, speed_m_s=10).aim(Place(300, 30)).hand_over()
    while flight.run(0.1).path[-1].x_m < x_m:
        assert flight.now < 60
    return flight


@both
@pytest.mark.parametrize("turn_m", [85, 95, 104])
def test_a_sharp_turn_at_speed_does_not_swing_the_drone_into_a_zone(make, turn_m):
    """Both legs are clear of it, but it lies between them."""
    flight = nearing_a_block(make, turn_m)
    assert math.hypot(*flight.drone.airframe.velocity) > 9
    flight.aim(Place(turn_m, 30, 200)).run(12)
    assert max(min(place.x_m - 110, place.aside_m - 5) for place in flight.path) < -2


@both
def test_a_sharp_turn_away_from_a_zone_is_flown_without_a_stop(make):
    flight = nearing_a_block(make, 95)
    assert flight.aim(Place(95, 30, -200)).run(3).path[-1].aside_m < -3
