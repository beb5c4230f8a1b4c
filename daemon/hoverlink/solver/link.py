"""A complete, checked link, and the rules by which a partial update changes one."""

from math import hypot, log10
from typing import Any, Self, cast

from hoverlink.base.geodesy import course
from hoverlink.solver.model import Relay
from hoverlink.solver.splits import MODEM_FIELDS, allowed_splits
from hoverlink_protocol.fields import Fields, Invalid, wrong
from hoverlink_protocol.link import BLOCKLENGTH, DISTANCE, LINK, Point, symbols_in

NODES = "controller", "robot"  # These fields place the ground nodes, in the order of the hops.

PAPER: Fields = {
    "distance_m": 200.0,
    "altitude_m": 120.0,
    "x_min_m": 30.0,
    "x_max_m": 130.0,
    "packet_bits": 100,
    "blocklength": 100,
    "power1_w": 3.0,
    "power2_w": 1.0,
    "ref_gain_db": 50.0,
}

# These are the defaults of the optional fields. In `merge`, None removes a field.
DEFAULTS: dict[str, float | None] = {
    "margin_db": 0.0,
    "path_loss_exponent": 2.0,
    "scatter1_db": 0.0,
    "scatter2_db": 0.0,
    "reading_noise_db": None,
    "split_step": 1,
    "min_hop_symbols": 1,
    "overhead_symbols": 0,
    "fixed_m1": None,
    "frequency_hz": None,
}

PLACE_FIELDS = "altitude_m", "x_min_m", "x_max_m"  # A `Link` has these, and a `Span` does not.

# Each of these fields can be replaced by a pair of others.
_PAIRS = {"distance_m": ("controller", "robot"), "blocklength": ("bandwidth_hz", "latency_s")}
_ENDS = frozenset(_PAIRS["distance_m"])
_NEEDED = frozenset(PAPER)
_NEEDED_WITH_ENDS = _NEEDED - {"distance_m"} | _ENDS


def merge(fields: Fields, update: Fields) -> Fields:
    """Apply checked fields to a link, which may be incomplete.

    A field that is given removes its alternative: `distance_m` removes the ends, and so on.
    """
    merged = fields | update
    # This is the usual update in flight.
    if _ENDS.issuperset(update) and "distance_m" not in fields:
        return merged
    if None in update.values():
        merged = {name: value for name, value in merged.items() if value is not None}
    for name, (first, second) in _PAIRS.items():
        if first in update or second in update:
            if name in update:
                raise Invalid(f"give {name}, or {first} with {second}, not both")
            merged.pop(name, None)
        elif name in update:
            merged.pop(first, None)
            merged.pop(second, None)
    if merged.get("x_min_m", -1e9) > merged.get("x_max_m", 1e9):
        expected = f"at most x_max_m, {merged['x_max_m']:g}, or the corridor is empty"
        raise wrong("x_min_m", merged["x_min_m"], expected)
    blocklength = merged.get("blocklength", BLOCKLENGTH.high)
    if "bandwidth_hz" in merged and "latency_s" in merged:
        blocklength = symbols_in(merged["bandwidth_hz"], merged["latency_s"])
    if not MODEM_FIELDS.isdisjoint(merged):
        allowed_splits(merged, blocklength)
    return merged


def missing(fields: Fields) -> list[str]:
    """Return the fields that a link still lacks."""
    names: list[str] = []
    if fields.keys() >= (_NEEDED if "distance_m" in fields else _NEEDED_WITH_ENDS):
        return names
    for name in PAPER:
        if name not in fields:
            pair = _PAIRS.get(name, ())
            lacking = [other for other in pair if other not in fields]
            names += [name] if len(lacking) == len(pair) else lacking
    return names


