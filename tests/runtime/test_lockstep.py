"""The daemon on the caller's clock. `tests/flight.py` flies whole flights on it."""

import math
import subprocess
import sys

import pytest

import hoverlink


def configure(folder, text="", **link):
    lines = [f"link.{name} = {value}" for name, value in link.items()]
    (folder / "a.toml").write_text("\n".join([*lines, text]))
    return folder / "a.toml"


@pytest.fixture
def flat(tmp_path):
    return hoverlink.Lockstep(str(configure(tmp_path, **hoverlink.solver.link.PAPER)))


def test_it_gives_all_that_was_published_since_the_last_call(flat):
    first = flat.step(12.5, [("link", {"seq": 4})])
    assert [topic for topic, _ in first] == ["split", "hover", "status"]
    assert (first[0][1]["m1"], first[0][1]["input_seq"]) == (43, 4)
    hovers = [fields for topic, fields in flat.step(17.6, []) if topic == "hover"]
    assert [hover["seq"] for hover in hovers] == list(range(2, 12))
    assert [hover["valid"] for hover in hovers] == [True] * 5 + [False] * 5


def test_a_wrong_input_is_rejected_and_a_time_that_goes_back_is_an_error(flat):
    assert "hop is 3" in dict(flat.step(1, [("snr", {"hop": 3, "snr_db": 9})]))["reject"]["reason"]
    for now in (0.5, math.nan, math.inf):
        with pytest.raises(ValueError, match="never go back"):
            flat.step(now, [])
    with pytest.raises(ValueError, match=r"\(topic, fields\) pairs"):
        flat.step(2, {"snr": {"hop": 1, "snr_db": 9}})


def test_the_caller_may_change_what_it_was_given(flat):
    dict(flat.step(0, [("link", {})]))["status"]["link"].clear()
    assert dict(flat.step(0.5, [("link", {})]))["status"]["link"]["packet_bits"] == 100


def test_a_file_that_is_missing_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"zones\.kml"):
        hoverlink.Lockstep(configure(tmp_path, 'limits.keep_out_files = ["zones.kml"]'))


def test_it_opens_no_socket_and_starts_no_thread_or_process(tmp_path):
    code = f"""
import os, hoverlink
before = os.listdir("/proc/self/fd")
daemon = hoverlink.Lockstep({str(configure(tmp_path))!r})
daemon.step(0, [("link", {{}})])
assert (os.listdir("/proc/self/fd"), len(os.listdir("/proc/self/task"))) == (before, 1)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
