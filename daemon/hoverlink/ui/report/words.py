"""A `status` in words for people: the same in the terminal, on the live page and in reports.

A daemon or a recording of an earlier release leaves the newer fields out.
"""

from typing import Literal, NamedTuple

from hoverlink_protocol.outputs import HopStatus, Mode, Status

Level = Literal["good", "warn", "bad", "unknown"]

LOG10_LEAST_ERROR = -9  # no radio is known well enough to promise less
DOWN_ERROR = 0.1  # The link is down while it loses more than this share of its packets.
THIN_DB = 3.0  # a margin that one ordinary fade takes away
NEAR_S = 30.0  # to a break
SHORT_S = 180.0  # on station
MODES: dict[Mode, str] = {
    "relay": "seeking the best link",
    "hold": "staying where it is",
    "back": "going back to where the link was last good",
    "search": "searching for the robot",
    "home": "flying home, for the battery",
}


class Grade(NamedTuple):
    level: Level
    gist: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.gist}, {self.detail}" if self.detail else self.gist


def duration(seconds: float) -> str:
    """Rounded down, since it is mostly time that is left."""
    return f"{max(0, int(seconds))} s" if seconds < 120 else f"{int(seconds / 60)} min"


def level_of(margin_db: float) -> Level:
    return "bad" if margin_db < 0 else "warn" if margin_db < THIN_DB else "good"


def hop_margins_db(status: Status) -> list[float | None]:
    """None for one that is only the last that was known, and would pass for news."""
    margins_db = status.get("hop_margins_db")
    return [
        margins_db[n] if margins_db and status["state"] == "active" and is_heard(hop) else None
        for n, hop in enumerate(status["hops"])
    ]


def is_heard(hop: HopStatus) -> bool:
    return hop.get("state") not in ("dead", "silent")


def link_now(status: Status) -> Grade:
    """Is the link good? A margin is given only where it says something of the present."""
    margin_db, states = status["margin_db"], [hop.get("state") for hop in status["hops"]]
    if status["state"] == "waiting":
        return Grade("unknown", "unknown", f"waiting for {', '.join(status['missing']) or 'input'}")
    if status["state"] == "stale" or margin_db is None:
        return Grade("unknown", "unknown", "the daemon's input is stale")
    if "dead" in states:
        return Grade("bad", "down", f"hop {states.index('dead') + 1} delivers nothing")
    if "silent" in states:
        return Grade("bad", "in doubt", f"hop {states.index('silent') + 1} is no longer measured")
    margin = f"margin {margin_db:+.1f} dB"
    if "unmeasured" in states:
        margin += ", by the model alone" if len(set(states)) == 1 else ", with one hop unmeasured"
    if margin_db < 0:
        return Grade("bad", "too weak", margin)
    floors = [hop.get("floor_error", 0.0) for hop in status["hops"]]
    if sum(floors) >= status["target_error"]:
        lost = f"hop {floors.index(max(floors)) + 1} loses {100 * max(floors):.2g} % at any SNR"
        return Grade("bad", "lossy", f"{lost}; {margin}")
    if not status["target_met"]:
        return Grade("bad", "in doubt", f"{margin}, but see the warnings")
    return Grade("warn", "thin", margin) if margin_db < THIN_DB else Grade("good", "good", margin)


def link_ahead(status: Status) -> Grade:
    """Will it stay so?"""
    outlook = status.get("outlook")
    if outlook is None or status["state"] != "active":
        return Grade("unknown", "no forecast")
    if (break_in_s := outlook["break_in_s"]) is None:
        if link_now(status).level == "bad":  # for a cause that the forecast does not know
            return Grade("unknown", "no forecast")
        return Grade("good", "no break", "if the robot drives on")
    if break_in_s < 1:
        return Grade("bad", "break now")
    level: Level = "bad" if break_in_s < NEAR_S else "warn"
    return Grade(level, f"break in {duration(break_in_s)}", "if the robot drives on")


def time_on_station(status: Status) -> Grade:
    """For how long can the drone stay?"""
    if (battery := status.get("battery")) is None:
        return Grade("unknown", "unknown", "no battery is reported")
    left_s, percent, needed = battery["on_station_s"], battery["percent"], battery["needed_percent"]
    charge = f"battery {percent:.0f} %; turn home at {needed:.0f} %"
    if left_s < 1:
        return Grade("bad", "no time left", charge)
    return Grade("warn" if left_s < SHORT_S else "good", duration(left_s), charge)
