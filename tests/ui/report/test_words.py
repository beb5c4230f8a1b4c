"""What people are told of a status, and of a solution."""

import pytest

from hoverlink.base.geodesy import Line
from hoverlink.cli import main
from hoverlink.cli.status import rows
from hoverlink.solver.link import PAPER
from hoverlink.ui.report.words import link_ahead, link_now, time_on_station
from tests.support import HOME, Desk


def status_with(hop2=None, **fields):
    desk = Desk()
    desk.send("link")
    status = desk.status()
    hops = [hop | {"state": "ok"} for hop in status["hops"]]
    return status | {"hops": [hops[0], hops[1] | (hop2 or {})], "margin_db": 12.0} | fields


@pytest.mark.parametrize(
    ("changes", "level", "text"),
    [
        ({}, "good", "good, margin +12.0 dB"),
        ({"margin_db": 0.2}, "warn", "thin, margin +0.2 dB"),
        ({"margin_db": -3.0, "target_met": False}, "bad", "too weak, margin -3.0 dB"),
        ({"state": "stale"}, "unknown", "unknown, the daemon's input is stale"),
        ({"hop2": {"state": "dead"}}, "bad", "down, hop 2 delivers nothing"),
        ({"hop2": {"state": "silent"}}, "bad", "in doubt, hop 2 is no longer measured"),
        (
            {"hop2": {"floor_error": 0.003}, "target_met": False},
            "bad",
            "lossy, hop 2 loses 0.3 % at any SNR; margin +12.0 dB",
        ),
    ],
)
def test_a_margin_is_given_only_where_it_tells_of_the_present(changes, level, text):
    verdict = link_now(status_with(**changes))
    assert (verdict.level, str(verdict)) == (level, text)


@pytest.mark.parametrize(
    ("break_in_s", "hop2", "said"),
    [
        (None, "ok", ("good", "no break")),
        (None, "dead", ("unknown", "no forecast")),
        (45.9, "ok", ("warn", "break in 45 s")),
        (0.0, "ok", ("bad", "break now")),
    ],
)
def test_the_coming_break(break_in_s, hop2, said):
    assert link_ahead(status_with({"state": hop2}, outlook={"break_in_s": break_in_s}))[:2] == said


@pytest.mark.parametrize(
    ("left_s", "said"),
    [(599, ("good", "9 min")), (95, ("warn", "95 s")), (0, ("bad", "no time left"))],
)
def test_time_on_station_is_rounded_down(left_s, said):
    battery = {"percent": 50, "needed_percent": 30, "on_station_s": left_s}
    assert time_on_station(status_with(battery=battery))[:2] == said


def test_status_names_what_each_height_is_above_and_drops_a_stale_margin():
    link = {name: value for name, value in PAPER.items() if name != "distance_m"}
    desk = Desk(link=link | {"ref_gain_db": 90}, limits={"home": HOME | {"alt_msl_m": 478}})
    desk.send("link", controller=HOME, robot=Line(HOME, 0).point_at(200, 0))
    desk.send("vehicle", position=Line(HOME, 0).point_at(100, 120), battery_percent=90)

    def shown():
        timings = {"solve_us": None, "reaction_us": None, "compiled": True}
        return dict(rows(desk.status() | timings, {"hover": ("hover", desk.last["hover"])}))

    text = shown()
    assert text["height"].endswith(
        "120.0 m above the controller, 130.0 m above home, 608.0 m above the sea"
    )
    assert text["home"] == "at 47.3977000 8.5456000, 478.0 m above the sea"
    assert text["mode"].startswith("relay")
    assert "battery 90 %" in text["battery"]
    assert "error under 1e-9" in text["hover"]
    desk.wait(4)
    assert not any("margin" in line for name, line in shown().items() if name != "link")


def test_solve_gives_a_margin_and_no_error_beyond_meaning(capsys):
    for gain_db in ("50", "90"):
        assert main(["solve", "--ref-gain-db", gain_db]) == 0
    paper, strong = capsys.readouterr().out.splitlines()
    assert paper.endswith("margin +0.2 dB to an error of 1e-05")
    assert "error under 1e-9 (proven within 1 % of the optimum), margin +39." in strong
