"""Moves a navigator's state into a snapshot and back.

A key of the form is filled from the attribute of the same name. To rename one, map it here.
"""

from collections.abc import Callable
from copy import copy
from typing import Any

from hoverlink.base.checked import dump
from hoverlink.base.geodesy import Place
from hoverlink.base.state import PART, load, save
from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.place.hindsight import Retreat, Spot
from hoverlink.navigator.place.planner import Goal
from hoverlink.navigator.place.target import Target
from hoverlink.navigator.settings import Loaded
from hoverlink.navigator.stored import form
from hoverlink.navigator.stored.migrations import upgraded
from hoverlink.navigator.stored.terrain import TERRAIN
from hoverlink.navigator.world.battery import Reading, Trip
from hoverlink.navigator.world.ground_node import Steady
from hoverlink.navigator.world.track import Fix
from hoverlink.solver.link import merge
from hoverlink.solver.methods import Solution
from hoverlink_protocol.fields import Fields, Table
from hoverlink_protocol.inputs import check_input

# By key: how a value that is not nil is packed or rebuilt, where it is more than plain data.
_PACK: dict[str, Callable[[Any], Any]] = {
    "ends": lambda ends: {name: _take(end, form.END) for name, end in ends.items()},
    "target": lambda target: _take(target, form.TARGET),
}
_BUILD: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("route", "speeds_m_s"), list),
    **dict.fromkeys(("fix", "rival"), lambda saved: Fix(*saved)),
    "trail": lambda saved: [Fix(*row) for row in saved],
    "steady": lambda saved: Steady(*saved),
    "loaded": lambda saved: Loaded(*saved),
    "readings": lambda saved: [Reading(*row) for row in saved],
    "trip": lambda saved: Trip(*saved),
    "errand": lambda saved: Goal(*saved),
    "target": lambda saved: Target(**saved),
    "solution": lambda saved: Solution(*saved),
    "spots": lambda saved: [Spot(Place(*place), *offsets) for place, *offsets in saved],
    "retreat": lambda saved: Retreat(Place(*saved[0]), Place(*saved[1]), saved[2]),
}


def snapshot(navigator: Navigator) -> Fields:
    """A copy of the whole state. Take it before `receive`, or after `decide`."""
    settings, planner = navigator.settings, navigator.planner
    mapped = bool(settings.terrain.files)
    return {
        "version": form.VERSION,
        "settings": dump(settings.for_control()),
        "flat": None if mapped else _take(planner, form.FLAT),
        "terrain": _take(planner, TERRAIN) if mapped else None,
        **_take(navigator, form.NAVIGATOR),
    }


def restore(snapshot: object) -> Navigator:
    """Carry on exactly from a snapshot of any version. Raises `Invalid` if it is not one."""
    saved = form.SNAPSHOT.check("", upgraded(snapshot))
    navigator = Navigator(saved["settings"], saved["allowance"])
    _put(navigator, form.NAVIGATOR, saved)
    name, table = ("terrain", TERRAIN) if saved["settings"].terrain.files else ("flat", form.FLAT)
    if saved[name]:
        _put(navigator.planner, table, saved[name])
    world = navigator.world
    if world.vehicle is not None:
        check_input("vehicle", world.vehicle)
    world.fields = merge({}, world.fields)
    world.lay_out_again()
    navigator.outbox.mission = tuple(world.path), world.zones
    return navigator


def _take(part: object, table: Table) -> Fields:
    saved = {}
    for key, kind in table.kinds.items():
        value = getattr(part, key)
        if kind is PART:
            value = save(value)
        elif key in _PACK:
            value = value and _PACK[key](value)
        elif isinstance(value, dict | list):
            value = copy(value)
        elif isinstance(kind, Table):
            value = _take(value, kind)
        saved[key] = value
    return saved


def _put(part: object, table: Table, saved: Fields) -> None:
    for key, kind in table.kinds.items():
        value, present = saved[key], getattr(part, key)
        if kind is PART:
            load(present, value, key)
        elif key == "ends":
            for name, end in present.items():
                _put(end, form.END, value[name])
        elif key in _BUILD and value is not None:
            setattr(part, key, _BUILD[key](value))
        elif isinstance(kind, Table) and not isinstance(present, dict):
            _put(present, kind, value)
        else:
            setattr(part, key, value)
