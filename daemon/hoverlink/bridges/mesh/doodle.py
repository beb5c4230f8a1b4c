"""Reads a Doodle Labs Mesh Rider's link log by JSON-RPC over TLS, for its neighbours and noise."""

import hashlib
import http.client
import json
import math
import ssl
from contextlib import suppress
from pathlib import Path
from typing import Any

from hoverlink.base.text_files import encoding_of, naming
from hoverlink.bridges.mesh.meter import Neighbour, RadioError, Reading
from hoverlink.runtime.config import MAC
from hoverlink_protocol.fields import Fields, Invalid, show, wrong
from hoverlink_protocol.inputs import PACKETS

LINK_LOG = "/tmp/linkstate_current.json"
LOG_PERIOD_MS = 2000  # The radio rewrites its log this often.
COUNTS = "tx_packets", "tx_failed"
MAX_GAP_S = 3.0  # After a longer gap between reads, a changed log may still be old.
TIMEOUT_S = 2.0  # A slower reply would be too old to use.
MAX_REPLY_BYTES = 1 << 20  # This bounds the memory that a faulty radio can take.
MAX_PASSWORD_BYTES = 1024  # A longer file is taken to be the wrong file.
NO_SESSION = "0" * 32

# These are ubus's status codes, and an error code of the radio's web server.
OK = 0
NOT_FOUND = 4
DENIED = 6
SESSION_EXPIRED = -32002


def read_password(path: str) -> str:
    with naming(path), Path(path).open("rb") as file:
        data = file.read(MAX_PASSWORD_BYTES + 1)
        with suppress(UnicodeError):
            password = data.decode(encoding_of(data)).strip("\r\n")
            if password and password.isprintable() and len(data) <= MAX_PASSWORD_BYTES:
                return password
        raise Invalid("expected the radio's password, alone on one line of UTF-8")


def parse_reply(body: bytes) -> tuple[int, Fields]:
    """Return a call's ubus status code and its result."""
    match _json(body):
        case {"result": [int(code), dict(result)]}:
            return code, result
        case {"result": [int(code)]}:
            return code, {}
        case {"error": {"code": code}} if code == SESSION_EXPIRED:
            return DENIED, {}
        case other:
            raise wrong("its answer", other, "a JSON-RPC result")


def parse_link_log(text: str | bytes) -> tuple[float, Reading]:
    """Return when the radio wrote the log, and the reading. Counts are since the previous log."""
    match _json(text):
        case {"sysinfo": {"localtime": stamp}, "sta_stats": list(stations)} as log:
            if (written_at := _number(stamp)) is not None:
                return written_at, Reading(_number(log.get("noise")), dict(map(_entry, stations)))
    raise Invalid("its link log lacks sysinfo.localtime or sta_stats")


def _entry(station: Any) -> tuple[str, Neighbour]:
    if not isinstance(station, dict):
        raise wrong("an entry of sta_stats", station, "a map")
    inactive_ms = _number(station.get("inactive"))
    answered = inactive_ms is not None and inactive_ms < LOG_PERIOD_MS
    try:  # pl_ratio is not used, because it counts retries.
        sent, failed = (PACKETS.check(n, _number(station.get(n))) for n in COUNTS)
    except Invalid:  # Counts are absent for a new neighbour, and negative if it has rejoined.
        sent = failed = 0
    signal_dbm = _number(station.get("rssi")) if answered else None
    return MAC.check("mac", station.get("mac")), Neighbour(signal_dbm, answered, sent, failed)


def _json(text: str | bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise Invalid("it sent something other than JSON") from None


def _number(value: Any) -> float | None:
    """Firmware writes numbers as text or as numbers."""
    with suppress(TypeError, ValueError, OverflowError):
        if math.isfinite(number := float(value)):
            return number
    return None


class PinnedConnection(http.client.HTTPSConnection):
    """Sends nothing until the server has shown the pinned certificate, which is self-signed."""

    def __init__(self, address: str, sha256: str) -> None:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        super().__init__(address, timeout=TIMEOUT_S, context=context)
        self._sha256 = sha256

    def connect(self) -> None:
        super().connect()
        shown = hashlib.sha256(self.sock.getpeercert(binary_form=True) or b"").digest()
        if shown.hex(":") != self._sha256:
            self.close()
            text = f"mesh radio's certificate is not the pinned one: its SHA-256 is {shown.hex()}"
            raise RadioError("mesh_certificate", text)


class Doodle:
    def __init__(self, address: str, sha256: str, user: str, password: str) -> None:
        self._address, self._connection = address, PinnedConnection(address, sha256)
        self._login = {"username": user, "password": password}
        self._session = NO_SESSION
        self._written_at, self._read_at = math.nan, -math.inf

    def read(self, now: float) -> Reading | None:
        try:
            written_at, reading = parse_link_log(self._link_log())
        except (OSError, http.client.HTTPException) as error:
            self._connection.close()
            cause = show(getattr(error, "strerror", None) or str(error))
            text = f"no mesh radio at {self._address}: {cause}"
            raise RadioError("mesh_unreachable", text) from None
        except Invalid as error:
            self._connection.close()
            raise RadioError("mesh_unreadable", f"cannot read the mesh radio: {error}") from None
        # A log is known to be recent only if a different one was read a moment ago.
        recent = written_at != self._written_at and now - self._read_at <= MAX_GAP_S
        self._written_at, self._read_at = written_at, now
        return reading if recent else None

    def _link_log(self) -> str:
        code, result = DENIED, Fields()
        if self._session != NO_SESSION:
            code, result = self._call("file", "read", {"path": LINK_LOG})
        if code == DENIED:  # A session ends when the radio restarts.
            self._log_in()
            code, result = self._call("file", "read", {"path": LINK_LOG})
        if code == DENIED:
            raise RadioError("mesh_denied", f"mesh radio does not let mesh.user read {LINK_LOG}")
        if code == NOT_FOUND:
            raise RadioError("mesh_stale", "mesh radio has no link status log: switch that on")
        if code != OK or not isinstance(text := result.get("data"), str):
            raise Invalid(f"it sent no link log, and the code {show(code)}")
        return text

    def _log_in(self) -> None:
        self._session = NO_SESSION
        code, result = self._call("session", "login", self._login)
        if code != OK or not isinstance(session := result.get("ubus_rpc_session"), str):
            raise RadioError("mesh_denied", "mesh radio refuses the user or the password")
        self._session = session

    def _call(self, target: str, method: str, arguments: Fields) -> tuple[int, Fields]:
        params = [self._session, target, method, arguments]
        request = json.dumps({"jsonrpc": "2.0", "id": 1, "method": "call", "params": params})
        headers = {"Content-Type": "application/json"}
        self._connection.request("POST", "/ubus", request.encode(), headers)
        with self._connection.getresponse() as response:
            if response.status != http.HTTPStatus.OK:
                raise Invalid(f"it answers with HTTP {response.status}: is JSON-RPC switched on?")
            if len(body := response.read(MAX_REPLY_BYTES + 1)) > MAX_REPLY_BYTES:
                raise Invalid(f"its answer is longer than {MAX_REPLY_BYTES} bytes")
        return parse_reply(body)
