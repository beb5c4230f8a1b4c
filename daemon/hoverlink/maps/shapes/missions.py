"""Reads ground stations' missions and fences, from .plan and .waypoints files."""

import math
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

from hoverlink.maps.shapes.degrees import coordinates
from hoverlink.maps.shapes.document import lines_of
from hoverlink.maps.shapes.drawings import Shape
from hoverlink_protocol.fields import Invalid, Number, show, wrong
from hoverlink_protocol.link import Coordinates

# These MAV_CMDs move the vehicle. Others may carry a position, such as a camera's target.
_GO_TO = {16, 17, 18, 19, 21, 22, 31, 82, 84, 85}
_WAYPOINT = 16
_RETURN = 20
_JUMP = 177
_CHANGE_SPEED = 178
_VERTICAL_SPEEDS = {2, 3}  # These SPEED_TYPEs are of the climb and the descent.
_JUMP_TO_TAG = 601
_FENCE_RETURN_POINT = 5000
_FENCE_POLYGONS = {5001, 5002}
_FENCE_CIRCLES = {5003, 5004}
_FENCE_HOME_CIRCLE = 5005
_INCLUSIONS = {5001, 5003}
_RALLY_POINT = 5100
_SPEED = Number(0, 1000, "metres a second")
_GLOBAL_FRAMES = {0, 3, 5, 6, 10, 11}  # These MAV_FRAMEs have latitudes and longitudes.
MAX_ITEMS = 65_535  # This is MAVLink's limit. It also applies once jumps are followed.


class Item(NamedTuple):
    name: str  # This identifies the item in error messages.
    number: object  # A jump refers to the item by this.
    frame: object
    command: object
    params: list[Any]  # There are seven. The fifth and sixth are the latitude and the longitude.

    @property
    def place(self) -> Coordinates | None:
        """The item's position, or None if it means wherever the vehicle is."""
        if not any(self.params[4:6]):
            return None
        if self.frame not in _GLOBAL_FRAMES:
            raise wrong(f"{self.name}: frame", self.frame, "one with latitudes and longitudes")
        return coordinates(self.name, *self.params[4:6])


def is_plan(root: Any) -> bool:
    return isinstance(root, dict) and "fileType" in root


def is_waypoints(text: str) -> bool:
    return text.lstrip().startswith("QGC WPL")


def waypoints_items(text: str) -> list[Item]:
    """Return the items of a .waypoints file. The first is home."""
    items = []
    for number, line in enumerate(lines_of(text), 1):
        line = line.partition("#")[0].strip()
        if not line or line.startswith("QGC WPL"):
            continue
        cells = re.split(r"\s+" if "\t" in line else r"[\s,]+", line, maxsplit=12)
        try:
            index, _, frame, command, *params, _ = (float(c.replace(",", ".")) for c in cells)
        except ValueError:
            params = []
        if len(params) != 7:
            raise wrong(f"line {number}", line, "the twelve numbers of a mission's item")
        known = [None if math.isnan(param) else param for param in params]
        items.append(Item(f"line {number}", index, frame, command, known))
    return items


def plan_items(root: Any) -> list[Item]:
    """Return the items of a QGroundControl plan. The first is home."""
    mission = _part(root, "mission", dict)
    home = [*_part(mission, "plannedHomePosition", list, []), None, None][:2]
    items = [Item("plannedHomePosition", 0, 0, 16, [0, 0, 0, 0, *home, 0])]
    for number, entry in enumerate(_part(mission, "items", list), 1):
        name, parts = f"item {number}", [entry]
        if _part(entry, "type", str, "") == "ComplexItem":  # A survey lists its own waypoints.
            parts = _part(_part(entry, "TransectStyleComplexItem", dict, {}), "Items", list, [])
            if not parts:
                kind = show(entry.get("complexItemType"))
                raise Invalid(f"{name} is a {kind}, whose waypoints are not in the file")
        for part in parts:
            params = _part(part, "params", list) + _part(part, "coordinate", list, [])
            if len(params) != 7:
                raise wrong(f"{name}: params", params, "seven numbers")
            frame, command = _part(part, "frame", int), _part(part, "command", int)
            items.append(Item(name, _part(part, "doJumpId", int, -1), frame, command, params))
    return items


def driven(items: list[Item], notes: list[str]) -> list[Coordinates]:
    """Return the points that a vehicle visits. A loop is repeated once, or closed if endless."""
    places = (item.place for item in _followed(items, notes) if item.command in _GO_TO)
    return [place for place in places if place]


def top_speed_m_s(items: list[Item]) -> float | None:
    """Return the highest speed over the ground that a mission sets, or None if it sets none."""
    speeds = [
        _SPEED.check(f"{item.name}: the speed", speed)
        for item in _followed(items, [])
        if item.command == _CHANGE_SPEED and not any(item.params[0] == v for v in _VERTICAL_SPEEDS)
        if (speed := item.params[1]) not in (None, 0, -1, -2)  # These keep or reset the speed.
    ]
    return max(speeds, default=None)


