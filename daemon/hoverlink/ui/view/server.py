"""The web server. A browser asks and is answered, so nothing is ever queued for a slow one."""

import json
import socket
import socketserver
import sys
import threading
import time
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any

from hoverlink.ui.view.access import Access
from hoverlink.ui.view.board import Board
from hoverlink_protocol import Invalid

MOST_CONNECTIONS = 128  # beyond this, the oldest makes room
PATIENCE_S = 10.0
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


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = MOST_CONNECTIONS

    def __init__(
        self, listen: str, board: Board, secret: str | None, *, trusted_network: bool
    ) -> None:
        self.board = board
        self._open: list[socket.socket] = []  # the oldest first
        self._lock = threading.Lock()
        host, _, port = listen.rpartition(":")
        try:
            found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
            self.address_family, *_, address = min(found)  # IPv4, if it has both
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
            if len(self._open) > MOST_CONNECTIONS:
                with suppress(OSError):
                    self._open.pop(0).shutdown(socket.SHUT_RDWR)
        super().process_request(request, client_address)

    def close_request(self, request: Any) -> None:
        with self._lock, suppress(ValueError):
            self._open.remove(request)
        request.close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # else the browser has gone
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = PATIENCE_S
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        access, board = self.server.access, self.server.board
        path, _, query = self.path.partition("?")
        name = path.removeprefix("/") or "page.html"
        if refusal := access.refusal(self.headers):
            self._send(*refusal)
        elif name in FILES:  # these hold no data, and are needed to ask for the secret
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
        """Each viewer asks twice a second."""
