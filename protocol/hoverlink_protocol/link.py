"""The link's fields, defined once for the wire, the configuration and the command line."""

import math
import struct
from typing import TypedDict

from hoverlink_protocol.fields import Number, Table, Whole


class Coordinates(TypedDict):
    """A place on the ground. `COORDINATES` checks one."""

    lat_deg: float
    lon_deg: float


class Point(Coordinates):
    """A place with an altitude. `POINT` checks one."""

    alt_msl_m: float


ALONG = Number(-1e6, 1e6, "metres")
ALTITUDE = Number(0.1, 50_000, "metres")
BLOCKLENGTH = Whole(2, 1_000_000, "whole symbols")
DISTANCE = Number(0, 1e6, "metres")
EXPONENT = Number(1, 6, "a number")
POWER = Number(1e-9, 1e6, "watts")
SCATTER = Number(0, 30, "dB")
SYMBOLS = Whole(1, 999_999, "whole symbols")
COORDINATES = Table(
    {"lat_deg": Number(-90, 90, "degrees"), "lon_deg": Number(-180, 180, "degrees")},
    required=("lat_deg", "lon_deg"),
)
POINT = Table(
    {**COORDINATES.kinds, "alt_msl_m": Number(-1000, 60_000, "metres")},
    required=("lat_deg", "lon_deg", "alt_msl_m"),
)

LINK = Table(
    {
        "distance_m": DISTANCE,
        "altitude_m": ALTITUDE,
        "x_min_m": ALONG,
        "x_max_m": ALONG,
        "packet_bits": Whole(1, 1_000_000, "whole bits"),
        "blocklength": BLOCKLENGTH,
        "bandwidth_hz": Number(1, 1e11, "hertz"),
        "latency_s": Number(1e-9, 100, "seconds"),
        "power1_w": POWER,
        "power2_w": POWER,
        "ref_gain_db": Number(-50, 200, "dB"),
        "margin_db": Number(-20, 60, "dB"),
        "path_loss_exponent": EXPONENT,
        "scatter1_db": SCATTER,
        "scatter2_db": SCATTER,
        "reading_noise_db": Number(0, 10, "dB"),
        "split_step": SYMBOLS,
        "min_hop_symbols": SYMBOLS,
        "overhead_symbols": Whole(0, 999_999, "whole symbols"),
        "fixed_m1": SYMBOLS,
        "frequency_hz": Number(1e6, 1e11, "hertz"),
        "controller": POINT,
        "robot": POINT,
    }
)


def symbols_in(bandwidth_hz: float, latency_s: float) -> int:
    """The blocklength that fits. The nudge makes 1e6 × 249e-6 come to 249, not 248."""
    symbols = math.floor(bandwidth_hz * latency_s * (1 + 1e-12))
    generous = math.floor(bandwidth_hz * latency_s * (1 + 2**-23))
    if generous > symbols and struct.unpack("f", struct.pack("f", latency_s))[0] == latency_s:
        symbols = generous  # it was sent as a float32, in which 1e-4 is 0.99999997e-4
    return BLOCKLENGTH.check("bandwidth_hz times latency_s", symbols)
