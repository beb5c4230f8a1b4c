"""The fence and the rally points, as each autopilot and each of its versions really has them."""

import math

import numpy as np
import pytest

from hoverlink.base.geodesy import Line, Place
from hoverlink.base.legs import ground_m
from hoverlink.bridges.mavlink.vehicles.fence_geometry import overlap, zones_allow
from hoverlink.bridges.preflight.fence import fence_line
from hoverlink.maps.terrain.landscape import Landscape
from hoverlink.sim.mocks.lists import Item
from tests.bridges.mock_autopilot_rig import GROUND, START, MockAutopilotRig, corner, wall
from tests.support import HOME

NOWHERE = {"lat_deg": 0.0, "lon_deg": 0.0}
SITES = [{"corners": [corner(x_m, 0)], "radius_m": 150, "inclusion": True} for x_m in (0, 400)]


def copter(zones=(), version=(4, 7), rig=None, **parameters):
    flight = MockAutopilotRig("ardupilot", **rig or {})
    flight.drone.version, flight.drone.fence = version, list(zones)
    flight.drone.parameters |= {"FENCE_ENABLE": 1} | parameters
    return flight


def rally_points(flight):
    points = flight.inputs("health")[-1]["way_back"].get("rally_points", ())
    return [GROUND.place_of(point) for point in points]


def checked(flight):
    details = flight.inputs("health")[-1]["details"]
    return fence_line(details, "FENCE_ENABLE", "FENCE_RADIUS", "FENCE_ALT_MAX")


@pytest.mark.parametrize(
    ("zones", "parameters", "nearest", "taken"),
    [
        ([], {}, Place(310, 40), False),
        ([], {}, Place(295, 40), True),
        ([], {"FENCE_ENABLE": 0}, Place(310, 40), True),
        ([], {"FENCE_ACTION": 0}, Place(310, 40), False),
        ([], {}, Place(280, 101), False),
        ([], {}, Place(280, 100), True),
        ([], {"FENCE_TYPE": 15, "FENCE_ALT_MIN": 10.0}, Place(280, 5), False),
        ([], {"FENCE_ALT_MIN": 10.0}, Place(280, 5), True),
        ([wall(270, 290)], {}, Place(280, 40), False),
        ([wall(270, 290)], {"FENCE_TYPE": 3}, Place(280, 40), True),
        ([wall(-50, 270, 200) | {"inclusion": True}], {}, Place(280, 40), False),
    ],
)
def test_the_rally_point_that_is_checked_is_the_one_that_arducopter_takes(
    zones, parameters, nearest, taken
):
    here, other = Place(250, 30), Place(200, 40, 90)
    flight = copter(zones, rig={"start": here}, **parameters).aim(here)
    flight.drone.rally_points = [nearest, other]
    flight.hand_over().run(1)
    expected = nearest if taken else other
    assert flight.drone.rtl_route()[-1][::2] == expected[::2]
    reported = min(rally_points(flight), key=lambda place: math.dist(place[::2], here[::2]))
    assert math.dist(reported, expected) < 0.1


def test_a_hill_before_the_next_rally_point_is_a_low_return(tmp_path):
    def shape(east_m, north_m):
        return HOME["alt_msl_m"] + np.interp(north_m, [180, 230, 290, 340], [0, 80, 80, 0])

    landscape = Landscape(shape, HOME["lat_deg"], HOME["lon_deg"], 1500)
    terrain = {"files": [str(path) for path in landscape.write(tmp_path)]}

    def place(east_m, north_m):
        north = Line(HOME, 0)
        return GROUND.place_of(north.point_of(Place(north_m, 40, east_m)))

    here = place(450, 100)
    flight = copter(rig={"start": here, "terrain": terrain}, FENCE_RADIUS=600.0).aim(here)
    flight.drone.rally_points = [place(620, 100), place(400, 380)]
    assert "40 m below the ground" in flight.run(2).warnings["low_return"]
    flight.drone.set_parameter("FENCE_RADIUS", 700.0)
    assert flight.run(1).warnings == {}


def test_px4_takes_a_rally_point_outside_its_fence_but_none_at_home():
    flight = MockAutopilotRig("px4", start=Place(250, 30))
    flight.drone.parameters["GF_MAX_HOR_DIST"] = 300.0
    flight.drone.rally_points = [Place(5, 40), Place(310, 40)]
    assert [round(place.x_m) for place in rally_points(flight.run(2.5))] == [310]
    assert flight.drone.rtl_route()[-1].x_m == 310


