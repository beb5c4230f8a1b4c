"""The wfb-ng bridge. It reads wfb-ng's receive statistics, and publishes `snr` and `packets`.

`Connection` gets the messages, `read_report` parses every form that wfb-ng has served since 23.08,
and `Meter` turns the reports into the daemon's inputs.
"""

import json
import math
import select
import socket
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgpack
import structlog

from hoverlink.bridges.health import Health
from hoverlink.runtime.config import WfbNg
from hoverlink.runtime.service import Signals
from hoverlink_protocol import Publisher
from hoverlink_protocol.fields import Fields, Invalid, Number, Text, Whole, show

log = structlog.get_logger()

MAX_MESSAGE_BYTES = 1 << 20  # The longest is the greeting, with all settings in about 10 kB.
COUNT = Whole(0, 2**32, "whole packets")
LEVEL = Number(-128, 127, "dB")
NO_RSSI_DBM = -128  # wfb-ng reports this if the driver gave no level.
ASSUMED_NOISE_DBM = -95.0  # This is thermal noise in 20 MHz, plus a noise figure of 6 dB.
QUIET_S = 3.0  # wfb-ng reports once a second, even when it receives nothing.
SILENCE_S = 5.0  # A connection that is silent for this long is opened again.
RETRY_S = 0.5  # This is the pause between attempts to connect.
POLL_S = 0.25  # The loop wakes this often, to keep `health` going.


class AntennaStats(NamedTuple):
    packets: int
    rssi_dbm: float
    snr_db: float | None  # It is None if the driver reports no noise level.


class Report(NamedTuple):
    """What one stream received since its last report."""

    stream: str
    antennas: list[AntennaStats]
    delivered: int  # This includes packets that forward error correction (FEC) repaired.
    repaired: int
    lost: int  # These were lost in spite of FEC.
    undecrypted: int


class Framer:
    """Cuts one connection's bytes into messages: lines of JSON, or msgpack after its length."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._lines: bool | None = None

    def feed(self, data: bytes) -> Iterator[bytes]:
        buffer = self._buffer
        buffer += data
        if self._lines is None:
            self._lines = buffer.startswith(b"{")  # Read as a length, that would be 2 GB.
        while len(buffer) >= 4:
            if self._lines:
                start, end = 0, (buffer.find(b"\n") + 1 or len(buffer) + 1)
            else:
                start, end = 4, 4 + int.from_bytes(buffer[:4])
            if end > MAX_MESSAGE_BYTES:
                raise Invalid(f"it sends {show(bytes(buffer[:16]))}, which is not statistics")
            if end > len(buffer):
                return
            if (message := bytes(buffer[start:end])).strip():
                yield message
            del buffer[:end]


def read_report(message: bytes) -> Report | None:
    """Return the report in a message, or None for another type, such as a transmitter's."""
    try:
        if message.lstrip().startswith(b"{"):
            fields = json.loads(message)
        else:  # The antennas' keys are tuples.
            fields = msgpack.unpackb(message, use_list=False, strict_map_key=False)
        return _report(fields) if fields["type"] == "rx" else None
    except Invalid:
        raise
    except KeyError as error:
        raise Invalid(f"a message lacks {show(error.args[0])}") from None
    except (ValueError, TypeError, IndexError, AttributeError, RecursionError):
        raise Invalid(f"{show(message[:32])} is not one of its messages") from None


def _report(fields: Any) -> Report:
    packets = fields["packets"]

    def count(name: str) -> int:
        # Each is a pair: the count since the last report, and a total that a restart would reset.
        return COUNT.check(f"packets.{name}", packets[name][0]) if name in packets else 0

    if "lost" not in packets:
        raise KeyError("packets.lost")
    return Report(
        Text().check("id", fields.get("id", "rx")),
        [antenna for antenna in _antennas(fields) if antenna.packets],
        delivered=count("out" if "out" in packets else "dec_ok"),  # Release 23.08 has no `out`.
        repaired=count("fec_rec"),
        lost=count("lost"),
        undecrypted=count("dec_err"),
    )


def _antennas(fields: Any) -> Iterator[AntennaStats]:
    stats = fields.get("rx_ant_stats") or fields.get("rssi") or ()  # Release 23.08 has `rssi`.
    if isinstance(stats, dict):  # A row has packets, then min, mean and max of RSSI and of SNR.
        rows = [(row[0], row[2], row[5] if any(row[4:]) else None) for row in stats.values()]
    else:
        rows = [
            (row["pkt_recv"], row["rssi_avg"], row["snr_avg"] if _has_snr(row) else None)
            for row in stats
        ]
    for packets, rssi_dbm, snr_db in rows:
        yield AntennaStats(
            COUNT.check("an antenna's count", packets),
            LEVEL.check("an antenna's RSSI", rssi_dbm),
            None if snr_db is None else LEVEL.check("an antenna's SNR", snr_db),
        )


def _has_snr(row: Any) -> bool:
    """With no noise level from the driver, wfb-ng gives every packet an SNR of 0."""
    return any(row.get(name) for name in ("snr_min", "snr_avg", "snr_max"))


