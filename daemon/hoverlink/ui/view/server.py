"""The live page's web server, and its access control: positions are sensitive.

Browsers poll, so nothing is ever queued for a slow one.
"""

import hmac
import json
import socket
import socketserver
import sys
import threading
import time
from contextlib import suppress
from email.message import Message
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from hoverlink.base.text_files import naming
from hoverlink.ui.view.board import Board
from hoverlink_protocol import Invalid

MIN_SECRET_LENGTH = 12  # A shorter secret could be guessed.
MAX_SECRET_LENGTH = 200

MAX_CONNECTIONS = 128  # Beyond this, the oldest connection is closed.
TIMEOUT_S = 10.0  # A connection that is silent for this long is closed.
FILES = "page.html", "page.css", "page.js", "map.js", "chart.js", "svg.js"
TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def read_secret(path: Path) -> str:
    """Read the page's secret. An error never repeats what the file holds."""
    with naming(path), path.open("rb") as file:
        start = file.read(4 * MAX_SECRET_LENGTH)
        encoding = "utf-16" if start[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        secret = start.decode(encoding, "replace").strip()
        if not (
            MIN_SECRET_LENGTH <= len(secret) <= MAX_SECRET_LENGTH
            and secret.isascii()
            and secret.isprintable()
        ):
            raise Invalid(
                f"expected a secret: one line of {MIN_SECRET_LENGTH} to {MAX_SECRET_LENGTH} "
                "ASCII characters, as `openssl rand -hex 12` prints"
            )
    return secret


class Access:
    def __init__(self, address: str, secret: str | None, *, trusted_network: bool) -> None:
        """`address` is the numeric address that the server will listen on."""
        if not (ip_address(address).is_loopback or secret or trusted_network):
            raise Invalid(
                f"{address} reaches beyond loopback, and the page shows where everyone is: "
                "give --secret-file or view.secret_file, or set security.trusted_network = true"
            )
        self._secret = secret
        machine = socket.gethostname().lower()
        self._names = {"localhost", machine, f"{machine}.local"}

    def refusal(self, headers: Message) -> tuple[HTTPStatus, str] | None:
        """Return why a request is refused, if its headers show that another site made it."""
        host = headers.get("Host", "").lower()
        # With DNS rebinding, another site can point its name at this address, but lacks the secret.
        if not (self._secret or self._is_ours(host)):
            return HTTPStatus.FORBIDDEN, "open this page by its IP address, or give it a secret"
        origin, site = headers.get("Origin"), headers.get("Sec-Fetch-Site", "none")
        followed_link = headers.get("Sec-Fetch-Dest") == "document"
        if (origin and origin.lower().partition("://")[2] != host) or not (
            site in ("none", "same-origin") or followed_link
        ):
            return HTTPStatus.FORBIDDEN, "another site may not read this page"
        return None

    def admits(self, headers: Message) -> bool:
        """Return whether a request has the secret. It is in no cookie, so is never sent unasked."""
        given = headers.get("Authorization", "").encode(errors="replace")
        return not self._secret or hmac.compare_digest(given, f"Bearer {self._secret}".encode())

    def _is_ours(self, host: str) -> bool:
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        try:
            ip_address(name)
        except ValueError:
            return name in self._names
        return True


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(
        self, listen: str, board: Board, secret: str | None, *, trusted_network: bool
    ) -> None:
        self.board = board
        self._open: list[socket.socket] = []  # The oldest comes first.
        self._lock = threading.Lock()
        host, _, port = listen.rpartition(":")
        try:
            found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
            self.address_family, *_, address = min(found)  # This prefers IPv4.
            self.access = Access(str(address[0]), secret, trusted_network=trusted_network)
            super().__init__((str(address[0]), int(port)), _Handler)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", error)
            raise Invalid(f"cannot listen on {listen}: {cause}") from None

    @property
    def url(self) -> str:
        host, port = self.socket.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"

    def process_request(self, request: Any, client_address: Any) -> None:
        with self._lock:
            self._open.append(request)
            if len(self._open) > MAX_CONNECTIONS:
                with suppress(OSError):
                    self._open.pop(0).shutdown(socket.SHUT_RDWR)
        super().process_request(request, client_address)

    def close_request(self, request: Any) -> None:
        with self._lock, suppress(ValueError):
            self._open.remove(request)
        request.close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        # An OSError only means that the browser has gone.
        if not isinstance(sys.exception(), OSError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = TIMEOUT_S
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        access, board = self.server.access, self.server.board
        path, _, query = self.path.partition("?")
        name = path.removeprefix("/") or "page.html"
        if refusal := access.refusal(self.headers):
            self._send(*refusal)
        elif name in FILES:  # These hold no data, and are needed to ask for the secret.
            text = (files("hoverlink.ui.view") / "page" / name).read_text("utf-8")
            self._send(HTTPStatus.OK, text, TYPES[name.rpartition(".")[2]])
        elif not access.admits(self.headers):
            self._send(HTTPStatus.UNAUTHORIZED, "this needs the secret")
        elif path == "/now":
            self._send_json(board.reply(query.removeprefix("after="), time.monotonic()))
        elif layer := board.layer(path.removeprefix("/layer/")):
            self._send_json(layer)
        else:
            self._send(HTTPStatus.NOT_FOUND, "there is nothing here")

    def _send_json(self, value: object) -> None:
        self._send(HTTPStatus.OK, json.dumps(value, separators=(",", ":")), "application/json")

    def _send(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        body = text.encode()
        self.send_response_only(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        if status == HTTPStatus.UNAUTHORIZED:
            own["WWW-Authenticate"] = "Bearer"
        for name, value in (HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing, since each viewer polls twice a second."""
