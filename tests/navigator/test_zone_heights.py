"""Zones that begin at some height, and inclusion zones that are united.

The robot is 1 km to the east, so the best place is 500 m out.
"""

import numpy as np
import pytest

from hoverlink.base.legs import between
from tests.airspace.judge import box, circle, clearances_m
from tests.flight import GROUND_M, Battery, above_home_m, ridge
from tests.places import east_north

HIGH = {"link": {"altitude_m": 100, "ref_gain_db": 70, "fixed_m1": 100}, "start": (0, 0, 100)}
WIDE = -3000, 3000


def band(west_m, east_m, floor_m, datum="ground", name="Shelf"):
    return box(west_m, WIDE[0], east_m, WIDE[1], floor_m=floor_m, datum=datum, name=name)


def least_room_m(flight, zone):
    """How far the track kept under a zone, wherever it was within 2 m of it."""
    points = [
        between(start, end, share)
        for start, end in zip(flight.track, flight.track[1:], strict=False)
        for share in (0, 0.25, 0.5, 0.75)
    ]
    places = np.array([east_north(point) for point in points])
    rooms_m = []
    for point, place, away_m in zip(points, places, clearances_m([zone], places), strict=True):
        base_m = flight.ground_m(*place) if zone["datum"] == "ground" else 0
        rooms_m += [base_m + zone["floor_m"] - point["alt_msl_m"]] * int(away_m < 2)
    return min(rooms_m)


@pytest.mark.parametrize(
    ("floor_m", "datum"), [(300, "ground"), (121.92, "ground"), (120, "ground"), (400, "sea")]
)
def test_a_zone_that_begins_above_the_ceiling_bars_nothing(fly, ground, floor_m, datum):
    options = {"link": {"altitude_m": 120}, "limits": {"max_altitude_m": 120}}
    plain = fly(ground, **options)
    zoned = fly(ground, fence=[band(*WIDE, floor_m, datum)], **options)
    for flight in (plain, zoned):
        flight.run(90)
    assert zoned.arrived()
    assert zoned.drone == pytest.approx(plain.drone, abs=1e-6)
    assert zoned.codes == plain.codes


@pytest.mark.parametrize(("floor_m", "datum"), [(60, "ground"), (GROUND_M + 60, "sea")])
def test_a_zone_that_begins_lower_is_a_ceiling(fly, ground, floor_m, datum):
    zone = band(200, 3000, floor_m, datum)
    flight = fly(ground, fence=[zone], **HIGH)
    flight.run(120)
    assert flight.arrived()
    assert flight.here[0] == pytest.approx(500, abs=60)
    assert least_room_m(flight, zone) > 2
    assert min(flight.heights_m()) >= 20


def test_without_a_map_the_drone_climbs_again_once_it_has_passed_under(fly):
    zone = band(150, 300, 60)
    flight = fly(fence=[zone], **HIGH)
    flight.run(140)
    assert (*flight.here, above_home_m(flight.drone)) == pytest.approx((500, 0, 100), abs=1)
    assert least_room_m(flight, zone) > 2


def test_a_drone_that_is_handed_over_too_high_goes_straight_down_first(fly, ground):
    flight = fly(ground, fence=[band(*WIDE, 60)], **HIGH)
    flight.run_until(lambda: flight.range_m > 10, 40)
    assert above_home_m(flight.drone) < 58


@pytest.mark.parametrize(("floor_m", "datum"), [(15, "ground"), (GROUND_M - 50, "sea")])
def test_a_zone_that_leaves_no_room_bars_every_height(fly, ground, floor_m, datum):
    flight = fly(ground, fence=[circle(250, 0, 60, floor_m=floor_m, datum=datum)])
    flight.run_until(flight.arrived, 120)
    assert flight.clearances_m().min() > 7


def test_the_way_home_keeps_under_a_zone(fly, ground):
    zone = band(150, 300, 60)
    options = HIGH | {"start": (500, 0, 100), "battery": {"when_low": "return"}}
    flight = fly(ground, fence=[zone], pack=Battery(21, minutes=60), **options)
    flight.run_until(lambda: flight.range_m < 3, 160)
    assert least_room_m(flight, zone) > 2


def test_a_ceiling_follows_the_ground_over_a_ridge(fly):
    zone = band(*WIDE, 60)
    flight = fly(ridge, fence=[zone], robot=(1200, 0), link={"ref_gain_db": 95})
    flight.run(160)
    assert flight.here[0] == pytest.approx(600, abs=100)
    assert least_room_m(flight, zone) > 2
    assert min(flight.heights_m()) >= 20


def test_a_ceiling_above_the_sea_closes_ground_that_reaches_it_and_is_named(fly):
    zone = band(*WIDE, GROUND_M + 120, "sea")
    flight = fly(ridge, fence=[zone], robot=(1200, 0), link={"ref_gain_db": 95})
    flight.run(100)
    assert max(east_north(point)[0] for point in flight.track) < 520
    assert least_room_m(flight, zone) > 2
    assert "Shelf" in flight.warning("limit_binds")


def test_a_ceiling_never_presses_the_drone_onto_the_robot(fly, ground):
    flight = fly(ground, fence=[band(*WIDE, 60)], limits={"min_clearance_m": 70}, **HIGH)
    assert not flight.run(5)["valid"]
    assert "no_route" in flight.codes


@pytest.mark.parametrize(("united", "east_m"), [(True, 500), (False, 290)])
def test_any_one_of_the_united_inclusion_zones_will_do(fly, ground, united, east_m):
    zones = [box(-100, -80, 300, 80), box(-50, -60, 800, 60)]
    if united:
        zones[1] = box(250, -60, 800, 60)
    flight = fly(ground, fence=[zone | {"inclusion": True, "united": united} for zone in zones])
    flight.run(90)
    assert flight.here[0] == pytest.approx(east_m, abs=15)


@pytest.mark.parametrize("inclusion", [False, True])
def test_a_drone_in_a_zone_that_bars_home_too_is_not_led_away(fly, ground, inclusion):
    field = box(400, -100, 900, 100) if inclusion else box(-150, -150, 900, 250)
    flight = fly(ground, fence=[field | {"name": "Field", "inclusion": inclusion}])
    flight.run(30)
    assert flight.flown_m == 0
    assert 'home and the drone are in zone "Field"' in flight.warning("no_route")


@pytest.mark.parametrize(
    ("zone", "return_altitude_m", "crosses"),
    [
        (circle(250, 0, 40, name="Shelf"), 30, True),
        (circle(250, 200, 40, name="Shelf"), 30, False),
        (band(150, 300, 140), 150, True),
        (band(150, 300, 140), 130, False),
    ],
)
def test_the_autopilots_return_is_checked_against_zones(
    fly, ground, zone, return_altitude_m, crosses
):
    flight = fly(ground, fence=[zone], aircraft={"return_altitude_m": return_altitude_m})
    flight.run(4)
    assert ("Shelf" in flight.warning("return_in_zone")) == crosses


def test_the_return_is_checked_to_the_rally_point_that_is_nearest(fly, ground):
    flight = fly(ground, fence=[circle(500, 150, 30, name="Barn")])
    flight.run(2)
    rally_point = flight.target | {"lat_deg": flight.target["lat_deg"] + 0.003}
    flight.send(
        "health", source="mavlink", way_back={"altitude_m": 30, "rally_points": [rally_point]}
    )
    flight.run(3)
    assert "Barn" in flight.warning("return_in_zone")
