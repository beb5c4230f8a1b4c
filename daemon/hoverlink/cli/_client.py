"""How a command finds a running daemon, and talks to it."""

import argparse
import os
from dataclasses import dataclass

from hoverlink.cli._common import SECONDS, add_endpoints, checked
from hoverlink.runtime.config import SYSTEM_FILE, Config, load_config
from hoverlink_protocol import Invalid, Keys, Message, NoDaemon, Publisher, Subscriber
from hoverlink_protocol.transport import default_input, default_output


def add_client(parser: argparse.ArgumentParser) -> None:
    add_endpoints(parser)
    parser.add_argument("--key", metavar="FILE", help="for CURVE: this client's .key_secret file")
    parser.add_argument("--server-key", metavar="FILE", help="for CURVE: the daemon's .key file")


def add_timeout(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--timeout",
        type=checked(SECONDS),
        default=2.0,
        metavar="SECONDS",
        help="how long to wait for the daemon (default: 2)",
    )


@dataclass(frozen=True)
class Remote:
    """A daemon as a client sees it."""

    config: Config
    input: str
    output: str
    keys: Keys | None

    def publisher(self, wait_s: float) -> Publisher:
        return Publisher(self.input, keys=self.keys, wait_s=wait_s)

    def subscriber(self, *topics: str) -> Subscriber:
        return Subscriber(*topics, endpoint=self.output, keys=self.keys)

    def flags(self) -> list[str]:
        """The flags with which another command would find the same daemon."""
        flags = ["--input", self.input, "--output", self.output]
        if self.keys:
            flags += [
                "--key",
                str(self.keys.key_file),
                "--server-key",
                str(self.keys.server_key_file),
            ]
        return flags

    def expect(self, subscriber: Subscriber, timeout_s: float) -> Message:
        if message := subscriber.receive(timeout_s):
            return message
        raise NoDaemon(self.output)


def find_daemon(args: argparse.Namespace) -> Remote:
    """Take the endpoints from the flags, or else from the given or installed configuration."""
    path = args.config
    if not (path or args.input or args.output) and os.access(SYSTEM_FILE, os.R_OK):
        path = SYSTEM_FILE
    config = load_config(path)
    key = args.key or config.client.key_file
    server_key = args.server_key or config.client.server_key_file
    if bool(key) != bool(server_key):
        raise Invalid("CURVE needs both --key and --server-key, or both keys in [client]")
    return Remote(
        config,
        args.input or _dialable(config.sockets.input) or default_input(),
        args.output or _dialable(config.sockets.output) or default_output(),
        Keys(key, server_key) if key and server_key else None,
    )


def _dialable(bound: tuple[str, ...]) -> str | None:
    """Choose one of the daemon's endpoints to connect to. ipc is best, as it needs no keys."""
    if not bound:
        return None
    endpoint = min(bound, key=lambda endpoint: not endpoint.startswith("ipc://"))
    for wildcard, local in (("*", "127.0.0.1"), ("0.0.0.0", "127.0.0.1"), ("[::]", "[::1]")):
        endpoint = endpoint.replace(f"tcp://{wildcard}:", f"tcp://{local}:")
    return endpoint