def test_a_circle_about_home_is_honoured_and_moves_with_home():
    flight = copter()
    flight.drone.other_fence_items = [Item(5000, corner(5, 5)), Item(5005, NOWHERE, 80)]
    assert flight.hand_over().run(1).warnings.keys() == {"keep_out"}
    for home in Place(0, 0), Place(40, 0):
        flight.drone.home = home
        (zone,) = flight.run(1.5).inputs("fence")[-1]["zones"]
        assert (zone["radius_m"], zone["inclusion"]) == (80, True)
        assert ground_m(zone["corners"][0], GROUND.point_of(home)) < 0.1


def test_an_unknown_item_is_named_and_the_other_zones_still_hold():
    flight = copter([wall(-50, -40)])
    flight.drone.other_fence_items = [Item(5006, NOWHERE, 1)]
    flight.drone.rally_points = [Place(200, 40)]
    assert flight.run(2).warnings["fence_unread"] == "fence item 5006 is unknown"
    assert "which rally points" in flight.warnings["return_unknown"]
    assert flight.inputs("fence")[-1]["zones"] == [wall(-50, -40)]


@pytest.mark.parametrize(("version", "words"), [((4, 7), "switched off: "), ((4, 5), "off: ")])
def test_a_fence_that_a_switch_has_turned_off_is_off(version, words):
    flight = copter([wall(-50, -40)], version).run(2)
    assert checked(flight).result == "ok"
    flight.drone.switch_fence(False)
    assert flight.run(2).inputs("fence")[-1] == {"zones": []}
    assert flight.warnings == {"fence_off": "autopilot's fence is switched off"}
    line = checked(flight.run(18))  # By now FENCE_ENABLE has been read again.
    assert (line.result, line.text.startswith(words)) == ("fail", True)


def test_a_fence_that_a_switch_has_turned_on_is_on():
    flight = copter([wall(-50, -40)], FENCE_ENABLE=0).run(2)
    assert checked(flight).result == "fail"
    flight.drone.switch_fence(True)
    assert flight.run(2).inputs("fence")[-1]["zones"] == [wall(-50, -40)]
    assert checked(flight).result == "ok"
    assert checked(flight).text.startswith("switched on: FENCE_ENABLE = 0")


def test_a_fence_that_only_reports_is_not_taken_for_one_that_is_switched_off():
    flight = copter([wall(-50, -40)], FENCE_ACTION=0).run(2)
    assert flight.inputs("fence")[-1]["zones"] == [wall(-50, -40)]
    assert "only reports" in checked(flight).text


@pytest.mark.parametrize(
    ("automatic", "result", "words"), [(3, "ok", "on at arming"), (1, "note", "on after take-off")]
)
def test_a_fence_that_will_turn_itself_on_is_kept_from_the_start(automatic, result, words):
    parameters = {"FENCE_ENABLE": 0, "FENCE_AUTOENABLE": automatic}
    flight = copter([wall(-50, -40)], rig={"start": Place(0, 0)}, **parameters).run(2.5)
    assert (checked(flight).result, checked(flight).text.startswith(words)) == (result, True)
    flight.drone.arm()
    flight.run(2).drone.take_off(5)
    assert checked(flight.run(6)).result == "ok"
    assert all(fence["zones"] for fence in flight.inputs("fence"))
    assert not any(health["warnings"] for health in flight.inputs("health"))


def test_a_fence_that_waits_for_a_take_off_stays_off_after_one_by_hand():
    flight = copter(FENCE_ENABLE=0, FENCE_AUTOENABLE=1).hand_over().run(1)
    assert (checked(flight).result, flight.warnings.keys()) == ("fail", {"fence_off"})


@pytest.mark.parametrize(
    ("make", "version", "options", "united"),
    [
        ("ardupilot", (4, 7), 2, True),
        ("ardupilot", (4, 7), 1, False),
        ("px4", (1, 14), 0, True),
        ("px4", (1, 15), 0, False),
    ],
)
def test_inclusion_zones_are_united_only_where_the_autopilot_does_that(
    make, version, options, united
):
    flight = MockAutopilotRig(make)
    flight.status["takes"] = 2
    flight.drone.version, flight.drone.parameters["FENCE_OPTIONS"] = version, options
    flight.drone.upload_fence(SITES)
    zones = flight.hand_over().run(4).inputs("fence")[-1]["zones"]
    assert [zone.get("united", False) for zone in zones] == [united] * 2
    assert ("fence_apart" in flight.warnings, flight.off_m(START) > 5) == (not united, united)


