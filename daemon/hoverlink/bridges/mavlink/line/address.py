"""The autopilot's address, in the forms of pymavlink and of MAVSDK."""

import ipaddress
import re
from typing import NamedTuple

from hoverlink.bridges.mavlink.line.signing import read_key
from hoverlink.runtime.config import Mavlink
from hoverlink_protocol.fields import Invalid, wrong

FORMS = "udp:, udpin:, udpout:, tcp: or tcpin: with HOST:PORT, or a serial DEVICE[,BAUD]"
KINDS = {"udpin": "udpin", "udpout": "udpout", "tcp": "tcp", "tcpout": "tcp", "tcpin": "tcpin"}
_NETWORK = re.compile(r"([a-z]+):(//)?(\[[^\]]+\]|[^/\[\]\s]*):([0-9]{1,5})")
_SERIAL = re.compile(r"([./][^,]*)(?:,([0-9]{1,8}))?|serial://([./].*?)(?::([0-9]{1,8}))?")
_NAME = re.compile(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", re.ASCII)


class Address(NamedTuple):
    kind: str  # udpin, udpout, tcp, tcpin or serial
    host: str  # or the device
    number: int  # the port, or the baud


def parse_address(text: str, baud: int) -> Address:
    if match := _SERIAL.fullmatch(text):
        if number := int(match[2] or match[4] or baud):
            return Address("serial", match[1] or match[3], number)
    elif re.match(r"(?i)(serial://|com:|\\\\\.\\)?COM\d", text):
        raise wrong("the address", text, "a device such as /dev/ttyUSB0; COM ports are Windows'")
    elif (match := _NETWORK.fullmatch(text)) and 0 < int(match[4]) < 2**16:
        scheme, host, port = match[1], match[3].strip("[]"), int(match[4])
        if scheme == "udp":  # pymavlink listens; MAVSDK sends, if it is given a host
            sends = match[2] and host not in ("", "0.0.0.0", "::")
            if sends:
                either = (
                    f"udpin://{match[3]}:{port} to listen, or udpout://{match[3]}:{port} to send"
                )
                raise wrong("the address", text, either)
            scheme = "udpin"
        if not host and match[2] and scheme in ("udpin", "tcpin"):
            host = "0.0.0.0"
        if scheme in KINDS and (is_numeric(host) or _is_name(host)):
            return Address(KINDS[scheme], host, port)
    raise wrong("the address", text, FORMS)


def is_numeric(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _is_name(host: str) -> bool:
    return bool(_NAME.fullmatch(host)) and not host.replace(".", "").isdigit()


def check_mavlink(settings: Mavlink) -> None:
    """Raise `Invalid` if the bridge could not start with this address or key."""
    if settings.connect:
        try:
            parse_address(settings.connect, settings.baud)
        except Invalid as error:
            raise Invalid(f"mavlink.connect: {error}") from None
    if settings.signing_key_file:
        read_key(settings.signing_key_file)
