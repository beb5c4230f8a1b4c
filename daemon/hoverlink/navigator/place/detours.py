"""Zones on flat ground. The geometry is in another process, so that it cannot delay a split."""

from hoverlink.planner.detour_messages import Detour
from hoverlink_protocol.link import Point

FRESH_S = 3.0  # from its question


class Detours:
    """The latest answer, for as long as it holds."""

    def __init__(self) -> None:
        self.edition = 0  # of the airspace and the mode. An answer to an older one is void
        self.asked_at: float | None = None
        self.goal: Point | None = None
        self.route: list[Point] = []
        self.further_m = 0.0
        self.reason: str | None = None

    @property
    def stand_in(self) -> Point | None:
        """The place that is taken because the goal cannot be."""
        return self.route[-1] if self.route and self.route[-1] != self.goal else None

    def void(self) -> None:
        self.edition += 1
        self.asked_at, self.goal, self.route, self.reason = None, None, [], None

    def hear(self, answer: Detour) -> None:
        if answer["edition"] == self.edition:
            self.asked_at, self.goal = answer["asked_at"], answer["goal"]
            self.route, self.reason = answer["route"], answer["reason"]
            self.further_m = answer["further_m"]

    def no_route(self, now: float) -> str | None:
        if self.asked_at is None:
            return "looking for a route"
        if now - self.asked_at > FRESH_S:
            return "the zones' process does not answer in time"
        return self.reason
