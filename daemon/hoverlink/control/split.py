"""The split in force, and its epoch."""

from dataclasses import dataclass

EPOCH_LEAP = 1_000_000  # more splits than can have been published since the state was saved


@dataclass
class Splitter:
    m1: int = 1
    m2: int = 1
    log10_error: float = 0.0
    assumed: bool = True  # for the hover point, not for a reported place
    epoch: int = 0

    def adopt(self, m1: int, m2: int, log10_error: float) -> None:
        if m1 != self.m1 or m2 != self.m2 or not self.epoch:
            self.m1, self.m2, self.epoch = m1, m2, self.epoch + 1
        self.log10_error = log10_error
