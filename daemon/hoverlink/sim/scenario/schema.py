"""The tables of a scenario file, with the type, range and default of each key.

`docs/scenarios.md` says what the keys mean.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, get_args
from unicodedata import category

from hoverlink.base.checked import REQUIRED, Struct, entry, section
from hoverlink.base.geodesy import Line, Place
from hoverlink.navigator.settings import Settings
from hoverlink.runtime.config import Mavlink
from hoverlink_protocol.airspace import HEIGHT, MOST_CORNERS, Zone
from hoverlink_protocol.fields import Fields, Flag, Invalid, Many, Number, Text, Whole, wrong
from hoverlink_protocol.inputs import HOP, INPUTS, SNR
from hoverlink_protocol.link import ALONG, DISTANCE, EXPONENT, LINK, POINT, Coordinates, Point
from hoverlink_protocol.outputs import Mode, State

SECONDS = Number(0, 86_400, "seconds")

EXTENT = Number(30, 100_000, "metres")  # The generated map has a sample every 30 m.
MAX_HILLS = 50
MAX_ZONES = 50
MAX_LAT_DEG = 80.0
FASTEST_M_S = 20.0  # The MAVLink bridge leads no faster than this.

MAKES = ("ardupilot", "px4")
OVER_GROUND = Number(-1000, 10_000, "metres")
ALOFT = Number(0, 50_000, "metres")

DECIBELS = Number(-100, 100, "dB")
SPREAD = Number(0, 30, "dB")
SHARE = Number(0, 1, "a fraction")

ENDS = ("controller", "robot")
OF_MESSAGES = ("silence", "loss", "delay", "burst", "malformed", "rival")
OF_POINTS = ("glitch", "swap", "datum", "gps_noise", "robot_silent")
# Each of these acts on one `vehicle`.
OF_REPORTS = ("no_fix", "backlog", "late_copy", "clock_wrap")
OF_RADIO = ("peer_lost", "other_radio")
OF_LINE = ("shared_id", "signing", "line_cut", "bridge_killed", "daemon_cut")
OF_FLIGHT = ("home_moved", "failsafe", "wind", "drone_glitch")
OF_BATTERY = (
    *("battery_drain", "battery_sag", "battery_jump", "battery_silent", "battery_stuck"),
    *("battery_part_used", "battery_load_sag", "battery_second_pack"),
)
IN_WIND = ("slowed", "carried", "holds")
KINDS = (
    *(OF_MESSAGES + OF_POINTS + OF_REPORTS + OF_RADIO + OF_LINE + OF_FLIGHT + OF_BATTERY),
    "slow_planner",
)

COUNT = Whole(0, 10**12)
PERCENT = Number(-100, 100, "percent")
RATE = Number(0, 1000, "hertz")
RATIO = Number(0, 1e12, "a ratio")


@dataclass(frozen=True)
class Span:
    start_s: float = entry(SECONDS, 0.0)
    end_s: float = entry(SECONDS, SECONDS.high)

    def __post_init__(self) -> None:
        if self.end_s < self.start_s:
            raise Invalid(f"end_s, {self.end_s:g}, is before start_s, {self.start_s:g}")

    def covers(self, now: float) -> bool:
        return self.start_s <= now < self.end_s


@dataclass(frozen=True)
class Hill:
    """A Gaussian hill. Its width and length are measured at half its height."""

    x_m: float = entry(ALONG, REQUIRED)
    height_m: float = entry(Number(-1000, 3000, "metres"), REQUIRED)
    width_m: float = entry(EXTENT, REQUIRED)  # The width is along the x axis.
    aside_m: float = entry(ALONG, 0.0)
    length_m: float | None = entry(EXTENT, None)
    mapped: bool = entry(Flag(), True)


@dataclass(frozen=True)
class Corner:
    x_m: float = entry(ALONG, REQUIRED)
    aside_m: float = entry(ALONG, 0.0)


@dataclass(frozen=True, kw_only=True)
class ZoneSetup:
    """A polygon, or a circle about its one corner."""

    corners: tuple[Corner, ...] = entry(Many(Struct(Corner), most=100), REQUIRED)
    radius_m: float | None = entry(Number(1, 100_000, "metres"), None)

    def __post_init__(self) -> None:
        if not (len(self.corners) == 1 if self.radius_m else len(self.corners) >= 3):
            raise Invalid("a zone needs three corners or more, or one with radius_m")

    def zone(self, frame: Line) -> Zone:
        points = (frame.point_of(Place(corner.x_m, 0.0, corner.aside_m)) for corner in self.corners)
        corners = [Coordinates(lat_deg=p["lat_deg"], lon_deg=p["lon_deg"]) for p in points]
        return (
            Zone(corners=corners, radius_m=self.radius_m)
            if self.radius_m
            else Zone(corners=corners)
        )


@dataclass(frozen=True, kw_only=True)
class FenceZone(ZoneSetup, Span):
    """A zone of the autopilot's geofence, which may be uploaded and removed in flight."""

    inclusion: bool = entry(Flag(), False)

    def __post_init__(self) -> None:
        ZoneSetup.__post_init__(self)
        Span.__post_init__(self)

    def zone(self, frame: Line) -> Zone:
        zone = super().zone(frame)
        if self.inclusion:
            zone["inclusion"] = True
        return zone


