"""The sections of the radios' bridges."""

from dataclasses import dataclass
from typing import Any

from hoverlink.base.checked import entry
from hoverlink_protocol.fields import Invalid, Number, Text, wrong
from hoverlink_protocol.inputs import HOP
from hoverlink_protocol.transport import Endpoint


@dataclass(frozen=True, slots=True)
class Address:
    """The kind of field that holds a TCP server's HOST:PORT, which is what checking returns."""

    def check(self, name: str, value: Any) -> str:
        address = str(value).removeprefix("tcp:").removeprefix("//")
        if address.isdigit():
            address = f"127.0.0.1:{address}"
        try:
            Endpoint().check(name, f"tcp://{address}")
            if not set(address) & set("/* "):
                address.encode("idna")  # as the resolver will
                return address
        except (Invalid, UnicodeError):
            pass
        raise wrong(name, value, "HOST:PORT or PORT, such as 127.0.0.1:8002")


@dataclass(frozen=True)
class Gnuradio:
    hop1: str | None = entry(Endpoint(), None)
    hop2: str | None = entry(Endpoint(), None)
    split: str | None = entry(Endpoint(), None)


@dataclass(frozen=True)
class WfbNg:
    connect: str = entry(Address(), "127.0.0.1:8002")  # the statistics of wfb-ng's drone profile
    hop: int = entry(HOP, 1)  # the hop that a drone receives
    stream: str | None = entry(Text(), None)
    noise_dbm: float | None = entry(Number(-130, -30, "dBm"), None)
