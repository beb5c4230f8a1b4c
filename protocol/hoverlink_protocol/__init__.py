"""hoverlink's wire protocol and a client for it. `protocol/README.md` is the specification."""

from hoverlink_protocol.client import Message, NoDaemon, Publisher, Subscriber
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.transport import Keys
from hoverlink_protocol.wire import decode, encode

__all__ = ["Invalid", "Keys", "Message", "NoDaemon", "Publisher", "Subscriber", "decode", "encode"]