@dataclass(frozen=True)
class GroundSetup:
    origin: Point | None = entry(POINT, None)  # With an origin, positions are sent as coordinates.
    bearing_deg: float = entry(Number(-360, 360, "degrees"), 0.0)
    hills: tuple[Hill, ...] = entry(Many(Struct(Hill)), ())
    map_error_m: float = entry(Number(0, 100, "metres"), 0.0)
    keep_outs: tuple[ZoneSetup, ...] = entry(Many(Struct(ZoneSetup), most=MAX_ZONES), ())
    fence: tuple[FenceZone, ...] = entry(Many(Struct(FenceZone), most=MAX_ZONES), ())

    def __post_init__(self) -> None:
        if len(self.hills) > MAX_HILLS:
            raise Invalid(f"there are {len(self.hills)} hills: expected at most {MAX_HILLS}")
        if sum(len(zone.corners) for zone in self.fence) > MOST_CORNERS:
            raise Invalid(f"the fence has more than the limit of {MOST_CORNERS} corners")
        if self.hills and self.origin and abs(self.origin["lat_deg"]) > MAX_LAT_DEG:
            raise Invalid(f"hills need an origin within {MAX_LAT_DEG:g}° of the equator")

    @property
    def mapped_hills(self) -> list[Hill]:
        return [hill for hill in self.hills if hill.mapped]


@dataclass(frozen=True)
class Waypoint:
    t_s: float = entry(SECONDS, REQUIRED)
    x_m: float = entry(ALONG, REQUIRED)
    aside_m: float = entry(ALONG, 0.0)
    height_m: float = entry(OVER_GROUND, 0.0)


@dataclass(frozen=True)
class RobotSetup:
    path: tuple[Waypoint, ...] = entry(Many(Struct(Waypoint)), ())
    path_file: str | None = entry(Text(), None)
    # This applies only to `path_file`.
    speed_m_s: float | None = entry(Number(0.1, 50, "metres a second"), None)
    leaves_s: float | None = entry(SECONDS, None)
    tells_path: bool = entry(Flag(), False)
    waits: bool = entry(Flag(), False)
    give_up_s: float = entry(SECONDS, 180.0)

    def __post_init__(self) -> None:
        if any(later.t_s <= earlier.t_s for earlier, later in pairwise(self.path)):
            raise Invalid("each t_s of the path must be later than the one before")


@dataclass(frozen=True)
class HomeSetup:
    x_m: float = entry(ALONG, 0.0)
    aside_m: float = entry(ALONG, 0.0)
    height_m: float = entry(OVER_GROUND, 0.0)  # This is above the true ground there.


@dataclass(frozen=True)
class BatterySetup:
    percent: float = entry(Number(0, 100, "percent"), 100.0)
    # A full battery lasts this long in a hover.
    endurance_s: float = entry(Number(10, SECONDS.high, "seconds"), 1500.0)


@dataclass(frozen=True)
class DroneSetup:
    x_m: float | None = entry(ALONG, None)
    height_m: float | None = entry(ALOFT, None)
    speed_m_s: float = entry(Number(0.1, FASTEST_M_S, "metres a second"), 5.0)
    climb_m_s: float | None = entry(Number(0.1, 20, "metres a second"), None)
    descent_m_s: float | None = entry(Number(0.1, 20, "metres a second"), None)
    in_wind: str = entry(Text(IN_WIND), "slowed")
    acceleration_m_s2: float = entry(Number(0.1, 100, "metres a second squared"), 2.5)
    home: HomeSetup | None = entry(Struct(HomeSetup), None)
    return_altitude_m: float | None = entry(HEIGHT, None)
    battery: BatterySetup | None = entry(Struct(BatterySetup), None)


class Parameters:
    """Checks a table of autopilot parameters."""

    def check(self, name: str, value: Any) -> Fields:
        if not isinstance(value, dict):
            raise wrong(name, value, "a table of parameters")
        for key, number in value.items():
            if not (
                isinstance(key, str) and key.isascii() and key.isidentifier() and len(key) <= 16
            ):
                raise wrong(f"a key of {name}", key, "a parameter's name")
            Number(-1e9, 1e9, "a number").check(f"{name}.{key}", number)
        return value


