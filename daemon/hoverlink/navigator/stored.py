"""Snapshots: the navigator's whole state as plain data, for the state file and for recordings.

Each class lists what it keeps in its own `STATE`. Users keep snapshots, so a change to any `STATE`
after a release needs a new `VERSION`, and a function in `migrations`.
"""

from hoverlink.base.checked import Struct, dump
from hoverlink.base.state import load, save
from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.settings import Settings
from hoverlink_protocol.fields import Fields, Whole

VERSION = 5


def snapshot(navigator: Navigator) -> Fields:
    """A copy of the whole state. Take it before `receive`, or after `decide`."""
    settings = dump(navigator.settings.for_navigator())  # They are as in the configuration file.
    return {"version": VERSION, "settings": settings, "allowance": navigator.allowance} | save(
        navigator
    )


def restore(snapshot: object) -> Navigator:
    """Carry on exactly from a snapshot of any version. Raises `Invalid` if it is not one."""
    from hoverlink.navigator.migrations import upgraded

    saved = dict(upgraded(snapshot, VERSION))
    del saved["version"]
    settings = Struct(Settings).check("settings", saved.pop("settings", None))
    navigator = Navigator(
        settings, Whole(0, 2**30).check("allowance", saved.pop("allowance", None))
    )
    load(navigator, saved)
    navigator.world.rebuild()
    navigator.outbox.assume_mission_published(navigator.world)
    return navigator
