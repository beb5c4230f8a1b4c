"""What the page is told of a real navigator's outputs, and the pictures of its map."""

import base64
import io
import json

import numpy as np
import pytest
from PIL import Image

from hoverlink.base.geodesy import Line, Place
from hoverlink.maps.terrain.ground import Ground
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.survey import Survey
from hoverlink.runtime.lockstep import Lockstep
from hoverlink.solver.link import PAPER
from hoverlink.ui.view.board import FRESH_S, HISTORY_S, Board
from hoverlink.ui.view.painter import NO_LINK, REACH_LASTS_S, Painter
from hoverlink.ui.view.picture import Frame, mission_of
from tests.airspace.judge import circle
from tests.flight import GROUND_M, RADIO, landscape, ridge
from tests.places import at
from tests.support import HOME, Desk

FLAT = {name: value for name, value in PAPER.items() if name != "distance_m"}
NORTH = Line(HOME, 0.0)


def told(board, outputs, now):
    for output in outputs:
        board.hear(output, now)
    return json.loads(json.dumps(board.reply("", now), allow_nan=False))


def watched(desk, board=None):
    board = board or Board()
    return board, told(board, desk.step(repeat=True), desk.now)


def flat_desk():
    desk = Desk(link=FLAT)
    desk.send("link", controller=HOME, robot=NORTH.point_at(200, 0))
    desk.send("vehicle", position=NORTH.point_at(100, 120))
    return desk


def painted(board, terrain, now):
    """A function that says whether the picture gives the robot a link, east and north."""
    Painter(terrain).paint(board, board.to_paint(now))
    reach = board.layer("reach")
    image = Image.open(io.BytesIO(base64.b64decode(reach["png"].split(",")[1]))).convert("RGBA")
    east_m, north_m, half_m = reach["square"]

    def linked(east, north):
        shares = (east - east_m + half_m) / half_m / 2, (north_m + half_m - north) / half_m / 2
        return image.getpixel([int(share * image.width) for share in shares]) != NO_LINK

    return linked


def test_places_are_in_metres_east_and_north():
    _, reply = watched(flat_desk())
    marks = {"controller": [0, 0], "home": [0, 0], "robot": [0, 200], "drone": [0, 100]}
    assert reply["now"]["marks"] == marks
    assert reply["now"]["height"] == "the drone is 120 m above home"


def test_a_link_with_only_a_distance_is_laid_out_eastward():
    desk = Desk()
    desk.send("link")
    board, reply = watched(desk)
    assert (reply["now"]["marks"]["robot"], reply["now"]["located"]) == ([200, 0], False)
    assert reply["now"]["flight"] == [[pytest.approx(desk.last["hover"]["x_m"], abs=0.1), 0]]
    assert reply["now"]["link"]["detail"].endswith("by the model alone")
    linked = painted(board, Terrain(), 0)
    assert (linked(130, 0), linked(450, 0)) == (True, False)


def test_no_value_outlives_the_daemon():
    board, _ = watched(flat_desk())
    assert board.reply("", FRESH_S - 0.1)["now"]
    assert board.reply("", FRESH_S)["now"] is None
    assert board.to_paint(FRESH_S) is None


def test_stale_input_shows_no_margin_no_flight_and_no_reach():
    desk = flat_desk()
    desk.wait(4)
    board, reply = watched(desk)
    now = reply["now"]
    assert [hop["margin_db"] for hop in now["hops"]] == [None, None]
    assert (now["link"]["gist"], now["flight"], now["robot_is_old"]) == ("unknown", [], True)
    Painter(Terrain()).paint(board, board.to_paint(desk.now))
    assert "png" not in board.layer("reach")


def test_the_reach_is_withdrawn_if_it_is_not_painted_again():
    board, _ = watched(flat_desk())
    board.post("reach", {}, board.to_paint(0).frame, until=REACH_LASTS_S)
    assert "reach" in board.reply("", 1)["layers"]
    assert "reach" not in board.reply("", REACH_LASTS_S)["layers"]


def test_nothing_is_painted_while_nobody_looks():
    board = Board()
    for output in flat_desk().step(repeat=True):
        board.hear(output, 0)
    assert board.to_paint(0) is None