@dataclass(frozen=True)
class AutopilotSetup:
    """A mock autopilot, which is led by the real MAVLink bridge."""

    make: str | None = entry(Text(MAKES), None)  # Without one, the drone flies to `hover`.
    handover_height_m: float | None = entry(ALOFT, None)
    armed_s: float = entry(SECONDS, 0.0)  # With 0, it starts in the air.
    estimates_wind: bool = entry(Flag(), False)
    parameters: Fields = entry(Parameters(), {})
    bridge: Mavlink = section(Mavlink)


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
        """Return a hop's shadowing in dB. The default is the scatter that the link states."""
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
    home: HomeSetup | None = entry(Struct(HomeSetup), None)  # The default is the drone's position.
    cause: str = entry(Text(("rc", "battery")), "rc")
    speed_m_s: float = entry(Number(0, 50, "metres a second"), 4.0)
    # By default the wind blows along the x axis.
    from_deg: float | None = entry(Number(-360, 360, "degrees"), None)
    percent: float = entry(Number(-100, 100, "percent"), 10.0)
    factor: float = entry(Number(0, 100, "a ratio"), 2.0)


@dataclass(frozen=True)
class Expect:
    """Each `max_` and `min_` key bounds the result of that name."""

    arrived: bool | None = entry(Flag(), None)
    max_down_s: float | None = entry(SECONDS, None)
    max_down_percent: float | None = entry(PERCENT, None)
    max_breaks: int | None = entry(COUNT, None)
    max_longest_break_s: float | None = entry(SECONDS, None)
    min_least_margin_db: float | None = entry(DECIBELS, None)
    min_midway_down_s: float | None = entry(SECONDS, None)
    # Each of these modes must be entered.
    modes: tuple[str, ...] | None = entry(Many(Text(get_args(Mode))), None)
    states: tuple[str, ...] | None = entry(Many(Text(get_args(State))), None)
    warnings: tuple[str, ...] | None = entry(Many(Text()), None)  # Each of these must be raised.
    only_warnings: tuple[str, ...] | None = entry(Many(Text()), None)  # No other may be raised.
    min_target_x_m: float | None = entry(ALONG, None)
    max_target_x_m: float | None = entry(ALONG, None)
    min_moves: int | None = entry(COUNT, None)
    max_moves: int | None = entry(COUNT, None)
    max_epochs_per_minute: float | None = entry(Number(0, 1e6, "a number"), None)
    max_flown_m: float | None = entry(DISTANCE, None)
    min_clearance_m: float | None = entry(ALONG, None)
    max_outside_limits_m: float | None = entry(DISTANCE, None)
    min_return_clearance_m: float | None = entry(ALONG, None)
    max_intrusion_m: float | None = entry(DISTANCE, None)
    min_battery_at_home_percent: float | None = entry(PERCENT, None)
    min_battery_if_turned_percent: float | None = entry(PERCENT, None)
    max_off_target_m: float | None = entry(DISTANCE, None)
    max_margin_gap_db: float | None = entry(DECIBELS, None)
    max_mean_error: float | None = entry(SHARE, None)
    max_packets_lost: int | None = entry(COUNT, None)
    max_loss_ratio: float | None = entry(RATIO, None)
    min_prediction_ratio: float | None = entry(RATIO, None)
    max_prediction_ratio: float | None = entry(RATIO, None)
    max_out_of_step_s: float | None = entry(SECONDS, None)
    min_rejects: int | None = entry(COUNT, None)
    max_rejects: int | None = entry(COUNT, None)


class Prose:
    """Checks free text, which may hold any kind of space and line breaks."""

    def check(self, name: str, value: object) -> str:
        if isinstance(value, str):
            text = "\n".join(value.splitlines()).strip()
            # A terminal would obey control characters.
            if all(c in "\n\t" or category(c) != "Cc" for c in text):
                return text
        raise wrong(name, value, "text without control characters")


@dataclass(frozen=True)
class Rates:
    link_hz: float = entry(RATE, 1.0)
    snr_hz: float = entry(RATE, 5.0)
    loss_hz: float | None = entry(RATE, None)  # This is the rate of `packets` reports.
    vehicle_hz: float = entry(RATE, 5.0)
    packet_hz: float = entry(Number(0, 1e6, "hertz"), 1000.0)


@dataclass(frozen=True)
class Scenario:
    format: int = entry(Whole(1, 1), 1)
    description: str | None = entry(Prose(), None)
    duration_s: float = entry(Number(0.1, SECONDS.high, "seconds"), 60.0)
    until_arrived: bool = entry(Flag(), False)
    seed: int = entry(Whole(0, 2**63), 0)
    link: Fields = entry(LINK, {})
    daemon: Settings = section(Settings)
    ground: GroundSetup = section(GroundSetup)
    robot: RobotSetup = section(RobotSetup)
    channel: ChannelSetup = section(ChannelSetup)
    radio: RadioSetup = section(RadioSetup)
    drone: DroneSetup = section(DroneSetup)
    autopilot: AutopilotSetup = section(AutopilotSetup)
    rates: Rates = section(Rates)
    faults: tuple[Fault, ...] = entry(Many(Struct(Fault)), ())
    expect: Expect = section(Expect)


SCENARIO = Struct(Scenario)
