"""What any mesh radio tells of the time since it was last asked."""

from typing import NamedTuple, Protocol


class Neighbour(NamedTuple):
    signal_dbm: float | None  # none unless a frame has come from it in that time
    answered: bool  # whether anything has, be it only an acknowledgement
    sent: int  # packets to it,
    failed: int  # and those given up after all retries


class Reading(NamedTuple):
    noise_dbm: float | None
    neighbours: dict[str, Neighbour]  # by MAC address


class Trouble(Exception):
    """The radio cannot be read."""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(text)
        self.code = code


class Source(Protocol):
    def read(self, now: float) -> Reading | None:
        """None while there is nothing new. Raises `Trouble`."""
