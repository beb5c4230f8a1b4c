"""`hoverlink plan`, through its command line."""

import html
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from hoverlink.airspace.airspace import Airspace, Bounds
from hoverlink.cli import main
from hoverlink.maps.shapes.keep_out_file import read_keep_outs
from hoverlink.maps.terrain.landscape import Landscape
from hoverlink.ui.plan.fence import fence_zones
from tests.airspace.judge import box, circle, clearances_m, lowest_return_m, places_along
from tests.flight import geojson as zones_text
from tests.maps.shapes.samples import feature, geojson, square
from tests.places import ORIGIN, apart_m, at, east_north
from tests.planner.world import LINK, ridge
from tests.runtime import zone_files

WEAK = LINK | {"ref_gain_db": 90}


def land(east_m, north_m):
    """The ridge, and beyond the robot a gorge that no relay can see into from near enough."""
    return np.where(abs(east_m - 2000) < 100, -300, ridge(east_m, north_m))


@pytest.fixture
def plan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("tiles").mkdir()
    Landscape(land, *ORIGIN, 3000, 3).write(Path("tiles"))

    def run(*words, links=(WEAK,), code=0):
        if links:
            Path("links.jsonl").write_text("".join(json.dumps(link) + "\n" for link in links))
            words = "links.jsonl", "--terrain", "tiles", *words
        assert main(["plan", *words]) == code
        return capsys.readouterr()

    return run


def test_json_has_a_line_for_each_link_and_writes_no_page(plan):
    links = WEAK, LINK | {"robot": at(9000, 0)}, {"packet_bits": 8}, LINK | {"ref_gain_db": 60}
    out, err = plan("--json", links=links, code=2)
    met, off_map, faulty, short = map(json.loads, out.splitlines())
    assert met["target_met"] is True
    assert met["route"][-1] == met["position"]
    assert (met["m1"] + met["m2"], met["log10_error"] < -5, met["margin_db"] > 0) == (200, 1, 1)
    assert (off_map["position"], off_map["target_met"]) == (None, False)
    assert "robot is unknown" in off_map["reason"]
    assert "lacks controller, robot, frequency_hz" in faulty["error"]
    assert "line 3" in err
    assert short["target_met"] is False
    assert short["margin_db"] == pytest.approx(met["margin_db"] - 30, abs=0.1)
    assert not list(Path().glob("*.html"))


def test_a_configuration_gives_the_map_and_the_limits_and_flags_override_it(plan):
    keys = {"terrain.max_height_m": 90, "limits.max_range_m": 700}
    for more, ceiling_m in (([], 90), (["--max-height-m", "50"], 50)):
        answer = configured(plan, LINK, keys, *more)
        assert ceiling_m - 1 < answer["height_m"] <= ceiling_m
        assert east_north(answer["position"])[0] <= -300
    Path("links.json").write_text(json.dumps(LINK))
    assert "no map" in plan("links.json", links=(), code=2).err


def write_path():
    points = [at(east_m, 0) for east_m in (1000, 3500)]
    rows = "".join(f"{point['lat_deg']},{point['lon_deg']}\n" for point in points)
    Path("path.csv").write_text("lat,lon\n" + rows)


def test_a_path_shows_where_the_link_would_fail(plan):
    write_path()
    link = LINK | {"ref_gain_db": 82}
    path = json.loads(plan("--json", "--path", "path.csv", links=[link]).out)["path"]

    def verdict_at(east_m):
        return next(run["verdict"] for run in path if run["to_m"] > east_m - 1000)

    verdicts = [verdict_at(east_m) for east_m in (1100, 2000, 3400)]
    assert verdicts == ["holds", "fails", "unknown"]
    assert (path[0]["from_m"], path[-1]["to_m"]) == pytest.approx((0, 2500), abs=1)


def test_a_path_shows_where_the_drone_must_move(plan):
    write_path()
    link = LINK | {"controller": at(1000, 200), "robot": at(1000, 0)}
    out = plan("--json", "--path", "path.csv", links=[link]).out
    assert [run["verdict"] for run in json.loads(out)["path"]][:2] == ["holds", "must_move"]


