"""The `[view]` section: where the live page is served, and to whom."""

import re
from dataclasses import dataclass
from typing import Any

from hoverlink.base.checked import entry
from hoverlink_protocol.fields import Text, wrong

_ADDRESS = re.compile(r"([\w.-]{1,253}|\[[0-9a-f:.]{2,45}\]):(\d{1,5})", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Address:
    """The kind of field that holds `HOST:PORT`. Port 0 is any that is free."""

    def check(self, name: str, value: Any) -> str:
        if (
            isinstance(value, str)
            and (found := _ADDRESS.fullmatch(value))
            and int(found[2]) < 2**16
        ):
            return value
        raise wrong(name, value, "HOST:PORT, such as 127.0.0.1:8470, 0.0.0.0:8470 or [::1]:8470")


@dataclass(frozen=True)
class View:
    listen: str = entry(Address(), "127.0.0.1:8470")
    secret_file: str | None = entry(Text(), None)
