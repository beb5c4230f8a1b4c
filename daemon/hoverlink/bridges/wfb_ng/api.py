"""wfb-ng's statistics, in each form that it has served since 23.08, read into one."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgpack

from hoverlink_protocol.fields import Invalid, Number, Text, Whole, show

MAX_MESSAGE_BYTES = 1 << 20  # the greeting holds all of wfb-ng's settings, in about 10 kB
COUNT = Whole(0, 2**32, "whole packets")
LEVEL = Number(-128, 127, "dB")


class AntennaStats(NamedTuple):
    packets: int
    rssi_dbm: float
    snr_db: float | None  # None if the driver reports no noise level


class Report(NamedTuple):
    """What one stream received since its last report."""

    stream: str
    antennas: list[AntennaStats]
    delivered: int  # those that forward error correction (FEC) repaired included
    repaired: int
    lost: int  # in spite of FEC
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
            self._lines = buffer.startswith(b"{")  # as a length, that would be 2 GB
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
    """The report in a message, or None for the other types, such as a transmitter's."""
    try:
        if message.lstrip().startswith(b"{"):
            fields = json.loads(message)
        else:  # the antennas' keys are tuples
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
        # Each is (since the last report, total). The total would start again at a restart.
        return COUNT.check(f"packets.{name}", packets[name][0]) if name in packets else 0

    if "lost" not in packets:
        raise KeyError("packets.lost")
    return Report(
        Text().check("id", fields.get("id", "rx")),
        [antenna for antenna in _antennas(fields) if antenna.packets],
        delivered=count("out" if "out" in packets else "dec_ok"),  # 23.08 has no `out`
        repaired=count("fec_rec"),
        lost=count("lost"),
        undecrypted=count("dec_err"),
    )


def _antennas(fields: Any) -> Iterator[AntennaStats]:
    stats = fields.get("rx_ant_stats") or fields.get("rssi") or ()  # `rssi` is 23.08's
    if isinstance(stats, dict):  # packets, then the least, mean and most of RSSI and of SNR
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
