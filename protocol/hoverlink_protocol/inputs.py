"""What the daemon takes, and the checks that each input must pass."""

import math
from dataclasses import dataclass
from typing import Any

from hoverlink_protocol.airspace import HEIGHT, RTL, ZONE
from hoverlink_protocol.fields import (
    Fields,
    Flag,
    Invalid,
    Kind,
    Many,
    Number,
    Table,
    Text,
    Whole,
    unknown,
    wrong,
)
from hoverlink_protocol.link import ALONG, COORDINATES, LINK, POINT

VERSION = 1
TAKES = 2  # `status.takes`. It rises when an input gains a field, which older daemons would refuse.
MOST_PATH_POINTS = 400  # so that a `path` fits in one message
SNR = Number(-150, 200, "dB")
SEQ = Whole(0, 2**64 - 1)

ENDURANCE = Number(10, 86_400, "seconds")
WIND = Number(0, 100, "metres a second")

HOP = Whole(1, 2)
PACKETS = Whole(0, 2**53, "whole packets")
WARNING = Table({"code": Text(), "text": Text()}, required=("code", "text"))


@dataclass(frozen=True, slots=True)
class Details:
    """A flat map, with names of the sender's choosing, of texts, flags and finite numbers."""

    def check(self, name: str, value: Any) -> Fields:
        if not isinstance(value, dict):
            raise wrong(name, value, "a map")
        for key, item in value.items():
            Text().check(f"a key of {name}", key)
            if not (isinstance(item, int | float) and math.isfinite(item)):
                Text().check(f"{name}.{key}", item)
        return value


_ENVELOPE: dict[str, Kind] = {"v": Whole(VERSION, VERSION), "seq": SEQ, "ack": Flag()}
INPUTS = {
    "link": Table({**LINK.kinds, **_ENVELOPE}),
    "snr": Table(
        {"hop": HOP, "snr_db": SNR, "at_least": Flag(), **_ENVELOPE}, required=("hop", "snr_db")
    ),
    "packets": Table(
        {"hop": HOP, "sent": PACKETS, "lost": PACKETS, **_ENVELOPE},
        required=("hop", "sent", "lost"),
    ),
    "health": Table(
        {
            "source": Text(),
            "warnings": Many(WARNING),
            "home": POINT,
            "armed": Flag(),
            "way_back": RTL,
            "details": Details(),
            **_ENVELOPE,
        },
        required=("source",),
    ),
    "vehicle": Table(
        {
            "x_m": ALONG,
            "altitude_m": Number(-10_000, 60_000, "metres"),
            "position": POINT,
            "battery_percent": Number(0, 100, "percent"),
            "battery_overread_percent": Number(0, 100, "percent"),
            "battery_endurance_s": ENDURANCE,
            "battery_low": Flag(),
            "wind_m_s": WIND,
            "wind_from_deg": Number(-360, 360, "degrees"),
            **_ENVELOPE,
        }
    ),
    "path": Table(
        {
            "points": Many(COORDINATES, most=MOST_PATH_POINTS),
            "speed_m_s": Number(0.01, 100, "metres a second"),
            **_ENVELOPE,
        },
        required=("points",),
    ),
    "fence": Table(
        {
            "zones": Many(ZONE),
            "floor_m": HEIGHT,
            "ceiling_m": HEIGHT,
            "radius_m": Number(0, 1e6, "metres"),
            **_ENVELOPE,
        },
        required=("zones",),
    ),
}
_PLACE_FIELDS = {"position", "x_m", "altitude_m"}
_VEHICLE_FORMS = ({"position"}, {"x_m", "altitude_m"})
# Each of these fields of `vehicle` means nothing without the other.
_NEEDS = (
    ("battery_overread_percent", "battery_percent"),
    ("battery_endurance_s", "battery_percent"),
    ("battery_low", "battery_percent"),
    ("wind_m_s", "wind_from_deg"),
    ("wind_from_deg", "wind_m_s"),
)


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
    if topic == "vehicle":
        _check_vehicle(checked)
    if topic == "packets" and checked["lost"] > checked["sent"]:
        raise wrong("lost", checked["lost"], f"at most sent, {checked['sent']}")
    return checked


def _check_vehicle(fields: Fields) -> None:
    if fields.keys() & _PLACE_FIELDS not in _VEHICLE_FORMS:
        given = " and ".join(fields) or "no fields"
        raise Invalid(f"vehicle has {given}: expected x_m with altitude_m, or position alone")
    for name, other in _NEEDS:
        if name in fields and other not in fields:
            raise Invalid(f"vehicle has {name}: expected {other} with it")


def seq_of(fields: Fields) -> int | None:
    """An input's `seq`, if it has a valid one. The rest of the input need not be valid."""
    seq = fields.get("seq")
    if seq is None or (type(seq) is int and seq >= 0):
        return seq
    try:
        return SEQ.check("seq", seq)
    except Invalid:
        return None