@pytest.mark.parametrize(
    ("zones", "shared"),
    [
        (SITES, False),
        ([SITES[0], SITES[1] | {"radius_m": 260}], True),
        ([SITES[0], wall(-10, 10, 10)], True),
        ([wall(-200, 200, 10), wall(-10, 10, 200)], True),  # Neither has a corner in the other.
        ([wall(0, 100), wall(101, 200)], False),
        ([wall(0, 100), wall(50, 150), wall(120, 200)], False),
    ],
)
def test_zones_overlap_if_one_place_is_in_them_all(zones, shared):
    assert overlap(zones) == shared


def test_a_zone_may_span_the_date_line():
    sides = (-1, 179), (-1, -179), (1, -179), (1, 179)
    zone = {"corners": [{"lat_deg": lat, "lon_deg": lon} for lat, lon in sides]}
    allowed = [zones_allow([zone], {"lat_deg": 0, "lon_deg": lon}) for lon in (178, 180, -178)]
    assert allowed == [True, False, True]


@pytest.mark.parametrize(
    "floor", [{"FENCE_ALT_MIN": 45.0}, {"FENCE_ALT_MIN": 533.0, "FENCE_ALT_MIN_TP": 0}]
)
def test_a_target_under_the_floor_is_refused(floor):
    flight = copter(FENCE_TYPE=15, **floor).hand_over().run(1)
    assert flight.warnings == {"outside_fence": "target is below the fence's 45 m floor"}
    assert flight.sent() == []


@pytest.mark.parametrize("name", ["FENCE_ALT_MAX_TP", "FENCE_ALT_MIN_TP"])
@pytest.mark.parametrize("datum", [2, 3])
def test_a_height_above_the_origin_or_the_ground_is_a_warning_that_names_it(name, datum):
    flight = copter(FENCE_TYPE=15, **{name: datum}).run(2)
    assert flight.warnings == {"fence_unchecked": f"fence not checked: {name} is {datum}"}


def test_so_is_a_parameter_that_never_arrives():
    flight = copter().filter(lambda message: getattr(message, "param_id", "") != "FENCE_RADIUS")
    assert flight.run(9).warnings == {"fence_unchecked": "fence not checked: no FENCE_RADIUS"}


@pytest.mark.parametrize(
    ("parameters", "limits"),
    [
        ({}, {"radius_m": 294, "ceiling_m": 97}),
        ({"FENCE_TYPE": 8, "FENCE_ALT_MIN": 20.0}, {"floor_m": 23}),
        ({"FENCE_MARGIN": 10.0}, {"radius_m": 286, "ceiling_m": 89}),
        ({"FENCE_MARGIN_XY": 10.0}, {"radius_m": 286, "ceiling_m": 97}),
        ({"FENCE_TYPE": 1, "FENCE_ALT_MAX": 588.0, "FENCE_ALT_MAX_TP": 0}, {"ceiling_m": 97}),
        ({"FENCE_RADIUS": 1e9, "FENCE_ALT_MAX": 1e9}, {"ceiling_m": 50_000}),
        ({"FENCE_ENABLE": 0}, {}),
    ],
)
def test_the_daemon_is_sent_the_limits_inside_the_margin(parameters, limits):
    flight = copter(**parameters)
    flight.status["takes"] = 2
    assert flight.run(2.5).inputs("fence")[-1] == {"zones": [], **limits}


def test_the_limits_are_measured_from_the_daemons_home_when_the_autopilots_has_moved():
    flight = copter()
    flight.status |= {"takes": 2, "home": HOME}
    flight.hand_over().run(2).drone.home = Place(-80, -20)
    assert flight.run(2).inputs("fence")[-1] == {"zones": [], "radius_m": 214, "ceiling_m": 77}


def test_a_daemon_of_the_last_release_is_sent_no_limits_and_no_united_zones():
    assert copter(SITES, FENCE_OPTIONS=2).run(2).inputs("fence") == [{"zones": SITES}]
