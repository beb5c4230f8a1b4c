"""Levels as real radios report them: held, suddenly faded, or absurd."""

import numpy as np
import pytest

from hoverlink.solver.link import PAPER
from hoverlink.solver.model import hop_log10_error
from tests.channel import logs
from tests.channel.truth import WHOLE_WAY, Truth, shadowing
from tests.support import Desk


@pytest.mark.parametrize("name", ["copter_dkserver_air", "downlink"])
def test_on_a_real_log_met_can_be_believed_and_is_said(name):
    """`make real_logs` plays every log, at both rates and more gains."""
    error, met = logs.scored(*logs.fades(name, each_second=True), (5, 12, 20))
    assert error <= 3e-3
    assert met >= 0.8


def test_real_fades_at_ten_times_their_speed_are_not_taken_for_noise():
    true, _, met = logs.hurried(8)
    assert true[met].mean() <= 1e-4


def test_a_status_that_said_met_is_withdrawn_at_once():
    desk = Desk(link=PAPER | {"ref_gain_db": 56})
    desk.wait(2, lambda: desk.send("snr", hop=1, snr_db=20))
    assert desk.last["status"]["target_met"]
    desk.now += 0.01
    assert desk.send("snr", hop=1, snr_db=0)["status"]["target_met"] is False
    desk.now += 0.01
    assert "status" not in desk.send("snr", hop=1, snr_db=0)


def test_a_reading_that_is_held_does_not_shrink_the_spread():
    steps_db = np.cumsum(np.random.default_rng(0).normal(0, 2, 60)).round()
    spreads_db = []
    for repeats in (1, 5):
        desk = Desk()
        for step, snr_db in enumerate(np.repeat(20 + steps_db, repeats).tolist()):
            desk.now = step / repeats
            desk.send("snr", hop=1, snr_db=snr_db)
        spreads_db.append(desk.last["status"]["hops"][0]["spread_db"])
    assert spreads_db == pytest.approx([2, 2], rel=0.25)


@pytest.mark.parametrize(
    ("scatter_db", "stated", "spread_db"),
    [(4, {}, 4), (4, {"reading_noise_db": 4}, 0), (1, {}, 0), (1, {"reading_noise_db": 0}, 1)],
)
def test_scatter_is_fading_if_it_is_too_much_for_noise_or_the_link_says_so(
    scatter_db, stated, spread_db
):
    truth = Truth(noise_db=scatter_db, x_min_m=130, **stated)
    truth.run(25)
    shown_db = truth.status["hops"][0]["spread_db"]
    assert shown_db == pytest.approx(spread_db, abs=scatter_db / 4)


@pytest.mark.parametrize(("noise_db", "fading_db"), [(4, 0), (0, 1.8)])
def test_counted_packets_tell_noise_from_fading(noise_db, fading_db):
    fades = shadowing((0, fading_db), 1, correlation_s=1e-3)
    truth = Truth(fades, noise_db=noise_db, x_min_m=130, fixed_m1=50, ref_gain_db=51)

    def reports(hop, snr_db):
        lost = round(100 * 10 ** hop_log10_error(truth.levels()[hop - 1], 0, 100, 50))
        counts = {"hop": hop, "sent": 100, "lost": lost}
        return [("snr", {"hop": hop, "snr_db": snr_db}), ("packets", counts)]

    truth.reports = reports
    truth.run(40)
    hop = truth.status["hops"][1]
    assert (hop["noise_db"], hop["spread_db"]) == pytest.approx((noise_db, fading_db), abs=0.6)


def test_the_first_readings_do_not_replace_the_stated_scatter():
    desk = Desk(link=PAPER | {"scatter1_db": 4})
    assert desk.send("snr", hop=1, snr_db=20)["status"]["hops"][0]["spread_db"] == 4


def adding(truth, db):
    truth.reports = lambda hop, snr_db: [("snr", {"hop": hop, "snr_db": snr_db + db * (hop - 1)})]


@pytest.mark.parametrize(
    ("leap_db", "cause"), [(163, "noise floor"), (80, "noise floor"), (-80, "signal figure")]
)
def test_a_leap_that_physics_rules_out_is_doubted_for_as_long_as_it_lasts(leap_db, cause):
    truth = Truth(noise_db=0.5, hz=2, ref_gain_db=56, x_min_m=100, x_max_m=140)
    truth.run(10)
    before = truth.desk.last["hover"]["x_m"]
    adding(truth, leap_db)
    truth.run(40)
    assert truth.codes == ["level_doubted", "hop_silent", "target_missed"]
    assert cause in truth.status["warnings"][0]["text"]
    assert abs(truth.status["hops"][1]["offset_now_db"]) < 1
    assert truth.desk.last["hover"]["x_m"] == before
    adding(truth, 0)
    truth.run(11)
    assert truth.codes == []


def test_a_level_beyond_any_receiver_is_doubted_from_the_start():
    status = Desk().send("snr", hop=1, snr_db=178)["status"]
    assert (status["warnings"][0]["code"], status["target_met"]) == ("level_doubted", False)


@pytest.mark.parametrize("wrong_db", [-45, 80])
def test_a_link_that_was_stated_wrongly_is_corrected(wrong_db):
    truth = Truth(lambda now, x_m: (wrong_db, wrong_db), noise_db=0.5, **WHOLE_WAY)
    truth.run(4)
    assert truth.status["hops"][0]["offset_db"] == pytest.approx(wrong_db, abs=0.5)
    assert "level_doubted" not in truth.codes


def test_a_power_that_is_restated_wrongly_is_no_leap():
    desk = Desk(link=PAPER | {"x_min_m": 130})
    desk.send("snr", hop=1, snr_db=12)
    desk.send("link", power1_w=3e-8)
    desk.wait(3, lambda: desk.send("snr", hop=1, snr_db=12))
    assert desk.status()["hops"][0]["snr_db"] == pytest.approx(12, abs=0.1)