def _followed(items: list[Item], notes: list[str]) -> list[Item]:
    """Return the items in the order in which they are carried out."""
    steps: list[Item] = []
    index_of = {item.number: index for index, item in enumerate(items)}
    taken: set[int] = set()
    index = 0
    while index < len(items):
        item, index = items[index], index + 1
        if len(steps) >= MAX_ITEMS:
            raise Invalid(f"the mission has more than the limit of {MAX_ITEMS} items")
        steps.append(item)
        if item.command == _RETURN:
            steps.append(items[0]._replace(command=_WAYPOINT))
            break
        if item.command == _JUMP_TO_TAG:
            notes.append(f"{item.name}: a jump to a tag is not followed")
        if item.command == _JUMP and item.params[1] and index not in taken:
            if not isinstance(item.params[0], int | float) or item.params[0] not in index_of:
                raise wrong(f"{item.name}: the jump's target", item.params[0], "an item's number")
            taken.add(index)
            target = index_of[item.params[0]]
            notes.append(f"{item.name}: the jump is taken once")
            if item.params[1] == -1 and target < index:
                steps += [step for step in items[target:index] if step.command in _GO_TO][:1]
                break
            index = target
    return steps


def plan_fence(root: Any) -> Iterator[Shape]:
    fence = _part(root, "geoFence", dict, {})
    polygons = _part(fence, "polygons", list, [])
    if fence.get("polygon"):  # Version 1 of the format had a single inclusion polygon.
        polygons = [*polygons, {"polygon": fence["polygon"], "inclusion": True}]
    for number, polygon in enumerate(polygons, 1):
        name = f"polygon {number}"
        corners = [_pair(name, corner) for corner in _part(polygon, "polygon", list)]
        yield Shape(name, "polygon", [corners], {"inclusion": _part(polygon, "inclusion", bool)})
    for number, entry in enumerate(_part(fence, "circles", list, []), 1):
        name, circle = f"circle {number}", _part(entry, "circle", dict)
        properties = {"inclusion": _part(entry, "inclusion", bool), "radius": circle.get("radius")}
        yield Shape(name, "point", [[_pair(name, circle.get("center"))]], properties)


def fence_items(items: list[Item], notes: list[str]) -> list[Item]:
    """Return a file's items without its home, and without any mission or rally points."""
    if items and items[0].command == _WAYPOINT:
        items = items[1:]
    commands = {*range(1, _FENCE_RETURN_POINT), _RALLY_POINT}
    if names := [item.name for item in items if item.command in commands]:
        notes.append(f"items of a mission are no part of a fence: {len(names)}, from {names[0]}")
    return [item for item in items if item.command not in commands]


def waypoints_fence(items: list[Item]) -> Iterator[Shape]:
    """Yield a fence's shapes. Each corner is an item, whose param1 is its polygon's size.

    A circle about home is of the kind "home", and has no place. An unknown command is `Invalid`.
    """
    for (command, size), run in groupby(items, lambda item: (item.command, item.params[0])):
        group, inclusion = list(run), {"inclusion": command in _INCLUSIONS}
        if command == _FENCE_RETURN_POINT:
            continue
        if command == _FENCE_HOME_CIRCLE:
            yield Shape(group[0].name, "home", [[]], {"inclusion": True, "radius": size})
            continue
        if command not in _FENCE_POLYGONS | _FENCE_CIRCLES:
            number = f"{command:g}" if isinstance(command, float) else command
            raise Invalid(f"{group[0].name}: command {number} is an unknown fence item")
        places = [coordinates(item.name, *item.params[4:6]) for item in group]
        if command in _FENCE_CIRCLES:
            for item, centre in zip(group, places, strict=True):
                yield Shape(item.name, "point", [[centre]], inclusion | {"radius": size})
        elif not size or size < 3 or size % 1 or len(group) % size:
            raise Invalid(f"{group[0].name}: a polygon of {size} corners has {len(group)} lines")
        else:
            for start in range(0, len(group), int(size)):
                corners = places[start : start + int(size)]
                yield Shape(group[start].name, "polygon", [corners], inclusion)


def _pair(name: str, pair: Any) -> Coordinates:
    if not isinstance(pair, list) or len(pair) not in (2, 3):
        raise wrong(f"{name}: a place", pair, "a latitude, then a longitude")
    return coordinates(name, *pair[:2])


def _part(table: Any, key: str, kind: type, default: Any = None) -> Any:
    if not isinstance(table, dict):
        raise wrong("a part of the plan", table, f"an object with {key}")
    value = table.get(key, default)
    if kind is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, kind):
        raise wrong(key, value, "it as QGroundControl writes it")
    return value
