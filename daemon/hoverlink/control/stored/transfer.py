"""Moves a controller's state into a snapshot and back.

A key of the form is filled from the attribute of the same name. To rename one, map it here.
"""

from collections.abc import Callable
from copy import copy
from typing import Any

from hoverlink.base.checked import dump
from hoverlink.base.geodesy import Place
from hoverlink.control.controller import Controller
from hoverlink.control.glitch import Fix, Track
from hoverlink.control.place.hindsight import Retreat, Spot
from hoverlink.control.place.over_terrain import TerrainPlanner
from hoverlink.control.place.plan import Plan
from hoverlink.control.steady import Steady
from hoverlink.control.stored import form
from hoverlink.control.stored.channel import HOP
from hoverlink.control.stored.migrations import upgraded
from hoverlink.solver.link import merge
from hoverlink.solver.methods import Solution
from hoverlink_protocol.fields import Fields, Table
from hoverlink_protocol.inputs import check_input


def _track(saved: Fields) -> Track:
    believed, rival = (saved[key] and Fix(*saved[key]) for key in ("believed", "rival"))
    return Track(believed, rival, saved["rival_since"])


# By key: how a value that is not nil is packed or rebuilt, where it is more than plain data.
_PACK: dict[str, Callable[[Any], Any]] = {
    "tracks": lambda tracks: {name: _take(track, form.TRACK) for name, track in tracks.items()},
    "hops": lambda hops: [_take(hop, HOP) for hop in hops],
    "plan": lambda plan: _take(plan, form.PLAN),
}
_BUILD: dict[str, Callable[[Any], Any]] = {
    "tracks": lambda saved: {name: _track(track) for name, track in saved.items()},
    "steady": lambda saved: {name: Steady(*row) for name, row in saved.items()},
    "samples": list,
    "route": list,
    "plan": lambda saved: Plan(**saved | {"optimum": Solution(*saved["optimum"])}),
    "spots": lambda saved: [Spot(Place(*place), *offsets) for place, *offsets in saved],
    "retreat": lambda saved: Retreat(Place(*saved[0]), Place(*saved[1]), saved[2]),
}


def snapshot(controller: Controller) -> Fields:
    """A copy of the whole state. Take it before `receive`, or after `decide`."""
    settings = dump(controller.settings.for_control())
    planner = controller.planner
    terrain = _take(planner.notes, form.TERRAIN) if isinstance(planner, TerrainPlanner) else None
    return {
        "version": form.VERSION,
        "settings": settings,
        "terrain": terrain,
        **_take(controller, form.STAGES),
    }


def restore(snapshot: object) -> Controller:
    """Carry on exactly from a snapshot of any version. Raises `Invalid` if it is not one."""
    saved = form.SNAPSHOT.check("", upgraded(snapshot))
    controller = Controller(saved["settings"])
    _put(controller, form.STAGES, saved)
    if isinstance(controller.planner, TerrainPlanner) and saved["terrain"]:
        _put(controller.planner.notes, form.TERRAIN, saved["terrain"])
    beliefs = controller.beliefs
    if beliefs.vehicle is not None:
        check_input("vehicle", beliefs.vehicle)
    beliefs.adopt(merge({}, beliefs.fields), beliefs.settings, beliefs.steady, beliefs.home)
    return controller


def _take(part: object, table: Table) -> Fields:
    saved = {}
    for key, kind in table.kinds.items():
        value = getattr(part, key)
        if key in _PACK:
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
        if key == "hops":
            for hop, saved_hop in zip(present, value, strict=True):
                _put(hop, HOP, saved_hop)
        elif key in _BUILD and value is not None:
            setattr(part, key, _BUILD[key](value))
        elif isinstance(kind, Table) and not isinstance(present, dict):
            _put(present, kind, value)
        else:
            setattr(part, key, value)