def test_a_path_needs_no_robot_and_gets_a_flight_and_a_fixed_place(plan):
    corners = [at(-900, 0), at(900, 0), at(900, 600)]  # over the ridge
    Path("path.csv").write_text("".join("{lat_deg},{lon_deg}\n".format(**p) for p in corners))
    link = {name: value for name, value in WEAK.items() if name != "robot"}
    answer = json.loads(plan("--json", "--path", "path.csv", links=[link]).out)
    flight, fixed = answer["flight"], answer["fixed_place"]
    assert answer["margin_db"] == fixed["margin_db"] > 0
    assert answer["position"] == fixed["route"][-1]
    assert flight["margin_db"] == min(found["margin_db"] for found in flight["margins"]) > 0
    assert flight["margin_db"] >= fixed["margin_db"]
    assert flight["margins"][-1]["along_m"] == pytest.approx(2400, abs=1)
    assert len(flight["margins"]) > 100

    power = answer["remedies"][-1]
    more_db = power["changes"]["link.ref_gain_db"] - link["ref_gain_db"]
    assert power["margin_db"] == pytest.approx(flight["margin_db"] + more_db)

    # The best place for the path's start would lose the robot behind the ridge.
    start = plan("--json", "--path", "path.csv", links=[link | {"robot": corners[0]}])
    assert "must_move" in [run["verdict"] for run in json.loads(start.out)["path"]]
    assert [run["verdict"] for run in answer["path"]] == ["holds"]


def test_a_path_with_its_columns_swapped_is_queried(plan):
    Path("path.csv").write_text("11.5,49.5\n11.501,49.5\n")
    link = {name: value for name, value in WEAK.items() if name != "robot"}
    assert "swapped" in json.loads(plan("--json", "--path", "path.csv", links=[link]).out)["reason"]


def test_the_page_and_the_exports_tell_the_same_plan(plan, monkeypatch):
    from matplotlib.path import Path as Outline

    monkeypatch.setattr("hoverlink.ui.plan.overview.ROWS", 60)
    write_path()
    answer = json.loads(plan("--json").out)
    out = plan("--path", "path.csv", "--geojson", "a.geojson").out
    assert f"can be joined, with a margin of {answer['margin_db']:.1f} dB" in out

    page = Path("plan.html").read_text("utf-8")
    assert page.count("<svg") == 6
    assert "Fresnel" in page
    assert "img-src data:" in page
    assert not re.search(r'<script|href="(?!#|data:)|src=', page)

    features = json.loads(Path("a.geojson").read_text(), parse_constant=pytest.fail)["features"]
    places = {one["properties"]["name"]: one["geometry"]["coordinates"] for one in features}
    lat_deg, lon_deg, alt_msl_m = answer["position"].values()
    assert places["relay"] == pytest.approx([lon_deg, lat_deg, alt_msl_m], rel=1e-4)

    def reached(point):
        rings = [ring for polygon in places["reach"] for ring in polygon]
        return (
            sum(Outline(r).contains_point((point["lon_deg"], point["lat_deg"])) for r in rings) % 2
        )

    assert (reached(at(1000, 300)), reached(at(2000, 0))) == (1, 0)


def test_the_mission_flies_the_route_there_and_back(plan):
    answer = json.loads(plan("--json", "--qgc", "a.plan", "--stay-s", "90").out)
    text = Path("a.plan").read_text()
    mission = json.loads(text)["mission"]
    items, legs = mission["items"], [16] * (len(answer["route"]) - 1)
    assert [item["command"] for item in items] == [22, *legs, 19, *legs, 21]
    assert {item["frame"] for item in items} == {0}
    assert [item["params"][0] for item in items if item["command"] == 19] == [90]
    route = [list(point.values()) for point in answer["route"]]
    flown = np.array([*route, *route[::-1], [*list(LINK["controller"].values())[:2], 100]])
    assert (abs([item["params"][4:] for item in items] - flown) < (1e-7, 1e-7, 0.01)).all()

    assert "null" not in text
    assert {type(mission[speed]) for speed in ("cruiseSpeed", "hoverSpeed")} == {int}
    plan("--json", "--qgc", "b.plan", "--autopilot", "px4")
    for_px4 = json.loads(Path("b.plan").read_text())["mission"]
    assert (mission["firmwareType"], for_px4["firmwareType"]) == (3, 12)


@pytest.mark.parametrize(
    "text", ["{lat_deg}, {lon_deg}", "{lat_deg}°N {lon_deg}°E", "{lat_deg}, {lon_deg},400"]
)
def test_an_end_is_taken_as_it_is_pasted(plan, text):
    robot = text.format(**at(1000, 0))
    moved = plan("--json", "--robot", robot, links=[WEAK | {"robot": at(0, 500)}])
    assert json.loads(moved.out)["position"] == json.loads(plan("--json").out)["position"]