class Meter:
    """Turns reports into one hop's inputs and warnings. It does no I/O."""

    def __init__(self, settings: WfbNg, now: float) -> None:
        self._settings = settings
        self.counters = dict.fromkeys(("reports", "refused", "delivered", "repaired", "lost"), 0)
        self._reported_at = self._received_at = now
        self._undecrypted_at = self._assumed_at = self._refused_at = -math.inf
        self._refusal = ""
        self._other_stream: str | None = None

    def read(self, message: bytes, now: float) -> list[tuple[str, Fields]]:
        """Return the daemon's inputs that follow from one message."""
        try:
            report = read_report(message)
        except Invalid as error:
            self.counters["refused"] += 1
            self._refusal, self._refused_at = str(error), now
            return []
        if report is None:
            return []
        wanted = self._settings.stream
        if wanted and report.stream not in (wanted, f"{wanted} rx"):
            self._other_stream = report.stream
            return []
        self._note(report, now)
        return list(self._inputs(report, now))

    def _note(self, report: Report, now: float) -> None:
        self._reported_at, self._other_stream = now, None
        if report.antennas or report.delivered:
            self._received_at = now
        if report.undecrypted:
            self._undecrypted_at = now
        self.counters["reports"] += 1
        for name in ("delivered", "repaired", "lost"):
            self.counters[name] += getattr(report, name)

    def _inputs(self, report: Report, now: float) -> Iterator[tuple[str, Fields]]:
        hop = self._settings.hop
        if (snr_db := self._snr_db(report.antennas, now)) is not None:
            yield "snr", {"hop": hop, "snr_db": snr_db}
        # A repaired packet counts as lost, so that a fading hop shows before FEC fails.
        # Padding can be repaired too, but is never delivered.
        sent = max(report.delivered, report.repaired) + report.lost
        if sent:  # A receiver cannot tell an idle sender from one that it does not hear.
            yield "packets", {"hop": hop, "sent": sent, "lost": report.repaired + report.lost}

    def _snr_db(self, antennas: list[AntennaStats], now: float) -> float | None:
        """Return the best antenna's SNR, because a packet needs to reach only one antenna."""
        # An antenna that caught few packets is left out: only the strongest ones reached it.
        most = max((antenna.packets for antenna in antennas), default=0)
        busy = [a for a in antennas if 2 * a.packets >= most and a.rssi_dbm > NO_RSSI_DBM]
        if measured := [antenna.snr_db for antenna in busy if antenna.snr_db is not None]:
            return max(measured)
        if not busy:
            return None
        noise_dbm = self._settings.noise_dbm
        if noise_dbm is None:
            noise_dbm, self._assumed_at = ASSUMED_NOISE_DBM, now
        return min(max(antenna.rssi_dbm for antenna in busy) - noise_dbm, 127.0)

    def warnings(self, now: float) -> Iterator[tuple[str, str]]:
        """Yield each code that applies now, with its text."""

        def recent(then: float) -> bool:
            return now - then < QUIET_S

        if recent(self._refused_at):
            yield "wfb_ng_unreadable", f"cannot read wfb-ng: {self._refusal}"
        if recent(self._assumed_at):
            assumed = f"{ASSUMED_NOISE_DBM:g} dBm is assumed: set wfb_ng.noise_dbm"
            yield "wfb_ng_no_noise", f"the Wi-Fi driver reports no noise level; {assumed}"
        if not recent(self._reported_at):
            text = "wfb-ng reports on no received stream"
            if self._other_stream:
                text += f" named {show(self._settings.stream)}; it has {show(self._other_stream)}"
            yield "wfb_ng_silent", text
        elif not recent(self._received_at):
            if recent(self._undecrypted_at):
                yield "wfb_ng_wrong_key", "wfb-ng cannot decrypt what it hears: check its keys"
            else:
                yield (
                    "wfb_ng_no_traffic",
                    "wfb-ng hears nothing: the sender is idle or out of reach",
                )


class Connection:
    """Connects to wfb-ng, and reconnects after a failure or silence. `error` says what failed."""

    def __init__(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        self._address = host.strip("[]"), int(port)
        self._socket: socket.socket | None = None
        self._framer = Framer()
        self._active_at = -math.inf
        self.error: str | None = None

    def read(self, wake_fd: int) -> list[bytes]:
        """Wait a moment for messages, or until `wake_fd` is readable."""
        try:
            if not self._socket and time.monotonic() - self._active_at >= RETRY_S:
                self._active_at, self._framer = time.monotonic(), Framer()
                self._socket = socket.create_connection(self._address, timeout=1)
            ready, _, _ = select.select([wake_fd, self._socket or wake_fd], [], [], POLL_S)
            return self._receive(self._socket, self._socket in ready) if self._socket else []
        except (OSError, Invalid) as error:
            self.error = getattr(error, "strerror", None) or str(error)
            self.close()
            return []

    def _receive(self, line: socket.socket, readable: bool) -> list[bytes]:
        # This is checked before reading: if this process was stalled, the waiting data is stale.
        if time.monotonic() - self._active_at > SILENCE_S:
            raise TimeoutError(f"it sent nothing for {SILENCE_S:g} s")
        if not readable:
            return []
        if not (data := line.recv(1 << 16)):
            raise ConnectionError("it closed the connection")
        self._active_at = time.monotonic()
        if messages := list(self._framer.feed(data)):
            self.error = None
        return messages

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None


def serve(settings: WfbNg, inputs: Publisher, signals: Signals) -> None:
    connection, meter = Connection(settings.connect), Meter(settings, time.monotonic())
    health = Health(f"wfb-ng, hop {settings.hop}", inputs)
    log.info("ready", address=settings.connect, hop=settings.hop)
    while not signals.stopping:
        messages, now = connection.read(signals.fd), time.monotonic()
        for message in messages:
            for topic, fields in meter.read(message, now):
                inputs.send(topic, **fields)
        warnings = dict(meter.warnings(now))
        if connection.error:
            text = f"no wfb-ng at {settings.connect}: {connection.error}"
            warnings = {"wfb_ng_unreachable": text}
        named = {code: f"hop {settings.hop}: {text}" for code, text in warnings.items()}
        health.report(now, named, meter.counters)
    connection.close()
    log.info("stopped", **meter.counters)