class Span:
    """A link's radios and its two ground ends, without the drone's altitude and corridor.

    Treat it as read-only. `distance_m` and `blocklength` are set whichever form was given.
    """

    # These defaults describe a modem that can apply any split, so most links need not set them.
    split_step: int = 1
    min_hop_symbols: int = 1
    overhead_symbols: int = 0
    fixed_m1: int | None = None
    _splits: range | None = None

    @classmethod
    def from_checked(cls, fields: Fields) -> Self:
        """Build a link without checking it, from complete fields that `merge` returned."""
        link = cls.__new__(cls)
        link._load(fields)
        return link

    def _load(self, fields: Fields) -> None:
        self.fields = fields
        self.packet_bits: int = fields["packet_bits"]
        self.power1_w: float = fields["power1_w"]
        self.power2_w: float = fields["power2_w"]
        self.ref_gain_db: float = fields["ref_gain_db"]
        self.margin_db: float = fields.get("margin_db", 0.0)
        self.path_loss_exponent: float = fields.get("path_loss_exponent", 2.0)
        self.scatter1_db: float = fields.get("scatter1_db", 0.0)
        self.scatter2_db: float = fields.get("scatter2_db", 0.0)
        self.reading_noise_db: float | None = fields.get("reading_noise_db")
        self.frequency_hz: float | None = fields.get("frequency_hz")
        self.blocklength: int = fields.get("blocklength") or symbols_in(
            fields["bandwidth_hz"], fields["latency_s"]
        )
        if not fields.keys().isdisjoint(MODEM_FIELDS):
            self._splits = allowed_splits(fields, self.blocklength)
            self.split_step = fields.get("split_step", 1)
            self.min_hop_symbols = fields.get("min_hop_symbols", 1)
            self.overhead_symbols = fields.get("overhead_symbols", 0)
            self.fixed_m1 = fields.get("fixed_m1")
        self.controller: Point | None = fields.get("controller")
        self.robot: Point | None = fields.get("robot")
        if self.controller and self.robot:
            self._span(self.controller, self.robot)
        else:
            self.distance_m: float = fields["distance_m"]
            self.bearing_deg = self.robot_height_m = 0.0

    def _span(self, controller: Point, robot: Point) -> None:
        self.distance_m, self.bearing_deg = course(controller, robot)
        if not self.distance_m <= DISTANCE.high:
            raise wrong("the distance from controller to robot", self.distance_m, str(DISTANCE))
        self.robot_height_m = robot["alt_msl_m"] - controller["alt_msl_m"]

    def with_robot(self, robot: Point) -> Self:
        """Return a copy with the robot at another checked point. Both ends must be points."""
        link = object.__new__(type(self))
        link.__dict__ = self.__dict__.copy()
        link.fields, link.robot = self.fields | {"robot": robot}, robot
        link._span(self.fields["controller"], robot)
        return link

    @property
    def splits(self) -> range:
        """Every m1 that the modem can apply."""
        return self._splits or range(1, self.blocklength)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Span) and self.fields == other.fields

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in self.fields.items())
        return f"{type(self).__name__}({fields})"


class Link(Span):
    """A link, from the fields of the `link` message. Wrong or missing ones raise ValueError."""

    def __init__(self, **fields: Any) -> None:
        fields = merge({}, LINK.check("", fields))
        if lacking := missing(fields):
            raise Invalid(f"the link lacks {', '.join(lacking)}")
        self._load(fields)

    def _load(self, fields: Fields) -> None:
        Span._load(self, fields)
        self.altitude_m: float = fields["altitude_m"]
        self.x_min_m: float = fields["x_min_m"]
        self.x_max_m: float = fields["x_max_m"]


def relay_of(
    link: Span,
    offset1_db: float = 0.0,
    offset2_db: float = 0.0,
    altitude_m: float | None = None,
    aside_m: float = 0.0,
    scatter1_db: float | None = None,
    scatter2_db: float | None = None,
    wide_share: float = 0.0,
) -> Relay:
    """Return the link's error model, optionally with gain offsets or a drone off its line.

    An altitude or a scatter of None means the link's own. `wide_share` gives the scatter heavy
    tails, as `Hop.scatter` describes.
    """
    if altitude_m is None:
        altitude_m = cast(Link, link).altitude_m
    gain_db = link.ref_gain_db - link.margin_db
    relay = Relay(
        link.distance_m,
        hypot(altitude_m, aside_m),
        hypot(altitude_m - link.robot_height_m, aside_m),
        gain_db + 10 * log10(link.power1_w) + offset1_db,
        gain_db + 10 * log10(link.power2_w) + offset2_db,
        link.path_loss_exponent,
        link.packet_bits,
        link.blocklength,
        link.scatter1_db if scatter1_db is None else scatter1_db,
        link.scatter2_db if scatter2_db is None else scatter2_db,
        wide_share,
    )
    if splits := link._splits:
        relay.set_modem(splits[0], splits[-1], splits.step, link.overhead_symbols)
    return relay


def useful_corridor(link: Link) -> tuple[float, float]:
    """The corridor, or if it is far wider than the link, the part of it between the ends."""
    low_m, high_m, distance_m = link.x_min_m, link.x_max_m, link.distance_m
    if high_m - low_m <= 10 * max(distance_m, link.altitude_m):
        return low_m, high_m
    return min(max(0.0, low_m), high_m), min(max(distance_m, low_m), high_m)
