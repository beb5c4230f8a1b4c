"""What `check-config` says of the zone files."""

import json

import pytest

from hoverlink.cli import main
from tests.airspace.judge import box
from tests.flight import geojson, toml
from tests.places import at
from tests.runtime import zone_files

HOME = at(0, 0, 100)
TWO_SITES = zone_files.inclusions_plan(box(-99, -99, 99, 99), box(5000, 0, 5100, 99))


@pytest.fixture
def check(tmp_path, capsys):
    def run(text, *flags, **limits):
        (tmp_path / "zones").write_text(text)
        (tmp_path / "a.toml").write_text(toml({"limits": {"keep_out_files": ["zones"], **limits}}))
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