def test_history_keeps_each_seconds_worst_and_is_bounded():
    board, status = Board(), flat_desk().status()
    for tenth in range(0, 10 * (HISTORY_S + 50), 5):
        margins_db = [-4.0, 9.0] if tenth == 3400 else [8.0, 9.0]
        board.hear(("status", status | {"seq": tenth, "hop_margins_db": margins_db}), tenth / 10)
    assert len(board.reply("", HISTORY_S + 50)["history"]) == HISTORY_S
    rows = board.reply("339", 342.5)["history"]
    assert [row["margins_db"] for row in rows] == [[-4, 9], [8, 9]]


def test_after_a_gap_the_path_is_dropped_and_asked_for_again():
    desk = flat_desk()
    points = [NORTH.point_of(Place(200, 0, aside_m)) for aside_m in (0, 50)]
    desk.send("path", points=[{k: p[k] for k in ("lat_deg", "lon_deg")} for p in points])
    desk.wait(1)
    asked = []
    board, _ = watched(desk, Board(lambda: asked.append("mission")))
    watched(desk, board)
    assert (board.layer("mission")["path"], asked) == ([(0, 200), (50, 200)], [])
    watched(flat_desk(), board)
    assert "path" not in board.layer("mission")
    assert asked == ["mission"]


def test_a_ceiling_is_no_keep_out_and_united_zones_are_one_area():
    united = {"inclusion": True, "united": True}
    sites = [circle(east_m, 0, 100, **united) for east_m in (0, 150, 900)]
    zones = [circle(0, 0, 500, floor_m=90, datum="ground"), circle(0, 50, 5), *sites]
    drawn = mission_of({"path": [], "zones": zones}, Frame(at(0, 0)))["zones"]
    kinds = [(zone["kind"], zone["inclusion"], len(zone["rings"])) for zone in drawn]
    assert kinds == [("ceiling", False, 1), ("zone", False, 1), ("zone", True, 2)]


def test_a_daemon_of_the_last_release_is_shown():
    status = flat_desk().status()
    for name in ("mode", "outlook", "battery", "hop_margins_db", "drone", "home", "armed_home"):
        del status[name]
    now = told(Board(), [("status", status)], 0)["now"]
    assert "margin" in now["link"]["detail"]
    assert (now["ahead"]["gist"], now["station"]["gist"]) == ("no forecast", "unknown")


def test_the_reach_on_flat_ground_ends_where_the_daemon_finds_no_margin():
    linked = painted(watched(flat_desk())[0], Terrain(), 0)
    seen = set()
    for north_m in range(120, 480, 40):
        desk = Desk(link=FLAT)
        desk.send("link", controller=HOME, robot=NORTH.point_at(north_m, 0))
        desk.send("vehicle", position=NORTH.point_at(100, 120))
        if abs(margin_db := desk.status()["margin_db"]) > 0.1:
            assert linked(0, north_m) == (margin_db > 0), north_m
            seen.add(margin_db > 0)
    assert seen == {True, False}


@pytest.fixture
def over_a_ridge(tmp_path):
    landscape(ridge).write(tmp_path)
    radio = RADIO | {"ref_gain_db": 100}
    lines = [f"link.{name} = {value}" for name, value in radio.items()]
    (config := tmp_path / "a.toml").write_text("\n".join([*lines, 'terrain.files = "."']))
    daemon, drone = Lockstep(config), at(300, 100, GROUND_M + 120)
    ends = {"controller": at(0, 0), "robot": at(1200, 0)}
    board = Board()
    for now in (0.0, 1.0, 2.0):
        told(board, daemon.step(now, [("link", ends), ("vehicle", {"position": drone})]), now)
    return board, Terrain((str(tmp_path),)), radio | ends, drone


def test_the_reach_over_terrain_is_the_planners(over_a_ridge):
    board, terrain, link, drone = over_a_ridge
    linked, survey, seen = painted(board, terrain, 2), Survey(Ground.of(terrain), Constraints()), []
    for east_m, north_m in np.random.default_rng(1).uniform((-600, -900), (1800, 900), (40, 2)):
        robot = at(east_m, north_m)
        margin_db = survey.assess(link | {"robot": robot}, drone).margin_db
        if abs(margin_db) > 3:
            seen.append(margin_db > 0)
            assert linked(east_m, north_m) == seen[-1], (east_m, north_m)
    assert 5 < sum(seen) < len(seen) - 5
    assert board.layer("relief")["png"].startswith("data:image/png")


def test_without_the_daemons_map_no_flat_reach_is_passed_off(over_a_ridge):
    board, *_ = over_a_ridge
    Painter(Terrain()).paint(board, board.to_paint(2))
    assert "png" not in board.layer("reach")
    assert "--config" in board.layer("reach")["note"]
