"""The GNU Radio bridge. It publishes a flowgraph's SNR probes as `snr`, and sends it the `split`.

GNU Radio's messages are serialised as PMTs: a tag byte, and then big-endian data. The few types
that are needed are coded here, so the bridge does not need GNU Radio installed.
"""

import math
import struct
import time
from collections.abc import Mapping
from typing import Final

import structlog
import zmq

from hoverlink.bridges.health import Health
from hoverlink.runtime.service import Signals
from hoverlink.runtime.sockets import bind
from hoverlink_protocol import Invalid, Publisher, Subscriber
from hoverlink_protocol.fields import show
from hoverlink_protocol.inputs import SNR
from hoverlink_protocol.redial import Dialler
from hoverlink_protocol.transport import Socket, connect

log = structlog.get_logger()

FORWARDED: Final = ("m1", "m2", "epoch", "valid", "log10_error")
DAEMON_TIMEOUT_S = 2.0  # The daemon repeats `split` at least once a second.
PROBE_TIMEOUT_S = 3.0  # A probe that gives no reading for this long is reported.
REFUSAL_LOG_S = 1.0  # Unreadable messages are logged at most this often.

PMT_TRUE = 0
PMT_FALSE = 1
PMT_SYMBOL = 2
PMT_INT32 = 3
PMT_DOUBLE = 4
PMT_NIL = 6
PMT_PAIR = 7
PMT_DICT = 9
PMT_INT64 = 13
_NUMBERS = {
    PMT_INT32: struct.Struct(">i"),
    PMT_DOUBLE: struct.Struct(">d"),
    PMT_INT64: struct.Struct(">q"),
}


def decode_pmt_number(data: bytes) -> float:
    """Read one bare number, which is what an SNR probe sends."""
    layout = _NUMBERS.get(data[0]) if data else None
    if layout is None:
        raise Invalid(f"{show(data[:16])} is not a PMT number")
    if len(data) != 1 + layout.size:
        raise Invalid(f"the PMT number has {len(data) - 1} bytes: expected {layout.size}")
    return float(layout.unpack_from(data, 1)[0])


def encode_pmt_dict(fields: Mapping[str, bool | int | float]) -> bytes:
    data = b""
    for name, value in fields.items():
        key = name.encode()
        data += struct.pack(">BBBH", PMT_DICT, PMT_PAIR, PMT_SYMBOL, len(key)) + key
        data += _encode_pmt(value)
    return data + bytes([PMT_NIL])


def _encode_pmt(value: bool | int | float) -> bytes:
    if isinstance(value, bool):
        return bytes([PMT_TRUE if value else PMT_FALSE])
    tag = PMT_DOUBLE if isinstance(value, float) else PMT_INT32 if abs(value) < 2**31 else PMT_INT64
    return bytes([tag]) + _NUMBERS[tag].pack(value)


class GnuradioBridge:
    """Connects to a PUB Message Sink for each hop, and binds for a SUB Message Source."""

    def __init__(
        self, probes: dict[int, str], split: str | None, inputs: Publisher, splits: Subscriber
    ) -> None:
        self._inputs, self._splits = inputs, splits
        self._context: zmq.Context[Socket] = zmq.Context()
        self._context.linger = 0
        self._probes = {hop: self._context.socket(zmq.SUB) for hop in probes}
        self._diallers = {hop: Dialler(socket) for hop, socket in self._probes.items()}
        for hop, socket in self._probes.items():
            socket.subscribe(b"")
            self._diallers[hop].connect(probes[hop], connect)
        self._radio = self._context.socket(zmq.PUB)
        if split:
            bind(self._radio, split)
        self._split: dict[str, bool | int | float] = {}
        self._split_at = self._refusal_logged_at = -math.inf
        self._heard_at = dict.fromkeys(probes, time.monotonic())
        self._refusal = ""
        self._health = Health("gnuradio", inputs)
        self.counters = {"forwarded": 0, "refused": 0, "splits": 0}

    def run(self, signals: Signals) -> None:
        poller = zmq.Poller()
        for source in (*self._probes.values(), self._splits.socket, signals.fd):
            poller.register(source, zmq.POLLIN)
        log.info("ready", hops=list(self._probes))
        while not signals.stopping:
            ready = dict(poller.poll(500))
            now = time.monotonic()
            for output in self._splits.outputs():
                if output[0] == "split":
                    self._split, self._split_at = {name: output[1][name] for name in FORWARDED}, now
                    self._send_split()
            if self._split.get("valid") and now - self._split_at > DAEMON_TIMEOUT_S:
                log.warning("the daemon is silent; the last split is marked not valid")
                self._split["valid"] = False
                self._send_split()
            for hop, socket in self._probes.items():
                if socket in ready:
                    self._forward(hop, socket.recv_multipart(), now)
                else:
                    self._diallers[hop].tend()
            self._health.report(now, self._warnings(now), self.counters)
        log.info("stopped", **self.counters)
        for dialler in self._diallers.values():
            dialler.close()
        self._context.destroy()

    def _warnings(self, now: float) -> dict[str, str]:
        warnings = {}
        quiet = [f"hop {hop}" for hop, at in self._heard_at.items() if now - at > PROBE_TIMEOUT_S]
        if quiet:
            text = f"GNU Radio sends no SNR for {' or '.join(quiet)}: is the flowgraph running?"
            warnings["gnuradio_silent"] = text
        if now - self._refusal_logged_at < PROBE_TIMEOUT_S:
            warnings["gnuradio_unreadable"] = self._refusal
        return warnings

    def _send_split(self) -> None:
        self._radio.send(encode_pmt_dict(self._split))
        self.counters["splits"] += 1

    def _forward(self, hop: int, frames: list[bytes], now: float) -> None:
        self._heard_at[hop] = now
        try:
            if len(frames) != 1:
                raise Invalid(f"the message has {len(frames)} frames: expected one PMT")
            snr_db = SNR.check("the SNR", decode_pmt_number(frames[0]))
        except Invalid as error:
            self.counters["refused"] += 1
            if now - self._refusal_logged_at >= REFUSAL_LOG_S:
                self._refusal_logged_at = now
                self._refusal = f"cannot read GNU Radio's probe of hop {hop}: {error}"
                log.warning("refused", hop=hop, cause=str(error), count=self.counters["refused"])
            return
        self._inputs.send("snr", hop=hop, snr_db=snr_db)
        self.counters["forwarded"] += 1
