"""The split follows the present; the target follows what lasts."""

import random

import pytest

from hoverlink import Link, solve
from hoverlink.base.geodesy import Place
from hoverlink.channel.model import model_snr_db
from hoverlink.navigator import reasons
from hoverlink.solver.link import PAPER
from hoverlink_protocol import encode
from tests.support import Desk

WIDE = PAPER | {"x_min_m": 0, "x_max_m": 300}


def measure(desk, offset1_db=0.0, offset2_db=0.0, also=()):
    """The drone reports from x = 100 m, and measures the model plus these offsets."""
    link, place = desk.navigator.world.layout.link, Place(100, 120)
    levels = model_snr_db(link, 1, place) + offset1_db, model_snr_db(link, 2, place) + offset2_db
    desk.step(
        encode("vehicle", {"x_m": 100, "altitude_m": 120}),
        *(encode("snr", {"hop": hop, "snr_db": db}) for hop, db in enumerate(levels, start=1)),
        *also,
    )


def test_split_is_for_where_the_drone_is_and_says_when_it_assumes():
    desk = Desk(timing={"stale_s": 0})
    assert desk.send("link")["split"]["assumes_hover"]
    outputs = desk.send("vehicle", x_m=80, altitude_m=120)
    assert not outputs["split"]["assumes_hover"]
    assert 10 ** outputs["split"]["log10_error"] == pytest.approx(1.18e-4, rel=0.01)
    assert (outputs["hover"]["x_m"], outputs["hover"]["m1"]) == (130, 43)
    desk.wait(3)
    assert (desk.last["split"]["assumes_hover"], desk.last["split"]["m1"]) == (True, 43)


def test_split_is_published_before_the_hover_point_is_solved():
    desk = Desk()
    desk.send("vehicle", x_m=80, altitude_m=120)
    desk.navigator.receive(encode("link", {}), 0)
    outputs = desk.navigator.decide(0)
    assert (next(outputs)[0], desk.navigator.guidance.solves) == ("split", 0)
    assert (next(outputs)[0], desk.navigator.guidance.solves) == ("hover", 1)


def test_status_shows_each_hops_offset_scatter_and_age_and_they_age_out():
    desk = Desk(link=WIDE)
    signs = iter([1, -1] * 100)
    desk.wait(20, lambda: measure(desk, -4 + next(signs), 2))
    desk.now += 1
    first, second = desk.status()["hops"]
    assert (first["offset_db"], first["scatter_db"]) == pytest.approx((-4, 1), abs=0.05)
    assert (second["offset_db"], second["scatter_db"], second["age_s"]) == pytest.approx((2, 0, 1))
    desk.wait(90, lambda: desk.send("link"))
    assert [hop["offset_db"] for hop in desk.status()["hops"]] == [0, 0]
    assert desk.last["hover"]["x_m"] == pytest.approx(solve(Link(**WIDE)).x_m, abs=0.5)


@pytest.mark.parametrize("after_s", [0, 1, 30])
def test_one_wild_sample_moves_the_split_but_not_the_drone(after_s):
    desk = Desk(link=WIDE, hover={"dwell_s": 0})
    desk.wait(after_s, lambda: measure(desk))
    desk.now += 0.2
    measure(desk, -100)
    assert desk.last["split"]["m1"] > 90
    desk.wait(70, lambda: measure(desk))
    assert desk.status()["counters"]["moves"] == 0


@pytest.mark.parametrize(("field", "offset_db"), [({"power1_w": 30}, -2), ({"ref_gain_db": 48}, 0)])
def test_a_change_of_power_or_model_is_not_a_change_of_channel(field, offset_db):
    desk = Desk(link=WIDE)
    desk.wait(10, lambda: measure(desk, -2))
    desk.send("link", **field)
    assert desk.status()["hops"][0]["offset_db"] == pytest.approx(offset_db)
    desk.wait(10, lambda: measure(desk, offset_db))
    assert desk.status()["hops"][0]["scatter_db"] == pytest.approx(0, abs=1e-9)


