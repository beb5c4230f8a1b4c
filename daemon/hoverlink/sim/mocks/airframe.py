"""A drone as a point with a top airspeed, a rate of climb and an acceleration."""

import math

from hoverlink.base.geodesy import Place

STEP_S = 0.1


class Airframe:
    def __init__(
        self, place: Place, speed_m_s: float, acceleration_m_s2: float, climb_m_s: float = math.inf
    ) -> None:
        self.place = self.goal = place
        self.speed_m_s, self._acceleration_m_s2 = speed_m_s, acceleration_m_s2
        self.climb_m_s = climb_m_s
        self.wind = (0.0, 0.0)  # the air's velocity along and aside, in metres a second
        self.velocity = [0.0, 0.0, 0.0]
        self.flown_m = 0.0

    def ground_speed_m_s(self, along: float, aside: float) -> float:
        """The most that it can make good in this direction: 0 in a wind that outruns it."""
        length, (wind_along, wind_aside) = math.hypot(along, aside), self.wind
        if not (length and any(self.wind)):
            return self.speed_m_s
        if math.hypot(*self.wind) >= self.speed_m_s:
            return 0.0
        behind = (wind_along * along + wind_aside * aside) / length
        across = (wind_aside * along - wind_along * aside) / length
        return min(self.speed_m_s, behind + math.sqrt(self.speed_m_s**2 - across**2))

    def brake(self) -> None:
        """Make the goal wherever it can stop."""
        time_s = math.hypot(*self.velocity) / self._acceleration_m_s2 / 2 + STEP_S
        self.goal = Place(*(p + v * time_s for p, v in zip(self.place, self.velocity, strict=True)))

    def fly(self, duration_s: float) -> None:
        """Fly towards `goal`, braking in time to stop there."""
        steps = math.ceil(duration_s / STEP_S - 1e-9)
        for _ in range(steps):
            if self.place != self.goal or any(self.velocity) or any(self.wind):
                self._step(duration_s / steps)

    def _step(self, step_s: float) -> None:
        left_m = math.dist(self.place, self.goal)
        most_m_s = self._acceleration_m_s2 * step_s  # that the velocity can change by
        wind_m_s = math.hypot(*self.wind)
        near = left_m <= most_m_s * step_s and math.hypot(*self.velocity) <= 2 * most_m_s
        if near and wind_m_s <= self.speed_m_s:
            self.place, self.velocity = self.goal, [0.0, 0.0, 0.0]
            self.flown_m += left_m
            return
        braking_m_s = math.sqrt(2 * self._acceleration_m_s2 * left_m + most_m_s**2) - most_m_s
        along, up, aside = (goal - at for goal, at in zip(self.goal, self.place, strict=True))
        speed_m_s = min(self.ground_speed_m_s(along, aside), braking_m_s)
        scale = min(
            speed_m_s / left_m if left_m else 0.0, self.climb_m_s / abs(up) if up else math.inf
        )
        wanted = [along * scale, up * scale, aside * scale]
        if wind_m_s > self.speed_m_s:  # it heads into the wind, and is blown away
            wanted[::2] = (part * (1 - self.speed_m_s / wind_m_s) for part in self.wind)
        share = most_m_s / max(most_m_s, math.dist(wanted, self.velocity))
        self.velocity = [v + share * (w - v) for v, w in zip(self.velocity, wanted, strict=True)]
        self.place = Place(
            *(p + v * step_s for p, v in zip(self.place, self.velocity, strict=True))
        )
        self.flown_m += math.hypot(*self.velocity) * step_s
