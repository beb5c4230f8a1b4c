"""The sections that say how a process runs and whom it talks to."""

from dataclasses import dataclass

from hoverlink.base.checked import entry
from hoverlink_protocol.fields import Flag, Invalid, Many, Text, Whole
from hoverlink_protocol.transport import Endpoint


@dataclass(frozen=True)
class Sockets:
    input: tuple[str, ...] = entry(Many(Endpoint()), ())  # none: the default one
    output: tuple[str, ...] = entry(Many(Endpoint()), ())
    connect: tuple[str, ...] = entry(Many(Endpoint()), ())


@dataclass(frozen=True)
class Security:
    key_file: str | None = entry(Text(), None)
    allowed_key_files: tuple[str, ...] = entry(Many(Text()), ())
    trusted_network: bool = entry(Flag(), False)

    def __post_init__(self) -> None:
        if bool(self.key_file) != bool(self.allowed_key_files):
            raise Invalid("CURVE needs both key_file and allowed_key_files")


@dataclass(frozen=True)
class Client:
    key_file: str | None = entry(Text(), None)
    server_key_file: str | None = entry(Text(), None)


@dataclass(frozen=True)
class Process:
    state_file: str | None = entry(Text(), None)
    priority: int | None = entry(Whole(1, 99), None)
    cpus: tuple[int, ...] = entry(Many(Whole(0, 4095)), ())
    lock_memory: bool = entry(Flag(), False)
