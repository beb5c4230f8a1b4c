"""Turns a `status` and its `hover` into the page's data, in metres east and north."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hoverlink.airspace.airspace import DEFAULT_FLOOR_M
from hoverlink.airspace.areas import is_united, united_rings
from hoverlink.airspace.ceilings import leaves_room
from hoverlink.base.geodesy import Line, LocalFrame, Place, course
from hoverlink.base.legs import at_altitude
from hoverlink.ui.plan.overview import outline
from hoverlink.ui.report import words
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Coordinates, Point
from hoverlink_protocol.outputs import HopStatus, Hover, Mission, Status

Spot = tuple[float, float]

FAR_M = 5000.0  # The frame is moved once the controller is this far from its origin.
SOMEWHERE: Point = {"lat_deg": 0.0, "lon_deg": 0.0, "alt_msl_m": 0.0}


class Frame(NamedTuple):
    """The map's plane. A link that has only a distance has no origin, and is drawn eastward."""

    origin: Point | None = None

    def following(self, controller: Point | None) -> "Frame":
        if controller and self.origin and course(self.origin, controller)[0] < FAR_M:
            return self
        return Frame(controller and at_altitude(controller, 0.0))

    def spot(self, place: Coordinates) -> Spot:
        north_m, _, east_m = Line(self.origin or SOMEWHERE, 0.0).place_of(at_altitude(place, 0.0))
        return round(east_m, 1), round(north_m, 1)

    def spots(self, places: Iterable[Coordinates]) -> list[Spot]:
        return list(map(self.spot, places)) if self.origin else []


class Places(NamedTuple):
    """Where everything is. A link that has only a distance is laid out from `SOMEWHERE`."""

    controller: Point | None
    robot: Point | None
    drone: Point | None
    home: Point | None
    flight: list[Point]  # This is the drone's route, which ends at the target.

    @classmethod
    def of(cls, status: Status, hover: Hover | None) -> "Places":
        link, hover = status["link"], hover if hover and hover["valid"] else None
        if "controller" in link:
            flight = (
                hover.get("route") or [hover["position"]] if hover and "position" in hover else []
            )
            drone, home = status.get("drone"), status.get("home")
            return cls(link["controller"], link.get("robot"), drone, home, flight)
        if "distance_m" not in link:
            return cls(None, None, None, None, [])
        line = Line(SOMEWHERE, 90.0)
        flight = [line.point_of(Place(hover["x_m"], hover["altitude_m"]))] if hover else []
        return cls(SOMEWHERE, line.point_at(link["distance_m"], 0.0), None, None, flight)


def picture_of(status: Status, hover: Hover | None, places: Places, frame: Frame) -> Fields:
    active, mode = status["state"] == "active", status.get("mode")
    warnings = status.get("warnings", [])
    marks = {name: getattr(places, name) for name in ("controller", "robot", "drone", "home")}
    return {
        "link": words.link_now(status)._asdict(),
        "ahead": words.link_ahead(status)._asdict(),
        "station": words.time_on_station(status)._asdict(),
        "mode": f"{mode}: {words.MODES.get(mode, '')}" if mode else "",
        "reason": f"target {hover['reason']}" if hover else "",
        "height": _height(places),
        "hops": [
            _hop(hop, margin_db, active=active)
            for hop, margin_db in zip(status["hops"], words.hop_margins_db(status), strict=True)
        ],
        "warnings": [warning["text"] for warning in warnings],
        "located": frame.origin is not None,
        "marks": {name: frame.spot(point) for name, point in marks.items() if point},
        "robot_is_old": not active or any(each["code"] == "robot_silent" for each in warnings),
        "flight": list(map(frame.spot, places.flight)),
    }


def mission_of(mission: Mission, frame: Frame) -> Fields:
    zones = [*_zones(mission["zones"], frame, frame.origin)] if frame.origin else []
    return {"path": frame.spots(mission["path"]), "zones": zones}


def _zones(zones: list[Zone], frame: Frame, origin: Point) -> Iterator[Fields]:
    """United zones are drawn as one, or each would shade what the others allow."""
    for zone in zones:
        if not is_united(zone):
            kind = "ceiling" if leaves_room(zone, origin, DEFAULT_FLOOR_M) else "zone"
            rings = [frame.spots(outline(zone))]
            yield {"kind": kind, "rings": rings, "inclusion": zone.get("inclusion", False)}
    if united := united_rings(zones, LocalFrame(origin)):
        yield {"kind": "zone", "rings": [*map(frame.spots, united)], "inclusion": True}


def _hop(hop: HopStatus, margin_db: float | None, *, active: bool) -> Fields:
    state = hop.get("state", "ok") if active else "unknown"
    level = "bad" if active and not words.is_heard(hop) else "unknown"
    if margin_db is not None:
        level = words.level_of(margin_db)
    floor = hop.get("floor_error") if active else None
    return {
        "state": state,
        "level": level,
        "margin_db": margin_db and round(margin_db, 1),
        "floor": f"loses {100 * floor:.2g} % at any SNR" if floor else None,
    }


def _height(places: Places) -> str:
    name, point = (
        ("drone", places.drone) if places.drone else ("target", [None, *places.flight][-1])
    )
    datum, base = ("home", places.home) if places.home else ("the controller", places.controller)
    if not (point and base):
        return ""
    return f"the {name} is {point['alt_msl_m'] - base['alt_msl_m']:.0f} m above {datum}"
