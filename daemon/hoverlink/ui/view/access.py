"""Who may read the page's data. Positions are sensitive."""

import hmac
import socket
from email.message import Message
from http import HTTPStatus
from ipaddress import ip_address
from pathlib import Path

from hoverlink.base.text_files import naming
from hoverlink_protocol import Invalid

SHORTEST, LONGEST = 12, 200


def read_secret(path: Path) -> str:
    """An error never repeats what the file holds."""
    with naming(path), path.open("rb") as file:
        start = file.read(4 * LONGEST)
        encoding = "utf-16" if start[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        secret = start.decode(encoding, "replace").strip()
        if not (SHORTEST <= len(secret) <= LONGEST and secret.isascii() and secret.isprintable()):
            raise Invalid(
                f"expected a secret: one line of {SHORTEST} to {LONGEST} ASCII characters, "
                "as `openssl rand -hex 12` prints"
            )
    return secret


class Access:
    def __init__(self, address: str, secret: str | None, *, trusted_network: bool) -> None:
        """`address` is the numeric one that will be listened on."""
        if not (ip_address(address).is_loopback or secret or trusted_network):
            raise Invalid(
                f"{address} reaches beyond loopback, and the page shows where everyone is: "
                "give --secret-file or view.secret_file, or set security.trusted_network = true"
            )
        self._secret = secret
        machine = socket.gethostname().lower()
        self._names = {"localhost", machine, f"{machine}.local"}

    def refusal(self, headers: Message) -> tuple[HTTPStatus, str] | None:
        """For any request. A browser tells on a page that asks across sites."""
        host = headers.get("Host", "").lower()
        # Another site can point a name of its own at this address, but it lacks the secret.
        if not (self._secret or self._is_ours(host)):
            return HTTPStatus.FORBIDDEN, "open this page by its IP address, or give it a secret"
        origin, site = headers.get("Origin"), headers.get("Sec-Fetch-Site", "none")
        followed_link = headers.get("Sec-Fetch-Dest") == "document"
        if (origin and origin.lower().partition("://")[2] != host) or not (
            site in ("none", "same-origin") or followed_link
        ):
            return HTTPStatus.FORBIDDEN, "another site may not read this page"
        return None

    def admits(self, headers: Message) -> bool:
        """To the data. No cookie holds the secret, so a browser never sends it unasked."""
        given = headers.get("Authorization", "").encode(errors="replace")
        return not self._secret or hmac.compare_digest(given, f"Bearer {self._secret}".encode())

    def _is_ours(self, host: str) -> bool:
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        try:
            ip_address(name)
        except ValueError:
            return name in self._names
        return True
