"""A scenario's `[[faults]]`."""

from dataclasses import dataclass

from hoverlink.base.checked import REQUIRED, Struct, entry
from hoverlink.sim.scenario.span import Span
from hoverlink.sim.scenario.vehicles import HomeSetup
from hoverlink_protocol.fields import Fields, Many, Number, Text, Whole
from hoverlink_protocol.inputs import INPUTS
from hoverlink_protocol.link import DISTANCE, LINK

ENDS = ("controller", "robot")
OF_MESSAGES = ("silence", "loss", "delay", "burst", "malformed", "rival")
OF_POINTS = ("glitch", "swap", "datum", "gps_noise", "robot_silent")
OF_REPORTS = ("no_fix", "backlog", "late_copy", "clock_wrap")  # each of one `vehicle`
OF_RADIO = ("peer_lost", "other_radio")
OF_LINE = ("shared_id", "signing", "line_cut", "bridge_killed", "daemon_cut")
OF_FLIGHT = ("home_moved", "failsafe", "wind", "drone_glitch")
OF_BATTERY = ("battery_drain", "battery_sag", "battery_jump", "battery_silent")
KINDS = (
    *(OF_MESSAGES + OF_POINTS + OF_REPORTS + OF_RADIO + OF_LINE + OF_FLIGHT + OF_BATTERY),
    "slow_planner",
)


@dataclass(frozen=True, kw_only=True)
class Fault(Span):
    kind: str = entry(Text(KINDS), REQUIRED)
    topics: tuple[str, ...] = entry(Many(Text(tuple(INPUTS)), least=1), tuple(INPUTS))
    probability: float = entry(Number(0, 1, "a fraction"), 0.5)
    delay_s: float = entry(Number(0, 600, "seconds"), 0.5)
    count: int = entry(Whole(1, 100_000), 1)
    jump_m: float = entry(DISTANCE, 2000.0)
    ends: tuple[str, ...] = entry(Many(Text(ENDS), least=1), ENDS)
    offset_m: float = entry(Number(-10_000, 10_000, "metres"), -33.0)
    spread_m: float = entry(Number(0, 1000, "metres"), 1.5)
    link: Fields = entry(LINK, {})
    vehicle: str = entry(Text(("robot", "drone")), "robot")
    home: HomeSetup | None = entry(Struct(HomeSetup), None)  # none: where the drone then is
    cause: str = entry(Text(("rc", "battery")), "rc")
    speed_m_s: float = entry(Number(0, 50, "metres a second"), 4.0)
    from_deg: float | None = entry(Number(-360, 360, "degrees"), None)  # none: along the x axis
    percent: float = entry(Number(-100, 100, "percent"), 10.0)
    factor: float = entry(Number(0, 100, "a ratio"), 2.0)
