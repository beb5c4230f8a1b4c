"""The controller's, the drone's and the robot's modem. They share nothing but bursts and a clock.

Time runs in superframes. In each, in this order:

1. the drone announces its schedule to both ends;
2. frames follow: the controller sends in the first `m1` symbols, and the drone in the rest;
3. the robot reports to the drone what it received.

Announcements and reports have a fixed format, so they get through whatever split a node is on.
"""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hoverlink.sim.modem.codec import CRC_BITS, Bits, Codec, Flags, Symbols
from hoverlink_protocol.outputs import Split

PILOTS: Symbols = np.random.default_rng(0).choice([1, 1j, -1, -1j], 256)

LEAD_SUPERFRAMES = 2  # A switch is announced this far ahead, so a node has three chances.
# Control messages are this long so that they survive deeper fades than packets do.
MESSAGE_SYMBOLS = 256
ANNOUNCEMENT = struct.Struct(">HHH")  # It holds a `Schedule`.
# It holds the packets sent and lost, modulo 2**16, and the SNR in 0.01 dB.
REPORT = struct.Struct(">HHh")
MESSAGES = Codec(8 * ANNOUNCEMENT.size + CRC_BITS)


class Burst(NamedTuple):
    pilots: Symbols
    rows: Symbols  # Each frame or message is a row. A symbol is 0 where the sender is silent.

    def equalised(self) -> Symbols:
        return self.rows / self._gain()

    def snr_db(self) -> float:
        """Estimate the SNR from the pilots. The receiver knows neither the gain nor the noise."""
        gain = self._gain()
        noise = np.sum(np.abs(self.pilots - gain * PILOTS) ** 2) / (len(PILOTS) - 1)
        return 10 * math.log10(abs(gain) ** 2 / noise)

    def _gain(self) -> complex:
        return complex(np.vdot(PILOTS, self.pilots)) / len(PILOTS)


class Schedule(NamedTuple):
    """The whole state of the split, so that any one announcement resynchronises a node."""

    m1: int
    next_m1: int
    wait: int  # `next_m1` takes effect after this many superframes.

    def tick(self) -> "Schedule":
        if self.wait > 1:
            return self._replace(wait=self.wait - 1)
        return Schedule(self.next_m1, self.next_m1, 0)


class Meter:
    """Counts what has arrived over one hop."""

    def __init__(self) -> None:
        self.sent = self.lost = 0
        self.snr_db: float | None = None


class Node:
    def __init__(self, codec: Codec, blocklength: int, overhead: int, m1: int) -> None:
        self._codec, self._blocklength, self._overhead = codec, blocklength, overhead
        self.schedule = Schedule(m1, m1, 0)
        self.meter = Meter()

    def tick(self) -> None:
        """End the superframe. A node that heard of a switch even once makes it on time."""
        self.schedule = self.schedule.tick()

    def hear_announcement(self, burst: Burst) -> None:
        fields = _read(ANNOUNCEMENT, burst)
        # Noise passes the CRC once in 65,536 times.
        if fields and all(map(self._fits, fields[:2])):
            self.schedule = Schedule(*fields)

    def _fits(self, m1: int) -> bool:
        return self._overhead < m1 < self._blocklength - self._overhead

    def _slot(self, hop: int) -> slice:
        """Return the part of a frame that holds a hop's data, by this node's schedule."""
        start, end = (0, self.schedule.m1) if hop == 1 else (self.schedule.m1, self._blocklength)
        return slice(start + self._overhead, end)

    def send(self, hop: int, payloads: Bits) -> Burst:
        frames, slot = np.zeros((len(payloads), self._blocklength), complex), self._slot(hop)
        frames[:, slot] = self._codec.encode(payloads, slot.stop - slot.start)
        return Burst(PILOTS, frames)

    def receive(self, hop: int, burst: Burst) -> tuple[Bits, Flags]:
        payloads, good = self._codec.decode(burst.equalised()[:, self._slot(hop)])
        self.meter.sent += len(good)
        self.meter.lost += int(np.sum(~good))
        self.meter.snr_db = burst.snr_db()
        return payloads, good


class Robot(Node):
    def report(self) -> Burst:
        """Return a report of running totals, so that a lost report loses no counts."""
        meter = self.meter
        level = np.clip(round(100 * (meter.snr_db or 0)), -(2**15), 2**15 - 1)
        return _write(REPORT, (meter.sent % 2**16, meter.lost % 2**16, int(level)))


class Drone(Node):
    """The drone's modem. Only it hears hoverlink, so it sets the schedule."""

    def __init__(self, codec: Codec, blocklength: int, overhead: int, m1: int) -> None:
        super().__init__(codec, blocklength, overhead, m1)
        self.robots_meter = Meter()
        self._wanted_m1 = m1

    def follow(self, split: Split) -> None:
        m1 = split["m1"]
        if split["valid"] and m1 + split["m2"] == self._blocklength and self._fits(m1):
            self._wanted_m1 = m1

    def announce(self) -> Burst:
        # An announced switch is never cancelled, because an end might miss the cancellation.
        if not self.schedule.wait and self._wanted_m1 != self.schedule.m1:
            self.schedule = Schedule(self.schedule.m1, self._wanted_m1, LEAD_SUPERFRAMES)
        return _write(ANNOUNCEMENT, self.schedule)

    def relay(self, burst: Burst) -> Burst:
        """Forward the packets. A lost one is sent empty, so that hop 2 is still measured."""
        payloads, good = self.receive(1, burst)
        return self.send(2, payloads * good[:, None])

    def hear_report(self, burst: Burst) -> None:
        if fields := _read(REPORT, burst):
            (sent, lost, level), meter = fields, self.robots_meter
            new = (sent - meter.sent) % 2**16
            meter.sent += new
            meter.lost += min(new, (lost - meter.lost) % 2**16)
            meter.snr_db = level / 100


def _write(layout: struct.Struct, fields: Sequence[int]) -> Burst:
    bits = np.unpackbits(np.frombuffer(layout.pack(*fields), np.uint8))
    return Burst(PILOTS, MESSAGES.encode(bits[None], MESSAGE_SYMBOLS))


def _read(layout: struct.Struct, burst: Burst) -> tuple[int, ...] | None:
    [bits], [good] = MESSAGES.decode(burst.equalised())
    return layout.unpack(np.packbits(bits).tobytes()) if good else None
