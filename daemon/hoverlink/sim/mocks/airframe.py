"""A point-mass drone with limits on its airspeed, climb rate and acceleration."""

import math

from hoverlink.base.geodesy import Place

STEP_S = 0.1
# For each way of meeting a wind: the top airspeed and the top ground speed, as shares of its speed.
TOP_SPEEDS = {"slowed": (1.0, 1.0), "carried": (1.0, math.inf), "holds": (2.0, 1.0)}


class Airframe:
    def __init__(
        self, place: Place, speed_m_s: float, acceleration_m_s2: float, climb_m_s: float = math.inf
    ) -> None:
        self.place = self.goal = place
        self.speed_m_s, self._acceleration_m_s2 = speed_m_s, acceleration_m_s2
        self.climb_m_s = climb_m_s
        self.descent_m_s: float | None = None  # With None, it descends as fast as it climbs.
        self.in_wind = "slowed"
        self.wind = (0.0, 0.0)  # This is the air's velocity along x and to its right, in m/s.
        self.velocity = [0.0, 0.0, 0.0]
        self.flown_m = 0.0

    def ground_speed_m_s(self, along: float, aside: float) -> float:
        """Return the top ground speed in this direction, or 0 if the wind is too strong."""
        length, (wind_along, wind_aside) = math.hypot(along, aside), self.wind
        if not (length and any(self.wind)):
            return self.speed_m_s
        air_m_s, ground_m_s = (share * self.speed_m_s for share in TOP_SPEEDS[self.in_wind])
        if math.hypot(*self.wind) >= air_m_s:
            return 0.0
        behind = (wind_along * along + wind_aside * aside) / length
        across = (wind_aside * along - wind_along * aside) / length
        return min(ground_m_s, behind + math.sqrt(air_m_s**2 - across**2))

    def brake(self) -> None:
        """Set the goal to the nearest place at which the drone can stop."""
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
        # The velocity can change by this much in one step.
        change_m_s = self._acceleration_m_s2 * step_s
        wind_m_s, air_m_s = math.hypot(*self.wind), TOP_SPEEDS[self.in_wind][0] * self.speed_m_s
        near = left_m <= change_m_s * step_s and math.hypot(*self.velocity) <= 2 * change_m_s
        if near and wind_m_s <= air_m_s:
            self.place, self.velocity = self.goal, [0.0, 0.0, 0.0]
            self.flown_m += left_m
            return
        braking_m_s = math.sqrt(2 * self._acceleration_m_s2 * left_m + change_m_s**2) - change_m_s
        along, up, aside = (goal - at for goal, at in zip(self.goal, self.place, strict=True))
        speed_m_s = min(self.ground_speed_m_s(along, aside), braking_m_s)
        vertical_m_s = self.descent_m_s if up < 0 and self.descent_m_s else self.climb_m_s
        scale = min(
            speed_m_s / left_m if left_m else 0.0, vertical_m_s / abs(up) if up else math.inf
        )
        wanted = [along * scale, up * scale, aside * scale]
        if wind_m_s > air_m_s:  # It heads into the wind and is blown backwards.
            wanted[::2] = (part * (1 - air_m_s / wind_m_s) for part in self.wind)
        share = change_m_s / max(change_m_s, math.dist(wanted, self.velocity))
        self.velocity = [v + share * (w - v) for v, w in zip(self.velocity, wanted, strict=True)]
        self.place = Place(
            *(p + v * step_s for p, v in zip(self.place, self.velocity, strict=True))
        )
        self.flown_m += math.hypot(*self.velocity) * step_s


def moved(place: Place, by: Place, sign: int = 1) -> Place:
    """Return `place` plus `by`, or minus it if `sign` is -1."""
    return Place(*(at + sign * step for at, step in zip(place, by, strict=True)))
