"""What `check-config` says of the zone files."""

import json

import numpy as np
import pytest

from hoverlink.cli import main
from hoverlink.maps.terrain.landscape import Landscape
from tests.airspace.judge import box
from tests.flight import geojson, toml
from tests.maps.shapes import samples
from tests.places import ORIGIN, at
from tests.planner.world import LINK
from tests.runtime import zone_files

HOME = at(0, 0, 100)
TWO_SITES = zone_files.inclusions_plan(box(-99, -99, 99, 99), box(5000, 0, 5100, 99))


@pytest.fixture
def check(tmp_path, capsys):
    def run(text, *flags, sections=None, **limits):
        (tmp_path / "zones").write_text(text)
        config = {"limits": {"keep_out_files": ["zones"], **limits}, **(sections or {})}
        (tmp_path / "a.toml").write_text(toml(config))
        assert main(["check-config", str(tmp_path / "a.toml"), *flags]) == 0
        return capsys.readouterr()

    return run


def test_it_lists_the_zones_of_a_country_that_are_in_range(check):
    out, _ = check(zone_files.country(), home=HOME)
    assert out.splitlines()[1:] == ['  zone "South wall", 195 m from home: bars every height']
    (zone,) = json.loads(check(zone_files.country(), "--json", home=HOME).out)["zones"]
    assert zone == {"name": "South wall", "effect": "bars every height", "distance_m": 195}


def test_with_no_home_it_says_what_it_could_not_check(check):
    out, err = check(zone_files.country())
    assert ("zone " in out, "not which of their zones apply" in err) == (False, True)
    out, err = check(geojson({"Shed": box(50, 50, 60, 60)}))
    assert ('zone "Shed": bars' in out, "not checked against home" in err) == (True, True)
    assert check(TWO_SITES).err.count("do not overlap") == 1


def test_with_no_map_it_says_where_heights_count_from(check):
    shelf = zone_files.collection(zone_files.banded("Shelf", box(-99, -99, 99, 99), 90))
    out, err = check(shelf, home=HOME)
    assert ("a ceiling at 90 m" in out, "from home's ground" in err) == (True, True)
    out, err = check(shelf, home=HOME, zone_heights=False)
    assert ("bars every height" in out, 'home is inside zone "Shelf"' in err) == (True, True)


@pytest.mark.parametrize("inclusion", [False, True])
@pytest.mark.parametrize("north_m", [-100, 100])
def test_a_long_edge_is_straight_in_degrees_as_it_is_in_flight(check, north_m, inclusion):
    corner = HOME["lon_deg"] - 1, at(0, north_m)["lat_deg"]
    zone = samples.feature("Polygon", [samples.square(*corner, 2)], inclusion=inclusion)
    (listed,) = json.loads(check(samples.geojson(zone), "--json", home=HOME).out)["zones"]
    assert listed["distance_m"] == pytest.approx(max(north_m, 0), abs=3)


def test_with_a_map_home_is_on_the_ground(check, tmp_path):
    Landscape(lambda east_m, _: np.full_like(east_m, 500), *ORIGIN, 3000, 3).write(tmp_path)
    tiles = [tile.name for tile in tmp_path.iterdir()]
    shelf = zone_files.banded("Shelf", box(-99, -99, 99, 99), 590)
    shelf["geometry"]["layer"]["lowerReference"] = "AMSL"
    sections = {"link": LINK | {"controller": at(0, 0, 400)}, "terrain": {"files": tiles}}
    out, _ = check(zone_files.collection(shelf), sections=sections, max_altitude_m=120)
    assert out.endswith("a ceiling at 590 m above the sea\n")


def test_a_zone_that_leaves_no_room_names_the_floor_that_does(check):
    def shelf(lower_m):
        return zone_files.collection(zone_files.banded("Shelf", box(-99, -99, 99, 99), lower_m))

    for text in check(shelf(30.48), home=HOME, min_altitude_m=20):
        assert "set limits.min_altitude_m = 15" in text
    assert "a ceiling at 30 m" in check(shelf(30.48), home=HOME, min_altitude_m=15).out
    assert "min_altitude_m" not in "".join(check(shelf(24), home=HOME, min_altitude_m=20))