def test_the_verdict_is_graded_by_what_real_ground_calls_for(plan, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    level_db = WEAK["ref_gain_db"] - json.loads(plan("--json").out)["margin_db"]
    links = [WEAK | {"ref_gain_db": level_db + margin_db} for margin_db in (-1, 0.2, 15, 25)]
    out = plan(links=links).out
    assert re.findall(r"(?m)^(\w+):", out) == ["No", "Marginal", "Fair", "Good"]
    assert "only 0.2 dB" in out
    assert out.count("30 among houses or in woods") == 4
    assert "m above home" in out
    stated = plan("--json", "--controller-clutter-m", "1", links=links[2:3])
    assert json.loads(stated.out)["grade"] == "good"


def configured(plan, link, changes, *words):
    """Plan with these keys of a configuration, of which those of the link become flags."""
    link = link | {key[5:]: value for key, value in changes.items() if key.startswith("link.")}
    keys = [f"{key} = {json.dumps(v)}" for key, v in changes.items() if not key.startswith("link.")]
    Path("a.toml").write_text("\n".join(["terrain.files = ['tiles']", *keys]))
    flags = [
        f"--{name.replace('_', '-')}={value}"
        for name, value in link.items()
        for value in [",".join(map(str, value.values())) if isinstance(value, dict) else value]
    ]
    return json.loads(plan("a.toml", "--json", *flags, *words, links=()).out)


def test_it_names_the_limits_that_bind_and_each_remedy_gives_what_it_promises(plan):
    limits = {"limits.max_range_m": 500, "limits.max_altitude_m": 120, "limits.min_altitude_m": 20}
    limits |= {"link.x_min_m": 0, "link.x_max_m": 400}
    answer, free = configured(plan, WEAK, limits), json.loads(plan("--json").out)
    assert (answer["grade"], free["target_met"]) == ("no", True)
    binding = ["limits.max_altitude_m", "limits.max_range_m", "link.x_max_m"]
    assert answer["binding_limits"] == binding
    assert answer["remedies"][0]["margin_db"] == pytest.approx(free["margin_db"], abs=1)
    for remedy in answer["remedies"]:
        tried = configured(plan, WEAK, limits | remedy["changes"])
        assert tried["margin_db"] == pytest.approx(remedy["margin_db"], abs=0.1)
        assert tried["margin_db"] > answer["margin_db"] + 1

    hill = re.search(r"hop 2 loses .* at ([\d.]+), ([\d.]+), (\d+) m", answer["causes"][1])
    east_m, _ = east_north({"lat_deg": float(hill[1]), "lon_deg": float(hill[2])})
    assert (east_m, int(hill[3])) == pytest.approx((0, 250), abs=50)


def test_it_states_the_return_altitude_that_is_needed_and_keeps_to_one_that_is_given(plan):
    def heights_m(lats, lons):
        return land(*east_north({"lat_deg": lats, "lon_deg": lons}))

    def lowest_m(answer, altitude_m):
        way_back = {"altitude_m": altitude_m}
        return lowest_return_m(heights_m, answer["route"], at(-1000, 0, 100), way_back, 50)

    behind = {"link.x_min_m": 1600}  # the ridge, which stands 150 m above home
    answer = configured(plan, WEAK, behind)
    assert 160 <= answer["return_altitude_m"] <= 165
    assert lowest_m(answer, 15) < 10 <= lowest_m(answer, answer["return_altitude_m"])

    low = configured(plan, WEAK, behind, "--return-altitude-m", "15")
    assert low["position"] is None
    assert low["binding_limits"] == ["aircraft.return_altitude_m", "link.x_min_m"]
    assert {"aircraft.return_altitude_m": 170} in [one["changes"] for one in low["remedies"]]
    assert lowest_m(configured(plan, WEAK, {}, "--return-altitude-m", "15"), 15) >= 10


def test_keep_outs_are_honoured_named_and_exported(plan):
    wall, mast = box(-600, -300, -500, 300), circle(0, 0, 200)
    ring = [[corner["lon_deg"], corner["lat_deg"]] for corner in wall["corners"]]
    zones = feature("Polygon", [ring]), feature("Point", ORIGIN[::-1], radius_m=200)
    Path("zones.json").write_text(geojson(*zones))
    answer = json.loads(plan("--json", "--keep-out", "zones.json", "--qgc", "a.plan").out)
    assert clearances_m([wall, mast], places_along(answer["route"], 5)).min() > 5
    assert "would cross a keep-out" in answer["cautions"][0]
    assert [len(zone["corners"]) for zone in read_keep_outs(["a.plan"]).zones] == [4, 1]

    Path("fence.json").write_text(
        geojson(feature("Polygon", [square(11.48, 49.495, 0.01)], inclusion=True))
    )
    answer = json.loads(plan("--json", "--keep-out", "fence.json").out)
    assert (answer["grade"], answer["binding_limits"]) == ("no", ["limits.keep_out_files"])
    assert (
        "also an input" in plan("--keep-out", "fence.json", "--geojson", "fence.json", code=2).err
    )


def test_a_zones_name_stays_text(plan):
    name = '<blink a="b">$x^$ & ${y}'  # As a formula or a template, this would raise an error.
    whole_site = feature("Point", ORIGIN[::-1], radius_m=9000, name=name)
    Path("zones.json").write_text(geojson(whole_site))
    assert name in plan("--keep-out", "zones.json", "--geojson", "a.geojson").out

    page = Path("plan.html").read_text("utf-8")
    assert "<blink" not in page
    assert html.escape(name) in page
    features = json.loads(Path("a.geojson").read_text())["features"]
    assert [one["properties"]["name"] for one in features] == ["controller", "robot", "keep-out"]


def test_a_mast_is_offered_where_it_would_help(plan):
    answer = configured(plan, LINK | {"ref_gain_db": 80}, {"terrain.controller_clutter_m": 9})
    assert answer["binding_limits"] == []
    assert answer["remedies"][0]["changes"] == {"terrain.controller_antenna_m": 10}


def test_it_names_the_ground_at_each_end_and_a_missing_tile(plan):
    out, err = plan("--json", "--robot", "50.01, 11.5", links=[LINK | {"controller": at(0, 2000)}])
    notes = "\n".join(json.loads(out)["map"])
    assert re.search(r"controller is 2(49|50)", notes)
    assert "N50E011" in notes
    assert "N50E011" in err


def test_separate_pieces_are_judged_apart_and_a_dropped_row_is_named(plan):
    rows = [(0, at(1000, 0)), (0, at(1100, 0)), (1, at(1000, 900)), (1, at(1100, 900))]
    text = "".join(f"{piece},{p['lat_deg']},{p['lon_deg']}\n" for piece, p in rows)
    Path("path.csv").write_text("segment,lat,lon\n0,0,0\n" + text)
    out, err = plan("--json", "--path", "path.csv")
    spans = [(round(run["from_m"]), round(run["to_m"])) for run in json.loads(out)["path"]]
    assert spans == [(0, 100), (100, 200)]
    assert "dropped, with no fix: line 2" in err


def test_with_no_site_the_page_says_why_and_no_mission_is_written(plan):
    out, err = plan("--qgc", "a.plan", links=[LINK | {"robot": at(9000, 0)}])
    assert "No place to hover" in out
    assert "robot is unknown" in Path("plan.html").read_text("utf-8")
    assert "a.plan was not written" in err
    assert not Path("a.plan").exists()


def test_without_matplotlib_it_still_answers(plan, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    out, err = plan("--geojson", "a.geojson", links=[WEAK, WEAK])
    assert out.count("can be joined") == 2
    assert ".[plot]" in err
    assert Path("a.geojson").read_text() == Path("a-2.geojson").read_text()


def test_an_export_never_replaces_an_input(plan):
    Path("path.geojson").write_text("mine")
    words = "--path", "path.geojson", "--geojson", "path.geojson"
    assert "also an input" in plan(*words, code=2).err
    assert Path("path.geojson").read_text() == "mine"


def test_a_file_that_cannot_be_written_does_not_cost_the_answer(plan):
    out, err = plan("--json", "--qgc", "nowhere/a.plan", code=2)
    assert json.loads(out)["target_met"]
    assert "nowhere/a.plan: No such file" in err


def with_zones(plan, text, *words, link=WEAK, **limits):
    Path("zones").write_text(text)
    keys = {f"limits.{name}": value for name, value in limits.items()}
    return configured(plan, link, {"limits.keep_out_files": ["zones"], **keys}, *words)


FIELD = box(-1300, -300, 300, 300)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (zone_files.kml("Club field", FIELD), ['Home is inside zone "Club field"', "`inclusion`"]),
        (zones_text({"Mast": zone_files.swapped(box(0, 0, 99, 99))}), ['"Mast"', "are swapped"]),
        (zone_files.country(Mast=zone_files.swapped(box(0, 0, 99, 99))), ["Mast", "are swapped"]),
        (zone_files.inclusions_plan(FIELD, box(5000, 0, 5100, 99)), ["do not overlap"]),
    ],
    ids=["no inclusion", "swapped", "swapped in a country", "two sites"],
)
def test_a_likely_mistake_in_the_zones_is_the_first_caution(plan, text, words):
    caution = with_zones(plan, text, link=LINK | {"ref_gain_db": 110})["cautions"][0]
    assert all(word in caution for word in words)


