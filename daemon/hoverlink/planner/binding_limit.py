"""Which limit costs a weak link its margin. Each answer is found by planning without the limit."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from hoverlink.base.geodesy import XY
from hoverlink.channel.map_model import AS_MODELLED, Corrections
from hoverlink.channel.model import WEAK_DB, WORTH_NAMING_DB
from hoverlink.planner.route import CHECK_M
from hoverlink.planner.survey import Siting, Survey
from hoverlink.planner.workspace import Impossible, Workspace, points_along
from hoverlink_protocol.airspace import HEIGHT, Rtl
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

ROUND_M = 5  # An RTL altitude is rounded up to a multiple of this.
ZONES, RTL = "zones", "aircraft.return_altitude_m"
LIMITS = (
    "link.x_max_m",
    "link.x_min_m",
    "limits.max_range_m",
    "limits.max_altitude_m",
    "limits.min_altitude_m",
    "limits.min_clearance_m",
    ZONES,
)


class Findings(NamedTuple):
    limit: str | None = None  # A key of the configuration, or a zone's label.
    return_altitude_m: float | None = None  # This RTL altitude, above home, would mend the link.


def what_binds(
    survey: Survey, link: Fields, start: Point | None = None, corrections: Corrections = AS_MODELLED
) -> Findings:
    """Nothing is named unless the link is weak, and would really be stronger without it."""
    now_db = survey.best(link, start, corrections).margin_db
    if now_db >= WEAK_DB:
        return Findings()
    trial = _Trial(survey, link, start, corrections, now_db + WORTH_NAMING_DB)
    try:
        return Findings(trial.binding_limit(), trial.rtl_altitude_m())
    except Impossible:
        return Findings()


class _Trial(NamedTuple):
    survey: Survey
    link: Fields
    start: Point | None
    corrections: Corrections
    wanted_db: float  # A change is worth naming if it gives more margin than this.

    def binding_limit(self) -> str | None:
        """Of the limits that bar the best place of all, the one whose lifting gains most."""
        free = self._without(LIMITS)
        if free.site is None or free.margin_db <= self.wanted_db:
            return None
        context = self.survey.context(self.link, *free.route)
        broken = [one.limit for one in context.violations(*context.frame.xyz(free.route[-1]))]
        # A place that is allowed may still be walled off.
        broken = broken or _zones_across(context.space, [self.start or free.route[0], *free.route])
        names = {name if name in LIMITS else ZONES: name for name in broken if name != RTL}
        margins_db = {name: self._without([limit]).margin_db for limit, name in names.items()}
        best = max(margins_db, key=margins_db.__getitem__, default=None)
        return best if best and margins_db[best] > -math.inf else None

    def rtl_altitude_m(self) -> float | None:
        if (rtl := self.survey.constraints.rtl) is None:
            return None

        def returning_at(altitude_m: float) -> Siting:
            raised = replace(self.survey.constraints, rtl=rtl | Rtl(altitude_m=altitude_m))
            return self.survey.under(raised).best(self.link, self.start, self.corrections)

        free = returning_at(HEIGHT.high)
        if not free.margin_db > self.wanted_db:
            return None
        points = [self.start or free.route[0], *free.route]
        space = self.survey.context(self.link, *points).space
        places = _places_along(space, points)
        needed_m = max(space.envelope.return_altitude_m(*place) for place in places)
        if not rtl["altitude_m"] < needed_m < math.inf:
            return None
        needed_m = ROUND_M * math.ceil(needed_m / ROUND_M)
        return needed_m if returning_at(needed_m).margin_db > self.wanted_db else None

    def _without(self, limits: Iterable[str]) -> Siting:
        constraints, link = self.survey.constraints, dict(self.link)
        for limit in limits:
            bounds = constraints.bounds
            match limit:
                case "link.x_max_m" | "link.x_min_m":
                    link.pop(limit.removeprefix("link."), None)
                case "limits.max_range_m":
                    constraints = replace(constraints, bounds=bounds._replace(range_m=math.inf))
                case "limits.max_altitude_m":
                    constraints = replace(constraints, bounds=bounds._replace(ceiling_m=math.inf))
                case "limits.min_altitude_m":
                    constraints = replace(constraints, bounds=bounds._replace(floor_m=-math.inf))
                case "limits.min_clearance_m":
                    constraints = replace(constraints, min_clearance_m=0.0)
                case _:
                    constraints = replace(constraints, zones=(), ceilings=())
        return self.survey.under(constraints).best(link, self.start, self.corrections)


def _places_along(space: Workspace, points: list[Point]) -> Iterator[XY]:
    for leg in pairwise(map(space.frame.xy, points)):
        yield from zip(*points_along(*leg, CHECK_M), strict=True)


def _zones_across(space: Workspace, points: list[Point]) -> list[str]:
    """The first zone that a route runs into, if there is one."""
    if outline := space.envelope.outline:
        for x, y in _places_along(space, points):
            if not outline.clear(x, y, CHECK_M):
                return [space.nearest_zone(x, y)]
    return []
