import json
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hoverlink.bridges.wfb_ng import Framer, Meter
from hoverlink.runtime.config import Address, WfbNg
from hoverlink_protocol import Invalid
from hoverlink_protocol.inputs import check_input
from tests.bridges.support import NAMES, antenna, bridged, has, rx
from tests.support import cli, expect, free_port, until


def measure(data, now=10, **settings):
    meter = Meter(WfbNg(**settings), 0)
    inputs = [item for message in Framer().feed(data) for item in meter.read(message, now)]
    for topic, fields in inputs:
        check_input(topic, fields)
    return dict(inputs), dict(meter.warnings(now))


@pytest.mark.parametrize("form", ["msgpack", "json", "23.08"])
def test_each_form_gives_the_snr_and_the_loss_before_fec(form):
    data = rx(antenna(), form=form, out=97, fec_rec=7, lost=3)
    inputs = {"snr": {"hop": 2, "snr_db": 20}, "packets": {"hop": 2, "sent": 100, "lost": 10}}
    assert measure(data, hop=2, noise_dbm=-90) == (inputs, {})
    framer = Framer()
    bytewise = [message for byte in data * 2 for message in framer.feed(bytes([byte]))]
    assert bytewise == list(Framer().feed(data)) * 2


@pytest.mark.parametrize(
    ("antennas", "snr_db"),
    [
        ([antenna(snr=11), antenna(snr=17), antenna(snr=14)], 17),
        ([antenna(snr=11), antenna(packets=2, snr=30)], 11),
        ([antenna(snr=11), antenna(rssi=-40, snr=None)], 11),
        ([antenna(snr=0)], 0),
    ],
    ids=["the best", "not a lucky one", "measured before assumed", "a real 0 dB"],
)
def test_the_snr_of_several_antennas(antennas, snr_db):
    assert measure(rx(*antennas))[0]["snr"]["snr_db"] == snr_db


@pytest.mark.parametrize("form", ["msgpack", "json"])
def test_a_driver_without_a_noise_level_is_not_read_as_0_db(form):
    inputs, warnings = measure(rx(antenna(rssi=-70, snr=None), form=form))
    assert (inputs["snr"]["snr_db"], list(warnings)) == (25, ["wfb_ng_no_noise"])


def test_a_driver_without_any_level_still_gives_packets():
    assert list(measure(rx((150, -128, -128, -128, 0, 0, 0)))[0]) == ["packets"]


@pytest.mark.parametrize(
    ("data", "code"), [(rx(), "wfb_ng_no_traffic"), (rx(dec_err=40), "wfb_ng_wrong_key")]
)
def test_no_traffic_is_a_warning_and_not_a_loss(data, code):
    inputs, warnings = measure(data)
    assert (inputs, list(warnings)) == ({}, [code])


def test_an_idle_stream_beside_a_busy_one_is_no_trouble():
    assert measure(rx(antenna()) + rx(stream="tunnel rx"))[1] == {}


def test_only_the_chosen_stream_counts():
    data = rx(antenna(snr=9), stream="mavlink rx") + rx(antenna(snr=30))
    assert measure(data, stream="mavlink")[0]["snr"]["snr_db"] == 9
    inputs, warnings = measure(data, stream="vidoe")
    assert not inputs
    assert "named 'vidoe'; it has 'video rx'" in warnings["wfb_ng_silent"]


JUNK = st.recursive(
    st.none() | st.integers(-300, 300) | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=8) | st.dictionaries(st.sampled_from(NAMES), inner),
    max_leaves=12,
)


@given(st.sampled_from(["id", "type", "packets", "rx_ant_stats", "lost", "out"]), JUNK)
def test_a_malformed_report_gives_only_sound_inputs_and_spares_the_next(key, junk):
    fields = json.loads(rx(antenna(), form="json"))
    (fields["packets"] if key in ("lost", "out") else fields)[key] = junk
    data = json.dumps(fields).encode() + b"\n" + rx(antenna(snr=7), form="json")
    inputs, warnings = measure(data)
    assert inputs["snr"]["snr_db"] == 7
    assert all(text.isprintable() for text in warnings.values())


@pytest.mark.parametrize("data", [b"SSH-2.0-OpenSSH\r\n", b"{" * 2**21], ids=["ssh", "endless"])
def test_another_kind_of_server_is_refused_at_once(data):
    with pytest.raises(Invalid, match="not statistics"):
        list(Framer().feed(data))


@pytest.mark.parametrize(
    "text", [8103, "127.0.0.1:8103", "tcp:127.0.0.1:8103", "tcp://127.0.0.1:8103"]
)
def test_an_address_may_be_written_in_the_usual_ways(text):
    assert Address().check("connect", text) == "127.0.0.1:8103"


@pytest.mark.parametrize("text", ["drone", "udp://drone:8002", "a..b:8002", 70_000, True])
def test_a_wrong_address_is_told_what_to_be(text):
    with pytest.raises(Invalid, match="expected HOST:PORT"):
        Address().check("connect", text)


def test_an_open_network_must_be_declared_trusted(rig):
    result = cli("bridge", "wfb-ng", "--connect", "0.0.0.0:8002", *rig.flags)
    assert (result.returncode, "trusted_network" in result.stderr) == (2, True)


def test_loss_under_a_good_snr_reaches_the_daemons_verdict(rig):
    rig.daemon("timing.stale_s = 0\nhover.target_error = 0.01")
    outputs = rig.subscriber("status")
    with socket.create_server(("127.0.0.1", free_port())) as server:
        server.settimeout(20)
        rig.start("bridge", "wfb-ng", "--connect", server.getsockname()[1])
        with server.accept()[0] as line:

            def settles_on(met, **counts):
                line.sendall(rx(antenna(snr=25), **counts))
                status = expect(outputs, "status")
                return status["hops"][0]["state"] == "ok" and status["target_met"] is met

            until(lambda: settles_on(True))
            until(lambda: settles_on(False, fec_rec=30))
    expect(outputs, "status", warnings=has("wfb_ng_unreachable"))


def test_the_bridge_outlasts_an_absent_a_restarted_and_a_hung_wfb_ng(rig):
    port = free_port()
    bridge = rig.start("bridge", "wfb-ng", "--connect", port, "--hop", 2)
    with bridged(rig) as inputs:
        expect(inputs, "health", warnings=has("wfb_ng_unreachable"))
        with socket.create_server(("127.0.0.1", port)) as server:
            server.settimeout(20)
            with server.accept()[0] as first:
                first.sendall(rx(antenna(snr=21)) + rx(antenna())[:30])
                expect(inputs, "snr", hop=2, snr_db=21)
            with server.accept()[0] as hung:
                hung.sendall(rx(antenna(snr=22), form="json"))
                expect(inputs, "snr", snr_db=22)
                expect(inputs, "health", warnings=has("wfb_ng_silent"))
                with server.accept()[0] as last:
                    last.sendall(rx(antenna(), out=60, lost=40))
                    expect(inputs, "packets", sent=100, lost=40)
                    expect(inputs, "health", warnings=[])
    assert bridge.stop() == 0