def test_a_zone_that_leaves_no_room_has_a_lower_floor_for_a_remedy(plan):
    text = zone_files.collection(zone_files.banded("Shelf", box(-2900, -2900, 2900, 2900), 30.48))
    answer = with_zones(plan, text, min_altitude_m=20, max_range_m=1500)
    (lower,) = (one for one in answer["remedies"] if "a lower floor" in one["text"])
    assert lower["changes"]["limits.min_altitude_m"] == 15
    assert "limits.min_altitude_m = 15" in answer["cautions"][0]


def test_a_remedy_that_widens_the_range_sees_a_countrys_zones_out_there(plan):
    summit = circle(0, 0, 250)
    text = zone_files.country(Summit=summit)
    near = with_zones(plan, text, max_range_m=200)
    assert near["zones"] == []
    wider = next(one for one in near["remedies"] if [*one["changes"]] == ["limits.max_range_m"])
    far = with_zones(plan, text, max_range_m=wider["changes"]["limits.max_range_m"])
    assert "Summit" in [zone["name"] for zone in far["zones"]]
    assert far["margin_db"] == pytest.approx(wider["margin_db"], abs=0.01)
    assert clearances_m([summit], places_along(far["route"], 5)).min() > 5


def test_a_circle_about_home_is_a_range(plan):
    answer = with_zones(plan, zone_files.home_circle(150))
    assert 100 < apart_m(answer["position"], LINK["controller"]) < 150
    assert [zone["effect"] for zone in answer["zones"]] == ["stay inside it"]


