"""The part of GNU Radio's PMT serialisation that the bridge needs: a tag, then big-endian data."""

import struct
from collections.abc import Mapping

from hoverlink_protocol.fields import Invalid, show

TRUE, FALSE, SYMBOL, INT32, DOUBLE, NIL, PAIR, DICT, INT64 = 0, 1, 2, 3, 4, 6, 7, 9, 13
_NUMBERS = {INT32: struct.Struct(">i"), DOUBLE: struct.Struct(">d"), INT64: struct.Struct(">q")}


def decode_number(data: bytes) -> float:
    """Read one bare number, which is what an SNR probe sends."""
    layout = _NUMBERS.get(data[0]) if data else None
    if layout is None:
        raise Invalid(f"{show(data[:16])} is not a PMT number")
    if len(data) != 1 + layout.size:
        raise Invalid(f"the PMT number has {len(data) - 1} bytes: expected {layout.size}")
    return float(layout.unpack_from(data, 1)[0])


def encode_dict(fields: Mapping[str, bool | int | float]) -> bytes:
    data = b""
    for name, value in fields.items():
        key = name.encode()
        data += struct.pack(">BBBH", DICT, PAIR, SYMBOL, len(key)) + key + _encode(value)
    return data + bytes([NIL])


def _encode(value: bool | int | float) -> bytes:
    if isinstance(value, bool):
        return bytes([TRUE if value else FALSE])
    tag = DOUBLE if isinstance(value, float) else INT32 if abs(value) < 2**31 else INT64
    return bytes([tag]) + _NUMBERS[tag].pack(value)
