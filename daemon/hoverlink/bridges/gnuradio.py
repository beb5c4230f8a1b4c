"""The GNU Radio bridge: SNR probes in as `snr`, and `split` out as a PMT dict."""

import math
import time
from typing import Final

import structlog
import zmq

from hoverlink.bridges import pmt
from hoverlink.bridges.health import Health
from hoverlink.runtime.service import Signals
from hoverlink.runtime.sockets import bind
from hoverlink_protocol import Invalid, Publisher, Subscriber
from hoverlink_protocol.inputs import SNR
from hoverlink_protocol.redial import Dialler
from hoverlink_protocol.transport import Socket, connect

log = structlog.get_logger()

FORWARDED: Final = ("m1", "m2", "epoch", "valid", "log10_error")
SILENCE_S = 2.0  # the daemon repeats `split` at least once a second
COMPLAIN_S = 1.0
QUIET_S = 3.0  # without a reading from a probe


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
        self._split_at = self._complained_at = -math.inf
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
            if self._split.get("valid") and now - self._split_at > SILENCE_S:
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
        if quiet := [f"hop {hop}" for hop, at in self._heard_at.items() if now - at > QUIET_S]:
            text = f"GNU Radio sends no SNR for {' or '.join(quiet)}: is the flowgraph running?"
            warnings["gnuradio_silent"] = text
        if now - self._complained_at < QUIET_S:
            warnings["gnuradio_unreadable"] = self._refusal
        return warnings

    def _send_split(self) -> None:
        self._radio.send(pmt.encode_dict(self._split))
        self.counters["splits"] += 1

    def _forward(self, hop: int, frames: list[bytes], now: float) -> None:
        self._heard_at[hop] = now
        try:
            if len(frames) != 1:
                raise Invalid(f"the message has {len(frames)} frames: expected one PMT")
            snr_db = SNR.check("the SNR", pmt.decode_number(frames[0]))
        except Invalid as error:
            self.counters["refused"] += 1
            if now - self._complained_at >= COMPLAIN_S:
                self._complained_at = now
                self._refusal = f"cannot read GNU Radio's probe of hop {hop}: {error}"
                log.warning("refused", hop=hop, cause=str(error), count=self.counters["refused"])
            return
        self._inputs.send("snr", hop=hop, snr_db=snr_db)
        self.counters["forwarded"] += 1
