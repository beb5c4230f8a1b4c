"""The key for MAVLink signing, from a file."""

import hashlib
import re

from hoverlink_protocol.fields import Invalid, show

KEY_BYTES, LONGEST_BYTES = 32, 1024
FORMS = "one line with the passphrase or with 64 hexadecimal digits, or the key's 32 bytes"


def read_key(path: str) -> bytes:
    """A passphrase becomes a key by SHA-256, as in MAVProxy. No error quotes the contents."""
    try:
        with open(path, "rb") as file:
            data = file.read(LONGEST_BYTES + 1)
    except OSError as error:
        raise Invalid(f"signing_key_file {show(path)}: {error.strerror}") from None
    try:
        line = data.decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        line = ""
    if re.fullmatch(r"\s*[0-9a-fA-F]{64}\s*", line):
        return bytes.fromhex(line)
    if line.strip() and line.isprintable() and len(data) <= LONGEST_BYTES:
        return hashlib.sha256(line.encode()).digest()
    if len(data) == KEY_BYTES:
        return data
    raise Invalid(f"signing_key_file {show(path)} holds no key: expected {FORMS}")
