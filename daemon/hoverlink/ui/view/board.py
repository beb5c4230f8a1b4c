"""The live page's shared state. One thread listens to the daemon, one paints, and many read."""

import json
import math
import secrets
import threading
from collections import deque
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from hoverlink.ui.view.picture import Frame, Places, mission_of, picture_of
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.outputs import Hover, Mission, Output, Status

FRESH_S = 1.5  # The daemon repeats `status` at least once a second.
HISTORY_S = 300
WATCHED_S = 10.0  # The page counts as watched for this long after a request.
# A message that is not as this release's daemon sends it can raise any of these.
MESSAGE_ERRORS = ArithmeticError, AttributeError, LookupError, TypeError, ValueError


class Moment(NamedTuple):
    at: float
    status: Status
    places: Places
    frame: Frame
    picture: Fields
    path: list[tuple[float, float]]


class _Layer(NamedTuple):
    version: str
    content: Fields
    until: float


class Board:
    def __init__(self, want_mission: Callable[[], object] = lambda: None) -> None:
        """`want_mission` asks the daemon to send `mission` again, which it does if it has one."""
        self._want_mission = want_mission
        self._lock = threading.Lock()
        self._versions = (f"{run}-{n}" for run in [secrets.token_hex(4)] for n in count())
        # This changes with the frame, so that browsers drop their old positions.
        self._generation = next(self._versions)
        self._frame, self._asked_at = Frame(), -math.inf
        self._hover: Hover | None = None
        self._mission: Mission | None = None
        self._moment: Moment | None = None
        self._layers: dict[str, _Layer] = {}
        self._history: deque[Fields] = deque(maxlen=HISTORY_S)

    def hear(self, output: Output, now: float) -> None:
        with self._lock:
            match output:
                case "hover", hover:
                    self._hover = hover
                case "mission", mission:
                    self._note_mission(mission)
                case "status", status:
                    self._note_status(status, now)

    def to_paint(self, now: float) -> Moment | None:
        """Return the latest state, or None if it is stale or nobody is watching."""
        with self._lock:
            return self._fresh(now) if now - self._asked_at < WATCHED_S else None

    def post(self, name: str, content: Fields, frame: Frame, until: float = math.inf) -> None:
        with self._lock:
            if frame == self._frame:
                self._post(name, content, until)

    def reply(self, after: str, now: float) -> Fields:
        """Return the fresh state, and the history since the second `after`, for a browser."""
        with self._lock:
            self._asked_at, moment = now, self._fresh(now)
            after_s = int(after) if after.isascii() and after.isdigit() and len(after) < 20 else -1
            return {
                "generation": self._generation,
                "time_s": now,
                "age_s": self._moment and now - self._moment.at,
                "now": moment and moment.picture,
                "history": [row for row in self._history if after_s < row["second"] < int(now)],
                "layers": {name: it.version for name, it in self._layers.items() if now < it.until},
            }

    def layer(self, name: str) -> Fields | None:
        with self._lock:
            layer = self._layers.get(name)
            return layer and layer.content | {"version": layer.version}

    def _fresh(self, now: float) -> Moment | None:
        return self._moment if self._moment and now - self._moment.at < FRESH_S else None

    def _post(self, name: str, content: Fields, until: float = math.inf) -> None:
        before = self._layers.get(name)
        version = before.version if before and before.content == content else next(self._versions)
        self._layers[name] = _Layer(version, content, until)

    def _note_mission(self, mission: Mission | None) -> None:
        self._post("mission", mission_of(mission, self._frame) if mission else {})
        self._mission = mission

    def _note_status(self, status: Status, now: float) -> None:
        last = self._fresh(now)
        if self._moment and not (last and status["seq"] == last.status["seq"] + 1):
            # The mission may have changed in the gap, or the daemon restarted.
            self._note_mission(None)
            self._want_mission()
        if status["state"] == "waiting":  # A daemon that has restarted has no `hover` yet.
            self._hover = None
        places = Places.of(status, self._hover)
        if places.controller:
            self._reframe(self._frame.following(status["link"].get("controller")))
        picture = picture_of(status, self._hover, places, self._frame)
        # Refuse NaN here, since it would make every reply unreadable to browsers.
        json.dumps(picture, allow_nan=False)
        path = self._layers["mission"].content.get("path", []) if self._mission else []
        self._moment = Moment(now, status, places, self._frame, picture, path)
        self._remember(picture, int(now))

    def _reframe(self, frame: Frame) -> None:
        if frame != self._frame:
            self._frame, self._generation, self._layers = frame, next(self._versions), {}
            self._history = deque((row | {"marks": {}} for row in self._history), HISTORY_S)
            self._note_mission(self._mission)

    def _remember(self, picture: Fields, second: int) -> None:
        """Add to the history. Each second keeps its worst values, so that a short dip shows."""
        margins_db = [hop["margin_db"] for hop in picture["hops"]]
        bad = picture["link"]["level"] == "bad"
        if self._history and self._history[-1]["second"] == second:
            before = self._history.pop()
            pairs = zip(margins_db, before["margins_db"], strict=True)
            margins_db = [None if None in pair else min(pair) for pair in pairs]
            bad |= before["bad"]
        marks = {name: picture["marks"].get(name) for name in ("robot", "drone")}
        self._history.append(
            {"second": second, "margins_db": margins_db, "bad": bad, "marks": marks}
        )
