"""Who may steer. File permissions guard ipc; CURVE guards TCP."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import zmq

from hoverlink.runtime.config.process import Security
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.transport import Socket, is_loopback, read_key

if TYPE_CHECKING:
    from zmq.auth.thread import ThreadAuthenticator


class Gate:
    """Reads the keys, and refuses endpoints that would let a whole network in."""

    def __init__(self, security: Security, endpoints: Iterable[str]) -> None:
        self._pair = read_key(security.key_file, secret=True) if security.key_file else None
        self._allowed = {read_key(path, secret=False)[0] for path in security.allowed_key_files}
        self._authenticator: ThreadAuthenticator | None = None
        for endpoint in endpoints:
            if not (is_loopback(endpoint) or self._pair or security.trusted_network):
                raise Invalid(
                    f"{endpoint} reaches beyond loopback, and whoever can publish there can move "
                    "the drone: set security.key_file and security.allowed_key_files for CURVE "
                    "(`hoverlink keygen` makes keys), or security.trusted_network = true"
                )

    def start(self, context: zmq.Context[Socket]) -> None:
        """Call this before binding: with nobody to ask, libzmq lets any key in."""
        if self._pair:
            from zmq.auth.thread import ThreadAuthenticator

            self._authenticator = ThreadAuthenticator(context)
            self._authenticator.configure_curve_callback(credentials_provider=self)
            self._authenticator.start()

    def callback(self, domain: str, key: bytes) -> bool:
        """pyzmq asks this about each client."""
        return key in self._allowed

    def guard(self, socket: Socket, endpoint: str) -> None:
        """Set the options for the next bind or connect."""
        if self._pair:
            socket.curve_publickey, socket.curve_secretkey = self._pair
            socket.curve_server = endpoint.startswith("tcp://")  # last: the keys switch CURVE on

    def stop(self) -> None:
        if self._authenticator:
            self._authenticator.stop()
