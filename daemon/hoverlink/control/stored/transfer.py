"""Moves a controller's state into a snapshot and back.

A key is filled from the attribute of the same name. To rename an attribute, map it here.
"""

from copy import copy

from hoverlink.base.checked import dump
from hoverlink.control.controller import Controller
from hoverlink.control.glitch import Fix, Track
from hoverlink.control.planner import Plan
from hoverlink.control.stored import form
from hoverlink.control.stored.migrations import upgraded
from hoverlink.solver.link import merge
from hoverlink.solver.methods import Solution
from hoverlink_protocol.fields import Fields, Table
from hoverlink_protocol.inputs import check_input


def snapshot(controller: Controller) -> Fields:
    """A copy of the whole state. Take it before `receive`, or after `decide`."""
    plan, tracks = controller.planner.plan, controller.beliefs.tracks
    return {
        "version": form.VERSION,
        "settings": dump(controller.settings.for_control()),
        **{key: _take(part, table) for key, part, table in _parts(controller)},
        "tracks": {name: _take(track, form.TRACK) for name, track in tracks.items()},
        "hops": [_take(hop, form.HOP) for hop in controller.channel.hops],
        "plan": plan and _take(plan, form.PLAN),
    }


def restore(snapshot: object) -> Controller:
    """Carry on exactly from a snapshot of any version. Raises `Invalid` if it is not one."""
    saved = form.SNAPSHOT.check("", upgraded(snapshot))
    controller = Controller(saved["settings"])
    for key, part, _ in _parts(controller):
        vars(part).update(saved[key])
    for hop, values in zip(controller.channel.hops, saved["hops"], strict=True):
        vars(hop).update(values)
    if plan := saved["plan"]:
        controller.planner.plan = Plan(**plan | {"optimum": Solution(*plan["optimum"])})

    beliefs = controller.beliefs
    for name, track in saved["tracks"].items():
        believed, rival = (track[key] and Fix(*track[key]) for key in ("believed", "rival"))
        beliefs.tracks[name] = Track(believed, rival, track["rival_since"])
    if beliefs.vehicle is not None:
        check_input("vehicle", beliefs.vehicle)
    beliefs.adopt(merge({}, beliefs.fields), beliefs.settings)
    return controller


def _parts(controller: Controller) -> list[tuple[str, object, Table]]:
    return [
        ("beliefs", controller.beliefs, form.BELIEFS),
        ("planner", controller.planner, form.PLANNER),
        ("split", controller.splitter, form.SPLIT),
        ("quality", controller.quality, form.QUALITY),
        ("outbox", controller.outbox, form.OUTBOX),
        ("rhythm", controller.rhythm, form.RHYTHM),
    ]


def _take(part: object, table: Table) -> Fields:
    values = {key: getattr(part, key) for key in table.kinds}
    return {key: copy(v) if isinstance(v, dict | list) else v for key, v in values.items()}
