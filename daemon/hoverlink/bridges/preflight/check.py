"""One line of the checklist, and the wording that several subjects share."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

Facts = Mapping[str, Any]  # An output of the daemon's, or the bridge's details.


class Check(NamedTuple):
    name: str
    result: Literal["ok", "note", "fail"]
    text: str
    advice: str | None = None


def shown(bridge: Facts, *names: str) -> str:
    return ", ".join(f"{name} = {bridge[name]:g}" for name in names if name in bridge)


def unread(line: str, name: str) -> Check:
    return Check(line, "note", f"{name} could not be read", "check it in the ground station")
