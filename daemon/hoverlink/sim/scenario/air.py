"""A scenario's `[channel]` and `[radio]`: what happens on the air, and what the radio tells."""

from dataclasses import dataclass

from hoverlink.base.checked import REQUIRED, Struct, entry
from hoverlink.sim.scenario.span import Span
from hoverlink_protocol.fields import Flag, Invalid, Many, Number, Text
from hoverlink_protocol.inputs import HOP, SNR
from hoverlink_protocol.link import EXPONENT

DECIBELS = Number(-100, 100, "dB")
SPREAD = Number(0, 30, "dB")
SHARE = Number(0, 1, "a fraction")


@dataclass(frozen=True, kw_only=True)
class Fade(Span):
    hop: int = entry(HOP, REQUIRED)
    depth_db: float = entry(DECIBELS, REQUIRED)


@dataclass(frozen=True)
class ChannelSetup:
    offset1_db: float = entry(DECIBELS, 0.0)
    offset2_db: float = entry(DECIBELS, 0.0)
    exponent: float | None = entry(EXPONENT, None)
    shadowing_db: float | None = entry(SPREAD, None)
    shadowing1_db: float | None = entry(SPREAD, None)
    shadowing2_db: float | None = entry(SPREAD, None)
    shadowing_s: float = entry(Number(0.01, 3600, "seconds"), 5.0)
    shadowing_m: float | None = entry(Number(1, 10_000, "metres"), None)
    diffraction: str = entry(Text(("cautious", "bullington", "deygout")), "cautious")
    diffraction_scale: float = entry(Number(0, 10, "a ratio"), 1.0)
    noise_db: float = entry(SPREAD, 0.0)
    fades: tuple[Fade, ...] = entry(Many(Struct(Fade)), ())
    null_db: float = entry(Number(0, 100, "dB"), 0.0)
    null_deg: float = entry(Number(1, 90, "degrees"), 30.0)

    def spread_db(self, hop: int, stated_db: float) -> float:
        """A hop's shadowing. Unless the channel says otherwise, the link's scatter is true."""
        own_db = self.shadowing1_db if hop == 1 else self.shadowing2_db
        return next(db for db in (own_db, self.shadowing_db, stated_db) if db is not None)


@dataclass(frozen=True, kw_only=True)
class RadioFault(Span):
    kind: str = entry(Text(("silent", "dead", "interference", "stuck", "clipped")), REQUIRED)
    hop: int = entry(HOP, REQUIRED)
    level_db: float | None = entry(SNR, None)
    at_least: bool = entry(Flag(), False)
    probability: float = entry(SHARE, 0.5)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kind == "clipped" and self.level_db is None:
            raise Invalid("clipped needs level_db, the top of the radio's scale")


@dataclass(frozen=True)
class RadioSetup:
    kind: str = entry(Text(("mock", "modem")), "mock")
    carries_reports: bool = entry(Flag(), False)
    step_db: float = entry(SPREAD, 0.0)
    hold_s: float = entry(Number(0, 600, "seconds"), 0.0)
    announcement_loss: float = entry(SHARE, 0.0)
    faults: tuple[RadioFault, ...] = entry(Many(Struct(RadioFault)), ())

    def __post_init__(self) -> None:
        if self.announcement_loss and self.kind != "modem":
            raise Invalid('only the modem makes announcements: set kind = "modem"')

    def faults_at(self, now: float, hop: int) -> list[RadioFault]:
        return [fault for fault in self.faults if fault.hop == hop and fault.covers(now)]
