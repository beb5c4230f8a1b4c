"""A plan for other programs: GeoJSON (RFC 7946), and a mission for QGroundControl."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hoverlink.base.geodesy import Line, Place
from hoverlink.planning.study import Study
from hoverlink_protocol.link import Point

Json = dict[str, Any]

NAV_WAYPOINT, NAV_LOITER_UNLIM, NAV_TAKEOFF = 16, 17, 22  # of MAV_CMD
FRAME_GLOBAL = 0  # altitudes are above the sea, so they hold wherever the drone takes off
ALTITUDE_ABOVE_SEA = 2  # the same, as QGroundControl's editor numbers it
AUTOPILOT_GENERIC, TYPE_QUADROTOR = 0, 2


def geojson(study: Study) -> Json:
    return {"type": "FeatureCollection", "features": list(_features(study))}


def _features(study: Study) -> Iterator[Json]:
    site, route = study.plan.site, study.plan.route
    for name, end in zip(("controller", "robot"), study.ends, strict=True):
        yield _feature(name, "Point", _position(end))
    if not site:
        return
    figures = {name: getattr(site, name) for name in ("height_m", "m1", "m2", "margin_db")}
    yield _feature("relay", "Point", _position(site.position), **figures, target_met=study.met)
    for hop, (antenna, loss_db) in enumerate(zip(*site.hops[:2], strict=True), 1):
        line = [_position(antenna), _position(site.position)]
        yield _feature(f"hop {hop}", "LineString", line, loss_db=loss_db)
    yield _feature("route", "LineString", [*map(_position, [study.ends[0], *route])])
    for verdict, steps in study.stretches:
        line = [_position(step.robot)[:2] for step in steps]
        span = {"from_m": steps[0].along_m, "to_m": steps[-1].along_m}
        yield _feature("path", "LineString", line * (1 + (len(line) == 1)), verdict=verdict, **span)
    if polygons := _reach(study):
        yield _feature("reach", "MultiPolygon", polygons)


def _reach(study: Study) -> list[list[list[list[float]]]]:
    """Where the robot has a link through the relay."""
    if not study.overview:
        return []
    from contourpy import contour_generator

    east_km, north_km, _, robot_db = study.overview
    meridian = Line(study.link["controller"], 0.0)
    outliner = contour_generator(1000 * east_km, 1000 * north_km, robot_db, fill_type="OuterOffset")
    outlines: Any = outliner.filled(0, np.inf)
    return [
        [
            [_position(meridian.point_of(Place(y, 0, x)))[:2] for x, y in ring.tolist()]
            for ring in np.split(points, starts[1:-1])
        ]
        for points, starts in zip(*outlines, strict=True)
    ]


def _feature(name: str, kind: str, coordinates: object, **properties: object) -> Json:
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": {"name": name, **properties},
    }


def _position(point: Point) -> list[float]:
    return [round(point["lon_deg"], 7), round(point["lat_deg"], 7), round(point["alt_msl_m"], 2)]


def mission(study: Study) -> Json:
    """Take off at the controller, fly the route, and stay at its end."""
    home, route = study.ends[0], study.plan.route
    commands = [(NAV_TAKEOFF, route[0]), *((NAV_WAYPOINT, point) for point in route[1:])]
    commands.append((NAV_LOITER_UNLIM, route[-1]))
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "hoverlink",
        "mission": {
            "version": 2,
            "firmwareType": AUTOPILOT_GENERIC,
            "vehicleType": TYPE_QUADROTOR,
            "cruiseSpeed": 15,  # these two only serve its estimate of the flight's length
            "hoverSpeed": 5,
            "globalPlanAltitudeMode": ALTITUDE_ABOVE_SEA,
            "plannedHomePosition": [home["lat_deg"], home["lon_deg"], home["alt_msl_m"]],
            "items": [_item(number, *command) for number, command in enumerate(commands, 1)],
        },
        "geoFence": {"version": 2, "circles": [], "polygons": []},
        "rallyPoints": {"version": 2, "points": []},
    }


def _item(number: int, command: int, point: Point) -> Json:
    lon_deg, lat_deg, alt_msl_m = _position(point)
    return {
        "type": "SimpleItem",
        "doJumpId": number,
        "command": command,
        "frame": FRAME_GLOBAL,
        "params": [0, 0, 0, None, lat_deg, lon_deg, alt_msl_m],  # a null yaw leaves it alone
        "autoContinue": True,
        "Altitude": alt_msl_m,
        "AltitudeMode": ALTITUDE_ABOVE_SEA,
        "AMSLAltAboveTerrain": None,
    }
