"""Puts a `status` into words, which are the same in the terminal, the live page and reports.

A daemon or a recording of an earlier release leaves the newer fields out.
"""

from typing import Literal, NamedTuple

from hoverlink_protocol.outputs import HopStatus, Mode, Status

Level = Literal["good", "warn", "bad", "unknown"]

LOG10_LEAST_ERROR = -9  # No radio is known well enough to promise a lower error.
DOWN_ERROR = 0.1  # The link is down while it loses more than this share of its packets.
THIN_DB = 3.0  # One ordinary fade takes away a margin this thin.
NEAR_S = 30.0  # A break that is forecast sooner than this is graded as bad.
SHORT_S = 180.0  # Less time on station than this gets a warning.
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
    """Format a time, rounding down because it is usually time that remains."""
    return f"{max(0, int(seconds))} s" if seconds < 120 else f"{int(seconds / 60)} min"


def level_of(margin_db: float) -> Level:
    return "bad" if margin_db < 0 else "warn" if margin_db < THIN_DB else "good"


def hop_margins_db(status: Status) -> list[float | None]:
    """Return each hop's margin, with None for any that is out of date."""
    margins_db = status.get("hop_margins_db")
    return [
        margins_db[n] if margins_db and status["state"] == "active" and is_heard(hop) else None
        for n, hop in enumerate(status["hops"])
    ]


def is_heard(hop: HopStatus) -> bool:
    return hop.get("state") not in ("dead", "silent")


def link_now(status: Status) -> Grade:
    """Grade the link as it is now. The margin is given only if it is up to date."""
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
    """Grade the forecast of the link."""
    outlook = status.get("outlook")
    if outlook is None or status["state"] != "active":
        return Grade("unknown", "no forecast")
    if (break_in_s := outlook["break_in_s"]) is None:
        # The link is bad for a reason that the forecast misses.
        if link_now(status).level == "bad":
            return Grade("unknown", "no forecast")
        return Grade("good", "no break", "if the robot drives on")
    if break_in_s < 1:
        return Grade("bad", "break now")
    level: Level = "bad" if break_in_s < NEAR_S else "warn"
    return Grade(level, f"break in {duration(break_in_s)}", "if the robot drives on")


def time_on_station(status: Status) -> Grade:
    """Grade the time for which the battery lets the drone stay."""
    if (battery := status.get("battery")) is None:
        return Grade("unknown", "unknown", "no battery is reported")
    left_s, percent, needed = battery["on_station_s"], battery["percent"], battery["needed_percent"]
    charge = f"battery {percent:.0f} %; turn home at {needed:.0f} %"
    if left_s < 1:
        return Grade("bad", "no time left", charge)
    return Grade("warn" if left_s < SHORT_S else "good", duration(left_s), charge)
