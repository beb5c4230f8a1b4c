"""The sections of the radios' bridges."""

import re
from dataclasses import dataclass
from typing import Any

from hoverlink.base.checked import entry
from hoverlink_protocol.fields import Invalid, Number, Text, wrong
from hoverlink_protocol.inputs import HOP
from hoverlink_protocol.transport import Endpoint

NOISE = Number(-130, -30, "dBm")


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


@dataclass(frozen=True, slots=True)
class Host:
    """The kind of field that holds an HTTPS server's HOST or HOST:PORT."""

    def check(self, name: str, value: Any) -> str:
        host = Text().check(name, value).removeprefix("https://").removesuffix("/")
        try:
            return Address().check(name, host if re.search(r":\d+$", host) else f"{host}:443")
        except Invalid:
            raise wrong(name, value, "HOST or HOST:PORT, such as 10.223.0.2") from None


@dataclass(frozen=True, slots=True)
class Octets:
    """The kind of field that holds bytes in hex. Checking returns them as `iw` prints them."""

    count: int
    meaning: str

    def check(self, name: str, value: Any) -> str:
        digits = re.sub("[:-]", "", value.lower()) if isinstance(value, str) else ""
        if len(digits) != 2 * self.count or not re.fullmatch("[0-9a-f]+", digits):
            raise wrong(name, value, f"{self.meaning}: {self.count} pairs of hex digits")
        return bytes.fromhex(digits).hex(":")


MAC = Octets(6, "a MAC address, such as 00:30:1a:4e:bb:09")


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
    noise_dbm: float | None = entry(NOISE, None)


@dataclass(frozen=True)
class Mesh:
    controller_mac: str | None = entry(MAC, None)
    robot_mac: str | None = entry(MAC, None)
    interface: str | None = entry(Text(), None)
    doodle: str | None = entry(Host(), None)
    user: str = entry(Text(), "user")
    password_file: str | None = entry(Text(), None)
    certificate_sha256: str | None = entry(Octets(32, "a SHA-256 fingerprint"), None)
    noise_dbm: float | None = entry(NOISE, None)
    hop2_offset_db: float = entry(Number(-60, 60, "dB"), 0.0)

    def __post_init__(self) -> None:
        if self.controller_mac and self.controller_mac == self.robot_mac:
            raise Invalid("controller_mac and robot_mac are the same: each end has its own radio")