def test_a_zone_above_the_ceiling_changes_nothing_and_is_exported_as_a_ceiling(plan):
    shelf = zone_files.collection(zone_files.banded("Shelf", box(-2500, -2500, 2500, 2500), 300))
    answer = with_zones(plan, shelf, "--qgc", "a.plan", "--geojson", "a.geojson", "-o", "a.html")
    (zone,) = answer["zones"]
    assert "a ceiling at 300 m above the ground, no lower than" in zone["effect"]
    assert answer | {"zones": [], "zone_notes": []} == configured(plan, WEAK, {})
    assert json.loads(Path("a.plan").read_text())["geoFence"]["polygons"] == []
    exported = [one["properties"] for one in json.loads(Path("a.geojson").read_text())["features"]]
    assert [one["name"] for one in exported if one.get("floor_m") == 300] == ["ceiling"]
    assert "<td>Shelf</td>" in Path("a.html").read_text("utf-8")


def test_a_grid_of_ceilings_lowers_the_drone(plan):
    cells = [square(11.47 + 0.02 * n, 49.49, 0.02) for n in range(3)]
    grid = geojson(*(feature("Polygon", [cell], CEILING=200, UNIT="Feet") for cell in cells))
    answer = with_zones(plan, grid)
    assert 40 < answer["height_m"] <= 61
    assert {zone["effect"] for zone in answer["zones"]} == {"a ceiling at 61 m above the ground"}


def test_united_zones_are_exported_as_the_one_area_that_is_flown_in():
    parts = box(-1100, -99, -500, 99), circle(-450, 0, 150), box(2000, 0, 2100, 99)
    united = [zone | {"inclusion": True, "united": True} for zone in parts]
    (area,) = fence_zones(Airspace(at(-1000, 0), Bounds(), united), at(-1000, 0))
    places = np.array([(-1000, 0), (-320, 0), (-280, 0), (2050, 50)])
    assert [*(clearances_m([area], places) > 0)] == [True, True, False, False]


def test_a_mission_is_driven_at_its_own_speed_unless_a_flag_says_otherwise(plan):
    def item(number, command, speed_m_s, east_m):
        place = "{lat_deg}\t{lon_deg}".format(**at(east_m, 0)) if east_m else "0\t0"
        return f"{number}\t0\t3\t{command}\t0\t{speed_m_s}\t0\t0\t{place}\t0\t1\n"

    items = item(0, 16, 0, -900), item(1, 178, 9, 0), item(2, 16, 0, 900)
    Path("a.waypoints").write_text("QGC WPL 110\n" + "".join(items))
    own, same, slow = (
        json.loads(plan("--json", "--path", "a.waypoints", *flags).out)
        for flags in ([], ["--robot-speed-m-s", "9"], ["--robot-speed-m-s", "1"])
    )
    assert own["robot_speed"] == {"m_s": 9, "source": "mission"}
    assert slow["robot_speed"] == {"m_s": 1, "source": "flag"}
    assert own["flight"] == same["flight"] != slow["flight"]
