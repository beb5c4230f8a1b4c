"""The mesh bridge against a TLS server that answers as a Doodle Labs radio does."""

import pytest

from hoverlink.bridges.mesh.doodle import parse_link_log, read_password
from hoverlink.bridges.mesh.meter import Neighbour, RadioError
from hoverlink_protocol import Invalid
from tests.bridges.mock_doodle import PASSWORD, ROBOT_MAC
from tests.bridges.support import CONTROLLER_MAC, link_log, station
from tests.support import expect


def trouble_of(client):
    with pytest.raises(RadioError) as caught:
        client.read(0)
    assert PASSWORD not in str(caught.value)
    return caught.value.code


def test_the_bridge_reports_both_hops_and_then_its_trouble_to_a_real_daemon(rig, radio):
    (rig.directory / "password").write_text(PASSWORD + "\n")
    rig.daemon(f"""
        [mesh]
        controller_mac = "{CONTROLLER_MAC}"
        robot_mac = "{ROBOT_MAC}"
        doodle = "https://{radio.address}/"
        password_file = "password"
        certificate_sha256 = "{radio.sha256.upper()}"
    """)
    outputs, bridge = rig.subscriber("status"), rig.start("bridge", "mesh", "--config", rig.config)
    status = expect(outputs, "status", hops=lambda hops: all(h["state"] == "ok" for h in hops))
    assert [hop["snr_db"] for hop in status["hops"]] == pytest.approx([10.5, 8.5], abs=1)
    assert status["counters"]["rejected"] == 0
    radio.code = 4
    expect(outputs, "status", warnings=lambda found: "mesh_stale" in [w["code"] for w in found])
    assert bridge.stop() == 0
    assert "word" not in bridge.log_path.read_text()


def test_only_a_log_that_has_just_been_renewed_counts(radio):
    client = radio.client()
    assert client.read(0) is None  # it could be from yesterday
    assert client.read(1).neighbours[ROBOT_MAC.lower()] == Neighbour(-87, True, 200, 1)
    assert client.read(60) is None
    radio.tick = 0
    assert client.read(61) is None
    assert [call[2] for call in radio.calls].count("login") == 1


def test_it_logs_in_again_after_the_radio_restarts(radio):
    client, radio.hangs_up = radio.client(), True
    client.read(0)
    radio.session, radio.localtime = "b" * 32, 0
    assert client.read(1).noise_dbm == -95.5


def test_another_certificate_is_sent_nothing_even_on_a_later_connection(radio, certificates):
    client, radio.hangs_up = radio.client(), True
    client.read(0)
    radio.context.load_cert_chain(certificates / "other.pem", certificates / "other.key")
    radio.calls.clear()
    assert [trouble_of(c) for c in (client, client, radio.client())] == ["mesh_certificate"] * 3
    assert radio.calls == []


@pytest.mark.parametrize(
    ("name", "value", "code"),
    [
        ("code", 4, "mesh_stale"),
        ("code", 6, "mesh_denied"),
        ("code", 9, "mesh_unreadable"),
        ("reply", (302, b""), "mesh_unreadable"),
        ("reply", (200, b"<html>"), "mesh_unreadable"),
        ("reply", (200, b"[" * 100_000), "mesh_unreadable"),
        ("reply", (200, b" " * 2**21), "mesh_unreadable"),
    ],
    ids=["no log", "denied", "other code", "redirect", "page", "deep", "long"],
)
def test_each_trouble_is_named_and_passes(radio, name, value, code):
    client, before = radio.client(), getattr(radio, name)
    setattr(radio, name, value)
    assert trouble_of(client) == code
    setattr(radio, name, before)
    client.read(1)
    assert client.read(2)


def test_a_wrong_password_and_a_radio_that_is_off_are_told_apart(radio):
    assert trouble_of(radio.client("wrong")) == "mesh_denied"
    radio.shutdown()
    radio.server_close()
    assert trouble_of(radio.client()) == "mesh_unreachable"


@pytest.mark.parametrize(
    ("changes", "neighbour"),
    [
        ({"rssi": "-71", "tx_failed": "2"}, (-71, True, 200, 2)),
        ({"inactive": 4000}, (None, False, 200, 1)),
        ({"tx_packets": None}, (-70, True, 0, 0)),
        ({"tx_packets": -5000}, (-70, True, 0, 0)),
        ({"rssi": "NaN"}, (None, True, 200, 1)),
    ],
)
def test_a_neighbours_entry_is_read_as_the_firmware_writes_it(changes, neighbour):
    _, reading = parse_link_log(link_log(5, station(CONTROLLER_MAC, **changes), noise=-92))
    assert reading == (-92, {CONTROLLER_MAC: neighbour})


def test_a_password_is_read_however_it_was_saved(tmp_path):
    path = tmp_path / "password"
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        path.write_bytes(f"{PASSWORD}\r\n".encode(encoding))
        assert read_password(path) == PASSWORD
    for data in (b"", b"secret\nlines\n", b"secret\xff", b"secret" * 500):
        path.write_bytes(data)
        with pytest.raises(Invalid, match=r"password: expected the radio's password, [\w -]+$"):
            read_password(path)
