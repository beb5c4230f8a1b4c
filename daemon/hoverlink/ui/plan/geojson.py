"""Exports a plan for a GIS, as GeoJSON (RFC 7946)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hoverlink.base.geodesy import Line, Place
from hoverlink.ui.plan.overview import outline
from hoverlink.ui.plan.study import Study
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.link import Point

Json = dict[str, Any]


def geojson(study: Study) -> Json:
    return {"type": "FeatureCollection", "features": list(_features(study))}


def _features(study: Study) -> Iterator[Json]:
    site, route = study.plan.site, study.plan.route
    for name, end in zip(("controller", "robot"), study.ends, strict=True):
        yield _feature(name, "Point", _position(end))
    airspace = study.proposal.airspace
    yield from (_zone("keep-out", zone) for zone in airspace.zones)
    yield from (_zone("ceiling", zone) for zone in airspace.ceilings)
    if not site:
        return
    figures = {name: getattr(site, name) for name in ("height_m", "m1", "m2", "margin_db")}
    figures |= {"target_met": study.met, "return_altitude_m": study.return_altitude_m}
    yield _feature("relay", "Point", _position(site.position), **figures)
    for hop, (antenna, loss_db) in enumerate(zip(*site.hops[:2], strict=True), 1):
        line = [_position(antenna), _position(site.position)]
        yield _feature(f"hop {hop}", "LineString", line, loss_db=loss_db)
    yield _feature("route", "LineString", [*map(_position, [study.ends[0], *route])])
    for verdict, steps in study.drive.stretches if study.drive else ():
        line = [_position(step.robot)[:2] for step in steps]
        span = {"from_m": steps[0].along_m, "to_m": steps[-1].along_m}
        yield _feature(
            "path", "LineString", line if line[1:] else line * 2, verdict=verdict, **span
        )
    if study.followed:
        flight, fixed = study.followed
        line = [_position(point) for _, point in flight.flight]
        along_m = [along_m for along_m, _ in flight.flight]
        if flight is not fixed:
            yield _feature("flight", "LineString", line, along_m=along_m, margin_db=flight.worst[1])
        yield _feature("fixed place", "Point", _position(fixed.route[-1]), margin_db=fixed.worst[1])
    if polygons := _reach(study):
        yield _feature("reach", "MultiPolygon", polygons)


def _zone(name: str, zone: Zone) -> Json:
    ring = [_position(point)[:2] for point in outline(zone)]
    more = {key: value for key, value in zone.items() if key in ("united", "floor_m", "datum")}
    inclusion = zone.get("inclusion", False)
    return _feature(name, "Polygon", [ring], zone=zone.get("name"), inclusion=inclusion, **more)


def _reach(study: Study) -> list[list[list[list[float]]]]:
    """Return the polygons in which the robot has a link through the relay."""
    if not study.overview:
        return []
    from contourpy import contour_generator

    east_km, north_km, _, robot_db = study.overview
    meridian = Line(study.proposal.link["controller"], 0.0)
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
