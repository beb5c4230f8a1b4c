import math
import re

import msgpack
import numpy as np
import pytest

from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.trace import take_step
from hoverlink.runtime.config import load_config
from hoverlink.runtime.recording.channels import SCHEMAS
from hoverlink_protocol import decode, encode
from hoverlink_protocol.inputs import check_input
from tests.support import HOME, ROOT, Desk

SPECIFICATION = (ROOT / "protocol" / "README.md").read_text()

BAD = {
    "not one msgpack map": [b"link", b"\xc1"],
    "is not one msgpack map": [b"link", msgpack.packb({}) + b"\x00"],
    "looks like JSON": [b"link", b'{"distance_m": 250}'],
    "expected a msgpack map": [b"link", msgpack.packb([1, 2])],
    "1 frame": [b"link"],
    "more than 2 frames": [b"link", b"\x80", b"\x80"],
    "size limit is 16384": [b"link", bytes(16385)],
    "unknown topic 'lnk': did you mean 'link'": encode("lnk", {}),
    "unknown topic 'hover'": encode("hover", {}),
    "unknown field 'altitude': did you mean 'altitude_m'": encode("link", {"altitude": 1}),
    "b'altitude_m' is not a text string": encode("link", {b"altitude_m": 1}),
    "altitude_m is nan": encode("link", {"altitude_m": math.nan}),
    "distance_m is inf": encode("link", {"distance_m": math.inf}),
    "altitude_m is True": encode("link", {"altitude_m": True}),
    "blocklength is True": encode("link", {"blocklength": True}),
    "altitude_m is 'high': expected metres": encode("link", {"altitude_m": "high"}),
    "altitude_m is None": encode("link", {"altitude_m": None}),
    "power1_w is ExtType": encode("link", {"power1_w": msgpack.ExtType(1, b"")}),
    "power2_w is Timestamp": encode("link", {"power2_w": msgpack.Timestamp(1)}),
    "altitude_m is -1": encode("link", {"distance_m": 250, "altitude_m": -1}),
    "blocklength is 99.5": encode("link", {"blocklength": 99.5}),
    "corridor is empty": encode("link", {"x_min_m": 131}),
    "bandwidth_hz times latency_s is 1": encode("link", {"bandwidth_hz": 1, "latency_s": 1}),
    "not both": encode("link", {"distance_m": 1, "robot": HOME}),
    "robot.alt_msl_m is missing": encode("link", {"robot": {"lat_deg": 1, "lon_deg": 1}}),
    "v is 2: this daemon speaks version 1": encode("link", {"v": 2, "new_field": 1}),
    "seq is 'one'": encode("link", {"seq": "one"}),
    "hop is 3": encode("snr", {"hop": 3, "snr_db": 5}),
    "snr_db is missing": encode("snr", {"hop": 1}),
    "vehicle has x_m": encode("vehicle", {"x_m": 5}),
    r"'\\x1b\[2J'": encode("link", {"\x1b[2J": 1}),
    "altitude_m is .{1,20}: expected": [b"link", b"\x81\xaaaltitude_m" + b"\x91" * 900 + b"\x00"],
}


@pytest.mark.parametrize("cause", BAD)
def test_bad_input_is_rejected_by_name_and_harms_nothing(cause):
    desk = Desk()
    desk.step(
        encode("link", {"x_min_m": 40}), BAD[cause], encode("link", {"power2_w": 2, "seq": 7})
    )
    assert re.search(cause, desk.last["reject"]["reason"])
    assert desk.last["reject"]["reason"].isprintable()
    status = desk.last["status"]
    assert status["link"] == load_config(None).link | {"x_min_m": 40, "power2_w": 2}
    assert (status["counters"]["accepted"], status["counters"]["rejected"]) == (2, 1)
    assert desk.last["hover"]["input_seq"] == 7


def test_whole_floats_are_integers_and_integers_are_floats():
    fields = check_input("link", {"blocklength": 100.0, "distance_m": 212, "v": 1.0, "seq": 3.0})
    assert [(type(v), v) for v in fields.values()] == [(int, 100), (float, 212)]


def test_numpy_scalars_can_be_sent():
    fields = {"snr_db": np.float32(7.5), "hop": np.int64(1)}
    assert decode(encode("snr", fields)) == ("snr", {"snr_db": 7.5, "hop": 1})


def test_examples_in_the_specification_are_byte_exact():
    blocks = re.findall(r"```text\n(\w+) +(\{.*?\})\n([0-9a-f \n]+)```", SPECIFICATION, re.S)
    examples = {topic: (eval(text), bytes.fromhex(body)) for topic, text, body in blocks}
    assert list(examples) == ["link", "split", "snr", "reject"]
    for topic, (fields, body) in examples.items():
        assert encode(topic, fields) == [topic.encode(), body]

    inputs = [[topic.encode(), examples[topic][1]] for topic in ("link", "snr")]
    outputs = dict(take_step(Navigator(load_config(None)), 0, inputs))
    assert encode("reject", outputs["reject"])[1] == examples["reject"][1]
    assert outputs["split"] == pytest.approx(examples["split"][0], rel=1e-12)
    assert list(outputs["split"]) == list(examples["split"][0])


def test_specification_states_every_output_field():
    for topic in ("hover", "split", "status", "reject", "ack"):
        for name in SCHEMAS[topic]["properties"]:
            assert f"`{name}`" in SPECIFICATION, name
