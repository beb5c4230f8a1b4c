"""The bridge's own check of a zone that begins at some height."""

import json

import pytest

from hoverlink.base.geodesy import Place
from tests.bridges.mock_autopilot_rig import MockAutopilotRig, both, wall


@pytest.fixture
def shelf(tmp_path):
    """Limits with a zone from 40 to 120 m out, which begins 50 m above the ground."""
    ring = [[corner["lon_deg"], corner["lat_deg"]] for corner in wall(40, 120, 200)["corners"]]
    layer = {
        "lower": 50,
        "upper": 900,
        "lowerReference": "AGL",
        "upperReference": "AGL",
        "uom": "m",
    }
    geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]]], "layer": layer}
    file = tmp_path / "shelf.geojson"
    file.write_text(json.dumps({"type": "Feature", "properties": {}, "geometry": geometry}))
    return {"keep_out_files": [str(file)]}


@both
def test_it_flies_under_the_zone(make, shelf):
    flight = MockAutopilotRig(make, limits=shelf).aim(Place(100, 44)).hand_over().run(40)
    assert flight.off_m(Place(100, 44)) < 1


@both
@pytest.mark.parametrize("target", [Place(100, 60), Place(160, 70)], ids=["in it", "beyond it"])
def test_it_refuses_a_target_or_a_leg_that_is_too_high(make, shelf, target):
    flight = (
        MockAutopilotRig(make, start=Place(0, 60), limits=shelf).aim(target).hand_over().run(20)
    )
    assert "keep_out" in flight.warnings
    assert max(place.x_m for place in flight.path) < 38


@both
def test_a_drone_that_is_too_high_may_go_straight_down(make, shelf):
    flight = MockAutopilotRig(make, start=Place(80, 70), limits=shelf).aim(Place(80, 44))
    assert flight.hand_over().run(30).off_m(Place(80, 44)) < 1
