import math

import numpy as np
import pytest

from hoverlink.airspace.keep_out import KeepOut
from hoverlink.base.geodesy import LocalFrame
from hoverlink_protocol.fields import Invalid
from tests.airspace.judge import (
    box,
    circle,
    clearances_m,
    length_m,
    places_along,
    polygon,
    random_zone,
)
from tests.places import at, east_north

WALL = box(95, -200, 105, 100)


def keep_out(*zones):
    return KeepOut.about(at(0, 0), zones)


def test_a_leg_may_not_jump_a_narrow_zone_or_graze_it():
    zones = keep_out(WALL)
    assert not zones.allows(at(85, 0), at(115, 0))
    assert not zones.allows(at(0, 101), at(200, 101))
    assert zones.allows(at(0, 103), at(200, 103))
    assert not zones.allows(at(0, 103), at(200, 103), wanted_m=5)
    assert zones.clearance_m(at(0, 0)) == pytest.approx(95, abs=0.05)
    assert zones.clearance_m(at(98, 0)) == pytest.approx(-3, abs=0.05)


def test_the_route_takes_the_nearer_end_and_climbs_evenly():
    start, end = at(0, 0, 100), at(200, 0, 140)
    route = keep_out(WALL).route(start, end)
    corners = [east_north(point) for point in route]
    assert np.allclose(corners, [(85, 110), (115, 110), (200, 0)], atol=1)
    assert route[-1] == end
    assert 115 < route[0]["alt_msl_m"] < 120 < route[1]["alt_msl_m"] < 125
    assert keep_out(WALL).route(start, at(50, 0)) == [at(50, 0)]


def test_from_inside_only_the_short_way_out_is_allowed():
    zones, start = keep_out(box(0, -500, 100, 500)), at(20, 0, 70)
    (out,) = zones.way_out(start)
    assert east_north(out) == pytest.approx((-10, 0), abs=0.5)
    assert out["alt_msl_m"] == 70
    assert zones.route(start, at(200, 0))[0] == out
    for east_m, north_m, allowed in (
        (-10, 0, 1),
        (10, 0, 1),
        (20, 0, 1),
        (30, 0, 0),
        (120, 0, 0),
        (19, 60, 0),
    ):
        assert zones.allows(start, at(east_m, north_m)) == allowed


def test_within_the_berth_the_drone_may_come_no_nearer():
    zones = keep_out(WALL)
    assert zones.allows(at(94, 0), at(80, 30))
    assert not zones.allows(at(94, 0), at(94.5, 30))


def test_the_way_out_does_not_cross_the_next_zone():
    zones = [box(0, -60, 100, 60), box(-14, -60, -8, 60)]
    start = at(5, 0)
    way = keep_out(*zones).way_out(start)
    clearances = clearances_m(zones, places_along([start, *way]))
    assert (clearances[np.argmax(clearances > 0) :] > 0).all()
    assert clearances[-1] >= 10


def test_the_drone_stays_inside_every_inclusion_zone():
    bent = polygon(
        (-50, -50), (300, -50), (300, 300), (200, 300), (200, 50), (-50, 50), inclusion=True
    )
    zones = [bent, circle(0, 0, 400, inclusion=True)]
    route = keep_out(*zones).route(at(0, 0), at(250, 250))
    assert clearances_m(zones, places_along([at(0, 0), *route])).min() > 9.5
    assert keep_out(*zones).clearance_m(at(295, 295)) < 0
    assert east_north(keep_out(*zones).nearest_clear(at(0, 90))) == pytest.approx((0, 40), abs=0.5)


def test_inclusion_zones_that_do_not_meet_leave_nowhere():
    zones = keep_out(circle(0, 0, 50, inclusion=True), circle(500, 0, 50, inclusion=True))
    assert zones.clearance_m(at(0, 0)) < 0
    assert zones.way_out(at(0, 0)) is zones.nearest_clear(at(0, 0)) is None
    assert not zones.allows(at(0, 0), at(20, 0))


def test_a_place_that_is_walled_in_has_no_route():
    walls = (
        box(-99, -99, 99, -90),
        box(-99, 90, 99, 99),
        box(-99, -99, -90, 99),
        box(90, -99, 99, 99),
    )
    assert keep_out(*walls).route(at(300, 0), at(0, 0)) is None
    assert keep_out(WALL).route(at(0, 0), at(100, 0)) is None


@pytest.mark.parametrize(
    "zone",
    [
        polygon((50, -50), (150, 50), (150, -50), (50, 50)),
        polygon(
            *(
                (100 + 50 * math.sin(k * 0.8 * math.pi), 50 * math.cos(k * 0.8 * math.pi))
                for k in range(5)
            )
        ),
        polygon((100, -50), (100, 0), (100, 50)),
        polygon((100, -50), (100, 50), (100, 50)),
        polygon((100, 0), (100, 0), (100, 0)),
        circle(100, 0, 0),
        polygon(*np.random.default_rng(1).uniform((50, -50), (150, 50), (2000, 2))),
    ],
    ids=["bow tie", "star", "line", "repeated corner", "point", "no radius", "scribble"],
)
def test_an_odd_outline_still_bars_its_middle(zone):
    zones = keep_out(zone)
    assert zones.clearance_m(at(100, 0)) < 0.05
    assert not zones.allows(at(0, 0), at(200, 0))
    route = zones.route(at(0, 0), at(200, 0))
    assert clearances_m([zone], places_along([at(0, 0), *route])).min() > 9.5
    assert keep_out(zone | {"inclusion": True}).clearance_m(at(0, 0)) < 0


def test_a_zone_may_lie_across_the_date_line():
    about = LocalFrame({"lat_deg": -17.0, "lon_deg": 179.9995})
    corners = [about.point(east_m, north_m) for east_m, north_m in ((0, 0), (200, 0), (0, 200))]
    zones = KeepOut.about(corners[0], [{"corners": corners}])
    assert zones.clearance_m(about.point(70, 20)) == pytest.approx(-20, abs=0.1)


def test_a_long_edge_follows_its_parallel():
    zones = keep_out(box(-20_000, 50, 20_000, 900))
    assert zones.clearance_m(at(0, 0)) == pytest.approx(50, abs=0.2)


def test_too_many_zones_or_corners_are_refused():
    with pytest.raises(Invalid, match="201 zones"):
        keep_out(*[WALL] * 201)
    with pytest.raises(Invalid, match="2001 corners"):
        keep_out(polygon(*((k, k % 2) for k in range(2001))))


@pytest.mark.parametrize("seed", range(25))
def test_a_route_among_random_zones_leaves_them_and_keeps_its_berth(seed):
    random = np.random.default_rng(seed)
    zones = [random_zone(random, *random.uniform(-300, 300, 2), 120) for _ in range(8)]
    start, kept = at(*random.uniform(-300, 300, 2)), keep_out(*zones)
    out = kept.way_out(start)
    route = kept.route(start, at(600, 0))
    assert route[: len(out)] == out
    onward = [start, *route][len(out) :]
    assert clearances_m(zones, places_along(onward)).min() > 9.5
    assert length_m(onward) < 1.6 * length_m([onward[0], onward[-1]])
    assert all(map(kept.allows, [start, *route], route))
