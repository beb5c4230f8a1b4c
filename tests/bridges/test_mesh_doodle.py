"""The mesh bridge against a TLS server that answers as a Doodle Labs radio does."""

import hashlib
import json
import shutil
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from hoverlink.bridges.mesh.doodle import Doodle, parse_link_log, read_password
from hoverlink.bridges.mesh.meter import Neighbour, RadioError
from hoverlink_protocol import Invalid
from tests.bridges.support import CONTROLLER_MAC, link_log, station
from tests.support import expect

ROBOT_MAC = "00:30:1A:00:00:02"
PASSWORD = 'pä"ss word'


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        radio = self.server
        call = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["params"]
        radio.calls.append(call)
        status, body = radio.reply or (200, json.dumps(radio.answer(*call)).encode())
        self.send_response(status if self.path == "/ubus" else 404)
        self.send_header("Content-Length", str(len(body)))
        if radio.hangs_up:
            self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Radio(ThreadingHTTPServer):
    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), Handler)
        self.address, self.calls = f"127.0.0.1:{self.server_port}", []
        self.session, self.code, self.reply, self.hangs_up = "a" * 32, 0, None, False
        self.localtime, self.tick = 1000, 2
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.context.load_cert_chain(folder / "own.pem", folder / "own.key")
        certificate = ssl.PEM_cert_to_DER_cert((folder / "own.pem").read_text())
        self.sha256 = hashlib.sha256(certificate).digest().hex(":")
        self.socket = self.context.wrap_socket(self.socket, server_side=True)

    def answer(self, session, target, method, arguments):
        if (target, method) == ("session", "login"):
            right = arguments == {"username": "user", "password": PASSWORD}
            return {"result": [0, {"ubus_rpc_session": self.session}] if right else [6]}
        if session != self.session:
            return {"error": {"code": -32002, "message": "Access denied"}}
        assert (target, method, *arguments.values()) == (
            "file",
            "read",
            "/tmp/linkstate_current.json",
        )
        self.localtime += self.tick
        log = link_log(
            self.localtime, station(CONTROLLER_MAC, rssi=-85), station(ROBOT_MAC, rssi=-87)
        )
        return {"result": [self.code] if self.code else [0, {"data": log}]}

    def client(self, password=PASSWORD):
        return Doodle(self.address, self.sha256, "user", password)

    def handle_error(self, *_):
        pass


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    folder = tmp_path_factory.mktemp("certificates")
    for name in ("own", "other"):
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
        command += f" -subj /CN=radio -keyout {name}.key -out {name}.pem"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def radio(certificates):
    with Radio(certificates) as radio:
        threading.Thread(target=radio.serve_forever, args=(0.02,)).start()
        yield radio
        radio.shutdown()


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
