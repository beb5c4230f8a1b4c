"""What the formats of authorities say of a zone, other than its heights."""

import re
from typing import Any

from hoverlink.maps.shapes.drawings import LAYERS
from hoverlink_protocol.fields import Fields

# Only a published zone has one of these properties.
_MARKS = {"restriction", "lowerLimit", "icaoClass", "LOWER_VAL", "CEILING", "Floor"}
_ED269_LAYER = {
    "lower": "lowerLimit",
    "lowerReference": "lowerVerticalReference",
    "upper": "upperLimit",
    "upperReference": "upperVerticalReference",
    "uom": "uomDimensions",
}
_INFORMATION_TYPES = 10, 11, 27, 33  # These are OpenAIP's FIR, UIR, ACC sector and FIS sector.
_UNCONTROLLED_CLASSES = 6, 8  # These are OpenAIP's class G, and no class.
_TIMES = (
    *("limitedApplicability", "startDateTime", "endDateTime", "schedule"),
    *("activeFrom", "activeUntil", "byNotam", "onDemand", "onRequest"),
    *("ACTIVETIME", "ENDTIME", "TIMESOFUSE", "WKHR_CODE"),
)
_ALWAYS = "", "CONTINUOUS", "H24"
# These are the properties of the FAA's facility map, and those that only name or colour a shape.
_OF_GRID = re.compile(
    r"ceiling|unit|map_eff|last_edit|latitude|longitude|region|(arpt|airs)_count|airspace_\d"
    r"|apt\d_\w+|shape_+(area|len\w*)|(object|global|f|ogc_f)?id(_\d)?|identifier|name|title|label"
    r"|(fill|stroke)(-\w+)?",
    re.IGNORECASE,
)


def as_geojson(feature: Any) -> Any:
    """Return a zone of ED-269, or of OpenAIP's own JSON, as a feature in the style of ED-318."""
    if not isinstance(feature, dict):
        return feature
    geometry, properties = feature.get("geometry"), feature.get("properties")
    if isinstance(geometry, dict) and "horizontalProjection" in geometry:
        geometry = [geometry]
    if isinstance(geometry, list):
        volumes = [_volume(volume) for volume in geometry] or [None]
        geometry = {"type": "GeometryCollection", "geometries": volumes}
    elif properties is not None or _MARKS.isdisjoint(feature) or geometry is None:
        return feature
    own = {key: value for key, value in feature.items() if key != "geometry"}
    more = properties if isinstance(properties, dict) else {}
    return {"geometry": geometry, "properties": own | more}


def _volume(volume: Any) -> Fields | None:
    outline = volume.get("horizontalProjection") if isinstance(volume, dict) else None
    if not isinstance(outline, dict):
        return None
    if str(outline.get("type")).lower() == "circle":
        unit = volume.get("uomDimensions") or "M"
        # Publishers differ on whether the unit is the radius's too. Metres bar more than feet.
        in_feet = str(unit).upper() == "FT"
        extent = {"radius": outline.get("radius"), "radiusUnit": "M" if in_feet else unit}
        centre = outline.get("center", outline.get("coordinates"))
        extent["inFeet"] = in_feet
        outline = outline | {"type": "Point", "coordinates": centre, "extent": extent}
    return outline | {"layer": ed269_layer(volume)}


def ed269_layer(volume: Fields) -> Fields:
    return {key: volume.get(name) for key, name in _ED269_LAYER.items()}


def is_published(feature: Any) -> bool:
    if not isinstance(feature, dict):
        return False
    properties, geometry = feature.get("properties"), feature.get("geometry")
    if isinstance(properties, dict) and not _MARKS.isdisjoint(properties):
        return True
    parts = geometry.get("geometries", [geometry]) if isinstance(geometry, dict) else None
    return isinstance(parts, list) and any(
        isinstance(part, dict) and "layer" in part for part in (geometry, *parts)
    )


def restricts_nothing(properties: Fields) -> bool:
    kind = properties.get("type")
    if "restriction" in properties:  # ED-269 has this, and ED-318 has it as the type.
        kinds = None, "COMMON", "CUSTOMIZED", "Feature", "NO_RESTRICTION"
        return properties["restriction"] == "NO_RESTRICTION" and kind in kinds
    if kind in _INFORMATION_TYPES:
        return properties.get("icaoClass") in _UNCONTROLLED_CLASSES
    return kind == "NO_RESTRICTION"


def has_times(properties: Fields) -> bool:
    """Return whether a zone is in force only at some hours, on some dates or on request."""
    periods = properties.get("applicability")
    for period in properties, *(periods if isinstance(periods, list) else [periods]):
        if isinstance(period, dict) and (
            period.get("permanent") in ("NO", False)
            or any(str(period.get(key) or "").strip().upper() not in _ALWAYS for key in _TIMES)
        ):
            return True
    hours = properties.get("hoursOfOperation")
    days = hours.get("operatingHours") if isinstance(hours, dict) else hours
    return bool(days) and not (isinstance(days, list) and sum(map(_is_all_day, days)) == 7)


def _is_all_day(day: Any) -> bool:
    return (
        isinstance(day, dict)
        and day.get("startTime") == day.get("endTime") == "00:00"
        and not any(map(day.get, ("byNotam", "sunrise", "sunset")))
    )


def foreign_to_grid(properties: Fields) -> str | None:
    """Return a property that no cell of the FAA's facility map has, if there is one."""
    stated = (key for key, value in properties.items() if value is not None and key != LAYERS)
    return next((key for key in stated if not _OF_GRID.fullmatch(key.strip())), None)


def grid_name(properties: Fields) -> str:
    """Return a name for a cell of the FAA's facility map, which alike cells share, or ""."""
    if "CEILING" not in properties or "UNIT" not in properties or foreign_to_grid(properties):
        return ""
    airport = properties.get("APT1_FAAID") or ""
    return f"{airport} grid, {properties['CEILING']} {properties['UNIT']}".strip()
