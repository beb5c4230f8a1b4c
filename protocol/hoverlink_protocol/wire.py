"""Two frames on the wire: an ASCII topic, then one msgpack map."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgpack

from hoverlink_protocol.fields import Fields, Invalid, show, wrong

MAX_MESSAGE_BYTES = 16_384  # of an input's body; a link with every field takes about 400


def encode(topic: str, fields: Mapping[str, Any]) -> list[bytes]:
    try:
        return [topic.encode(), msgpack.packb(fields, default=_plain)]
    except ValueError as error:
        raise Invalid(f"the message cannot be packed: {error}") from None


def _plain(value: Any) -> Any:
    if hasattr(value, "item"):  # NumPy's scalars, which msgpack does not know
        return value.item()
    raise wrong("a field", value, "a number, text, a list or a map")


def decode(frames: Sequence[bytes]) -> tuple[str, Fields]:
    """Unpack any message. Its fields are not checked."""
    if len(frames) != 2:
        count = "1 frame" if len(frames) == 1 else "more than 2 frames"
        raise Invalid(f"the message has {count}: expected 2 frames, a topic and a msgpack map")
    topic, body = frames
    try:
        fields = msgpack.unpackb(body)
    except (ValueError, TypeError, OverflowError) as error:
        if body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"[")):
            raise Invalid("the body looks like JSON: expected a msgpack map") from None
        cause = str(error) or type(error).__name__
        raise Invalid(f"the body {show(body)} is not one msgpack map ({cause})") from None
    if type(fields) is not dict:
        raise wrong("the body", fields, "a msgpack map")
    return topic.decode("ascii", "backslashreplace"), fields


def decode_input(frames: Sequence[bytes]) -> tuple[str, Fields]:
    """Unpack a message that is within the size limit for inputs."""
    for frame in frames:
        if len(frame) > MAX_MESSAGE_BYTES:
            raise Invalid(f"the message is too large: its size limit is {MAX_MESSAGE_BYTES} bytes")
    return decode(frames)
