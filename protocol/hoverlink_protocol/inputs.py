"""What the daemon takes, and the checks that each input must pass."""

from hoverlink_protocol.fields import Fields, Flag, Invalid, Kind, Number, Table, Whole, unknown
from hoverlink_protocol.link import ALONG, LINK, POINT

VERSION = 1
SNR = Number(-150, 200, "dB")
SEQ = Whole(0, 2**64 - 1)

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
