"""The inputs, defined once for the wire, the configuration and the command line."""

import math

from hoverlink_protocol.fields import Fields, Flag, Invalid, Kind, Number, Table, Whole, unknown

VERSION = 1
OUTPUT_TOPICS = ("hover", "split", "status", "reject")

ALONG = Number(-1e6, 1e6, "metres")
ALTITUDE = Number(0.1, 50_000, "metres")
BLOCKLENGTH = Whole(2, 1_000_000, "whole symbols")
DISTANCE = Number(0, 1e6, "metres")
EXPONENT = Number(1, 6, "a number")
POWER = Number(1e-9, 1e6, "watts")
SNR = Number(-150, 200, "dB")
SEQ = Whole(0, 2**64 - 1)
POINT = Table(
    {
        "lat_deg": Number(-90, 90, "degrees"),
        "lon_deg": Number(-180, 180, "degrees"),
        "alt_msl_m": Number(-1000, 60_000, "metres"),
    },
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
        "controller": POINT,
        "robot": POINT,
    }
)

_ENVELOPE: dict[str, Kind] = {"v": Whole(VERSION, VERSION), "seq": SEQ, "ack": Flag()}
INPUTS = {
    "link": Table({**LINK.kinds, **_ENVELOPE}),
    "snr": Table({"hop": Whole(1, 2), "snr_db": SNR, **_ENVELOPE}, required=("hop", "snr_db")),
    "vehicle": Table(
        {
            "x_m": ALONG,
            "altitude_m": Number(-10_000, 60_000, "metres"),
            "position": POINT,
            **_ENVELOPE,
        }
    ),
}


def check_input(topic: str, fields: Fields) -> Fields:
    """Return an input's own fields, checked, without `v`, `seq` and `ack`."""
    if topic not in INPUTS:
        raise unknown("topic", topic, INPUTS)
    version = fields.get("v")
    # First, because a newer version's unknown fields are not misspellings.
    if isinstance(version, int) and version > VERSION:
        raise Invalid(f"v is {version}: this daemon speaks version {VERSION} of the protocol")
    checked = INPUTS[topic].check("", fields)
    for name in _ENVELOPE:
        checked.pop(name, None)
    if topic == "vehicle" and checked.keys() not in ({"x_m", "altitude_m"}, {"position"}):
        given = " and ".join(checked) or "no fields"
        raise Invalid(f"vehicle has {given}: expected x_m with altitude_m, or position alone")
    return checked


def seq_of(fields: Fields) -> int | None:
    """An input's `seq`, if it has a sound one. The rest of it need not be sound."""
    seq = fields.get("seq")
    if seq is None or (type(seq) is int and seq >= 0):
        return seq
    try:
        return SEQ.check("seq", seq)
    except Invalid:
        return None


def symbols_in(bandwidth_hz: float, latency_s: float) -> int:
    """The blocklength that fits. The nudge makes 1e6 × 249e-6 come to 249, not 248."""
    symbols = math.floor(bandwidth_hz * latency_s * (1 + 1e-12))
    return BLOCKLENGTH.check("bandwidth_hz times latency_s", symbols)
