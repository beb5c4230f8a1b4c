"""A TLS server that answers as a Doodle Labs radio does, and its fixtures."""

import hashlib
import json
import shutil
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from hoverlink.bridges.mesh.doodle import Doodle
from tests.bridges.support import CONTROLLER_MAC, link_log, station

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
