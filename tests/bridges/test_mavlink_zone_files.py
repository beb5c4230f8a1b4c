"""The bridge reads the zone files for the autopilot's home, and preflight lists the zones."""

import pytest

from hoverlink.base.geodesy import Place
from hoverlink.runtime.zone_reading import RETRY_S, BackgroundZoneReader
from tests.bridges.mock_autopilot_rig import TARGET, MockAutopilotRig, wall
from tests.bridges.preflight_rig import lines
from tests.runtime.zone_files import country, home_circle, swapped
from tests.support import until


def with_file(tmp_path, text):
    (path := tmp_path / "zones").write_text(text)
    return MockAutopilotRig("ardupilot", limits={"keep_out_files": [str(path)]}), path


def test_a_countrys_zone_near_the_autopilots_home_stops_the_drone(tmp_path):
    flight, _ = with_file(tmp_path, country(Yard=wall(80, 120, 60)))
    assert flight.hand_over().stays_put()
    assert "keep_out" in flight.warnings


def test_the_drone_holds_while_a_child_reads_a_circle_about_home(tmp_path):
    flight, _ = with_file(tmp_path, home_circle(150))
    flight.restart_bridge(zone_reader=(reader := BackgroundZoneReader()))
    collect, reader._collect = reader._collect, lambda *_: None  # The read takes this long.
    assert flight.hand_over().stays_put()
    assert "still reading" in flight.warnings["zones_unread"]
    reader._collect = collect
    until(lambda: "zones_unread" not in flight.run(0.1).warnings)
    assert flight.run(30).off_m(TARGET) < 2
    assert "keep_out" in flight.aim(Place(160, 40)).run(3).warnings


def test_the_drone_holds_while_the_file_cannot_be_read(tmp_path):
    flight, path = with_file(tmp_path, home_circle(150))
    path.unlink()
    assert flight.hand_over().stays_put()
    assert "cannot be read" in flight.warnings["zones_unread"]
    path.write_text(home_circle(150))
    assert flight.run(RETRY_S + 20).off_m(TARGET) < 2


def zone_lines(*zones, notes=()):
    found = lines("ardupilot", mission={"zones": zones, "notes": notes})
    return [line for line in found if line.name in ("zone", "zones")]


INSIDE = {"inclusion": True}


@pytest.mark.parametrize(
    ("zones", "words"),
    [
        ([wall(-200, 300, 200) | {"name": "Field"}], ['inside zone "Field"', "`inclusion`"]),
        ([wall(-200, 300, 200)], ["inside a fence zone", "take off outside"]),
        ([wall(50, 300, 200) | INSIDE], ["home is outside", "take off inside"]),
        ([wall(-50, 300) | INSIDE, wall(900, 990) | INSIDE], ["do not overlap", "keep only"]),
        ([wall(-200, 300) | {"floor_m": 5, "datum": "ground"}], ["home is inside", "take off"]),
    ],
    ids=["field", "fence", "outside", "two sites", "too low"],
)
def test_a_home_that_the_zones_bar_fails(zones, words):
    (failed,) = (line for line in zone_lines(*zones) if line.result == "fail")
    assert (words[0] in failed.text, words[1] in failed.advice) == (True, True)


def test_each_zone_is_listed_with_its_effect_beside_the_notes():
    shelf = wall(-200, 300, 200) | {"name": "Shelf", "floor_m": 300, "datum": "ground"}
    sites = [wall(*ends) | INSIDE | {"united": True} for ends in ((-100, 300), (900, 990))]
    shed, lost = wall(-90, -60) | {"name": "Shed"}, swapped(wall(40, 50)) | {"name": "Lost"}
    found = zone_lines(shed, shelf, lost, *sites, notes=["its hours are in doubt"])
    texts = {line.text: line.result for line in found}
    assert texts['"Shed", 60 m from home: bars every height'] == "ok"
    assert texts["a fence zone, round home: stay inside it, or another"] == "ok"
    assert any('"Shelf", round home: a ceiling at 300 m above the ground' in one for one in texts)
    swap, doubt = (text for text, result in texts.items() if result != "ok")
    assert ('"Lost"' in swap, "are swapped" in swap) == (True, True)
    assert doubt == "its hours are in doubt"


def test_a_long_list_names_the_nearest_and_counts_the_rest():
    zones = [wall(-60 - 10 * n, -55 - 10 * n) | {"name": f"Row {n}"} for n in range(150)]
    *listed, _ = zone_lines(*reversed(zones))
    assert (len(listed), listed[0].text[:7]) == (9, '"Row 0"')
    assert listed[-1].text.endswith('"Row 13" and 136 more: bars every height')
