import pytest

from hoverlink.solver.link import PAPER
from hoverlink_protocol import encode
from tests.support import Desk


def test_waits_for_input_even_with_a_whole_link():
    desk = Desk()
    desk.send("vehicle", x_m=80, altitude_m=120)
    desk.wait(5)
    assert list(desk.last) == ["status"]
    assert desk.last["status"]["state"] == "waiting"


def test_waits_for_missing_fields_and_names_them():
    desk = Desk(link={})
    rest = {k: v for k, v in PAPER.items() if k not in ("blocklength", "altitude_m")}
    status = desk.send("link", **rest, bandwidth_hz=1e6)["status"]
    assert (status["state"], status["missing"]) == ("waiting", ["altitude_m", "latency_s"])
    assert "hover" not in desk.send("snr", hop=1, snr_db=5)
    assert desk.send("link", altitude_m=120, latency_s=1e-4)["hover"]["m1"] == 43


def test_stale_input_marks_the_last_values_invalid_until_fresh_input():
    desk = Desk()
    desk.send("link")
    desk.wait(2.8)
    assert desk.last["hover"]["valid"]
    desk.send("vehicle", x_m=130, altitude_m=120)  # neither of these counts as fresh input
    desk.send("link", v=9)
    desk.wait(0.4)
    desk.send("vehicle", x_m=30, altitude_m=120)
    assert desk.last["status"]["state"] == "stale"
    for topic in ("hover", "split"):
        assert not desk.last[topic]["valid"]
        assert desk.last[topic]["m1"] == 43
    assert desk.send("snr", hop=1, snr_db=10)["hover"]["valid"]


def test_staleness_can_be_switched_off():
    desk = Desk(timing={"stale_s": 0})
    desk.send("link")
    desk.wait(60)
    assert desk.last["hover"]["valid"]


def test_the_loop_is_told_to_wake_for_repeats_and_for_staleness():
    desk = Desk(timing={"stale_s": 1.2})
    desk.send("link")
    woken = []
    while desk.last["hover"]["valid"]:
        desk.now += desk.navigator.time_to_tick(desk.now)
        woken += [desk.now] * ("hover" in dict(desk.step()))
    assert woken == pytest.approx([0.5, 1.0, 1.2])


def test_a_batch_is_folded_in_and_solved_once():
    desk = Desk()
    desk.step(*(encode("link", {"altitude_m": 40 + i, "seq": i}) for i in range(61)))
    assert [topic for topic, _ in desk.history] == ["split", "hover", "status"]
    assert (desk.last["hover"]["m1"], desk.last["hover"]["input_seq"]) == (44, 60)
    assert desk.last["status"]["counters"]["solves"] == 1


def test_epoch_rises_only_when_the_split_changes():
    desk = Desk()
    updates = [{}, {"x_min_m": 31}, {"altitude_m": 100}, {}, {"blocklength": 101}]
    assert [desk.send("link", **update)["split"]["epoch"] for update in updates] == [1, 1, 2, 2, 3]


def test_a_solve_cut_short_is_published_and_finished_when_idle():
    desk = Desk(allowance=3)
    rushed = desk.send("link")
    assert not rushed["hover"]["proven"]
    assert rushed["status"]["optimum"]["log10_bound"] < -5.652
    assert desk.navigator.time_to_tick(0) == 0
    finished = dict(desk.step())
    assert (finished["hover"]["x_m"], finished["split"]["m1"]) == (130, 43)
    assert desk.status()["proven"]
    assert desk.navigator.time_to_tick(0) > 0


def test_rejects_are_limited_to_50_a_second_but_all_are_counted():
    desk = Desk()
    desk.wait(10, lambda: desk.step(*[[b"junk"]] * 100), period_s=0.1)
    published = sum(topic == "reject" for topic, _ in desk.history)
    counters = desk.status()["counters"]
    assert 500 <= published <= 550
    assert (counters["rejected"], counters["unreported"]) == (10_000, 10_000 - published)


def test_an_ack_is_given_even_while_rejects_are_limited():
    desk = Desk()
    desk.step(*[[b"junk"]] * 100, encode("link", {"ack": True, "seq": 5, "altitude_m": -1}))
    assert (desk.last["ack"]["input_seq"], desk.last["ack"]["accepted"]) == (5, False)


def test_status_says_whether_the_target_is_met_and_the_alarm_has_hysteresis():
    desk = Desk()
    status = desk.send("link")["status"]
    assert (status["target_met"], status["alarm"]) == (True, False)
    assert 0.1 < status["margin_db"] < 0.3
    alarms = []
    for margin_db in [0.4, 0] * 10:
        desk.now += 1
        desk.send("link", margin_db=margin_db)
        status = desk.status()
        assert status["target_met"] == (margin_db == 0)
        alarms.append(status["alarm"])
    assert all(alarms)
    desk.wait(3.5, lambda: desk.send("link", margin_db=-1))
    assert not desk.status()["alarm"]


def test_an_optional_link_field_that_is_taken_out_of_the_file_returns_to_its_default():
    desk = Desk(link=PAPER | {"margin_db": 3})
    desk.send("link")
    desk.reload(link=PAPER)
    assert desk.status()["link"]["margin_db"] == 0
    assert desk.last["hover"]["m1"] == 43
