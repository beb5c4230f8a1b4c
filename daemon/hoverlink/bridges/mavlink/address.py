"""Reads the settings for the connection: the autopilot's address, and the key for signing.

`check-config` uses this module, so it must not need the `mavlink` extra.
"""

import hashlib
import ipaddress
import re
from typing import NamedTuple

from hoverlink.runtime.config import Mavlink
from hoverlink_protocol.fields import Invalid, show, wrong

FORMS = "udp:, udpin:, udpout:, tcp: or tcpin: with HOST:PORT, or a serial DEVICE[,BAUD]"
KINDS = {"udpin": "udpin", "udpout": "udpout", "tcp": "tcp", "tcpout": "tcp", "tcpin": "tcpin"}
KEY_BYTES = 32  # MAVLink signs with a key of this size.
MAX_KEY_FILE_BYTES = 1024  # A longer file is taken to be the wrong file.
KEY_FORMS = "one line with the passphrase or with 64 hexadecimal digits, or the key's 32 bytes"

_NETWORK = re.compile(r"([a-z]+):(//)?(\[[^\]]+\]|[^/\[\]\s]*):([0-9]{1,5})")
_SERIAL = re.compile(r"([./][^,]*)(?:,([0-9]{1,8}))?|serial://([./].*?)(?::([0-9]{1,8}))?")
_NAME = re.compile(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", re.ASCII)


class Address(NamedTuple):
    kind: str  # It is udpin, udpout, tcp, tcpin or serial.
    host: str  # For a serial port, it is the device.
    number: int  # It is the port, or the baud rate.


def parse_address(text: str, baud: int) -> Address:
    """Read an address in pymavlink's form or MAVSDK's. `baud` applies if it gives none."""
    if match := _SERIAL.fullmatch(text):
        if number := int(match[2] or match[4] or baud):
            return Address("serial", match[1] or match[3], number)
    elif re.match(r"(?i)(serial://|com:|\\\\\.\\)?COM\d", text):
        raise wrong("the address", text, "a device such as /dev/ttyUSB0; COM ports are Windows'")
    elif (match := _NETWORK.fullmatch(text)) and 0 < int(match[4]) < 2**16:
        scheme, host, port = match[1], match[3].strip("[]"), int(match[4])
        if scheme == "udp":  # pymavlink listens here, but MAVSDK sends if it is given a host.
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


def read_key(path: str) -> bytes:
    """A passphrase becomes a key by SHA-256, as in MAVProxy. No error quotes the contents."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_KEY_FILE_BYTES + 1)
    except OSError as error:
        raise Invalid(f"signing_key_file {show(path)}: {error.strerror}") from None
    try:
        line = data.decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        line = ""
    if re.fullmatch(r"\s*[0-9a-fA-F]{64}\s*", line):
        return bytes.fromhex(line)
    if line.strip() and line.isprintable() and len(data) <= MAX_KEY_FILE_BYTES:
        return hashlib.sha256(line.encode()).digest()
    if len(data) == KEY_BYTES:
        return data
    raise Invalid(f"signing_key_file {show(path)} holds no key: expected {KEY_FORMS}")


def check_mavlink(settings: Mavlink) -> None:
    """Raise `Invalid` if the bridge could not start with this address or key."""
    if settings.connect:
        try:
            parse_address(settings.connect, settings.baud)
        except Invalid as error:
            raise Invalid(f"mavlink.connect: {error}") from None
    if settings.signing_key_file:
        read_key(settings.signing_key_file)