def test_nothing_is_learnt_while_the_drone_is_quiet():
    desk = Desk(link=WIDE)
    desk.send("vehicle", x_m=100, altitude_m=120)
    desk.now += 3
    desk.wait(10, lambda: desk.send("snr", hop=1, snr_db=0))
    assert desk.status()["hops"][0]["samples"] == 0


def test_nothing_is_learnt_near_the_ground():
    desk = Desk(link=WIDE)
    on_the_ground = encode("vehicle", {"x_m": 5, "altitude_m": 0})
    desk.wait(40, lambda: desk.step(on_the_ground, encode("snr", {"hop": 2, "snr_db": -15})))
    assert desk.status()["hops"][1]["samples"] == desk.status()["counters"]["moves"] == 0


def test_a_link_update_worth_the_gain_moves_the_very_next_hover():
    desk = Desk(link=WIDE)
    first = desk.send("link")["hover"]
    assert (first["x_m"], first["reason"]) == (solve(Link(**WIDE)).x_m, reasons.FIRST)

    held = desk.send("link", distance_m=205)["hover"]
    assert (held["x_m"], held["reason"]) == (first["x_m"], reasons.SMALL_GAIN)
    optimum = desk.status()["optimum"]
    assert optimum["x_m"] == pytest.approx(solve(Link(**WIDE | {"distance_m": 205})).x_m, abs=0.5)
    assert 0 < optimum["gain_db"] < 0.2

    moved = desk.send("link", distance_m=300)["hover"]
    assert moved["reason"] == reasons.LINK_CHANGED
    assert moved["log10_error"] == pytest.approx(
        solve(Link(**WIDE | {"distance_m": 300})).log10_error, abs=0.005
    )


def test_a_strong_link_is_not_flown_about_for_a_ratio_of_tiny_errors():
    desk = Desk(link=WIDE | {"ref_gain_db": 70})
    desk.send("link")
    held = desk.send("link", distance_m=215)["hover"]
    assert held["log10_error"] - desk.status()["optimum"]["log10_error"] > 0.1
    assert held["reason"] == reasons.SMALL_GAIN


def test_zero_gain_switches_holding_off():
    desk = Desk(link=WIDE, hover={"min_gain_db": 0})
    first = desk.send("link")["hover"]["x_m"]
    second = desk.send("link", distance_m=201)["hover"]["x_m"]
    desk.wait(3, lambda: measure(desk, -1))
    assert len({first, second, desk.last["hover"]["x_m"]}) == 3


def test_corridor_and_altitude_move_the_target_at_once():
    desk = Desk(hover={"min_gain_db": 60})
    desk.send("link")
    hover = desk.send("link", x_max_m=129.9)["hover"]
    assert (hover["x_m"] <= 129.9, hover["reason"]) == (True, reasons.NOT_ALLOWED)
    hover = desk.send("link", altitude_m=120.5)["hover"]
    assert (hover["altitude_m"], hover["reason"]) == (120.5, reasons.ALTITUDE_CHANGED)


def test_a_stream_of_link_updates_does_not_rush_a_measured_gain():
    desk = Desk(link=WIDE)
    jitter = iter([200.1, 199.9] * 100)

    def second():
        measure(desk, -8, also=[encode("link", {"distance_m": next(jitter)})])

    desk.wait(15, second)
    assert desk.last["hover"]["reason"] == reasons.BRIEF_GAIN
    assert desk.status()["counters"]["moves"] == 0
    desk.wait(10, second)
    assert desk.status()["counters"]["moves"] == 1
    assert reasons.LASTING_GAIN in [fields.get("reason") for _, fields in desk.history]


def test_under_noise_a_split_stands_through_a_small_step_but_not_a_large_one_or_a_new_level():
    desk, noise = Desk(), random.Random(0)
    desk.send("link")
    desk.wait(10, lambda: desk.send("snr", hop=1, snr_db=noise.gauss(10, 1)))

    def error(topic, **fields):
        return desk.send(topic, **fields)["split"]["log10_error"]

    first = error("vehicle", x_m=100, altitude_m=120)
    assert error("vehicle", x_m=100.5, altitude_m=120) == first
    moved = error("vehicle", x_m=104, altitude_m=120)
    assert first != moved != error("snr", hop=1, snr_db=9) != error("link", power1_w=2)
