"""The sections of the radios' bridges."""

from dataclasses import dataclass

from hoverlink.base.checked import entry
from hoverlink_protocol.transport import Endpoint


@dataclass(frozen=True)
class Gnuradio:
    hop1: str | None = entry(Endpoint(), None)
    hop2: str | None = entry(Endpoint(), None)
    split: str | None = entry(Endpoint(), None)
