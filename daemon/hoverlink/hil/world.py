"""What is true in a scenario: where the robot and the drone are, and what the channel does.

Places are in the ground's frame: the controller at the origin, and x along `ground.bearing_deg`.
"""

import math
import random
from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

from hoverlink.base.geodesy import Line, Place
from hoverlink.control.geometry import model_snr_db
from hoverlink.hil.scenario import Scenario
from hoverlink.solver.link import Link, merge, relay_of
from hoverlink.solver.model import Relay
from hoverlink_protocol.fields import Fields


class World:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._random = random.Random(f"{scenario.seed} channel")
        self._times = [point.t_s for point in scenario.robot.path]
        self._shadows_db = [self._random.gauss(0, scenario.channel.shadowing_db) for _ in range(2)]
        origin = scenario.ground.origin
        self.ground = Line(origin, scenario.ground.bearing_deg) if origin else None
        self.now = 0.0
        self.state_link(scenario.link)
        self._drive()
        middle_m = (self.link.x_min_m + self.link.x_max_m) / 2
        x_m = middle_m if scenario.drone.x_m is None else scenario.drone.x_m
        self.drone = self.above_line(x_m, self.link.altitude_m)

    def state_link(self, fields: Fields) -> None:
        """Take the link's fields as true, but for what the scenario's channel changes."""
        if exponent := self._scenario.channel.exponent:
            fields = fields | {"path_loss_exponent": exponent}
        self.link = Link.from_checked(merge(fields, {"distance_m": 0.0}))

    def follow_link(self, fields: Fields) -> None:
        """Take the link and the robot from a real publisher, in place of the scenario."""
        stated = Link.from_checked(fields)
        self._times = []
        self.state_link(fields)
        if stated.robot and stated.controller:
            self.ground = self.ground or Line(stated.controller, stated.bearing_deg)
            self._place_robot(self.ground.place_of(stated.robot))
        else:
            self._place_robot(Place(stated.distance_m, 0.0))

    def advance(self, now: float) -> None:
        channel = self._scenario.channel
        if channel.shadowing_db:  # a Gauss-Markov process
            kept = math.exp(-(now - self.now) / channel.shadowing_s)
            fresh_db = channel.shadowing_db * math.sqrt(1 - kept * kept)
            self._shadows_db = [
                kept * s + self._random.gauss(0, fresh_db) for s in self._shadows_db
            ]
        self.now = now
        if self._times:
            self._drive()

    def _drive(self) -> None:
        path, index = self._scenario.robot.path, bisect_right(self._times, self.now)
        start, end = path[max(index - 1, 0)], path[min(index, len(path) - 1)]
        share = 0.0 if start is end else (self.now - start.t_s) / (end.t_s - start.t_s)
        self._place_robot(
            Place(
                start.x_m + share * (end.x_m - start.x_m),
                start.height_m + share * (end.height_m - start.height_m),
                start.aside_m + share * (end.aside_m - start.aside_m),
            )
        )

    def _place_robot(self, robot: Place) -> None:
        self.robot = robot
        self._heading = math.atan2(robot.aside_m, robot.x_m)
        self.link.distance_m = math.hypot(robot.x_m, robot.aside_m)
        self.link.robot_height_m = robot.altitude_m

    def above_line(self, x_m: float, altitude_m: float) -> Place:
        """The place at `x_m` along the line from the controller to the robot."""
        return Place(x_m * math.cos(self._heading), altitude_m, x_m * math.sin(self._heading))

    def place_in(self, fields: Mapping[str, Any]) -> Place:
        """The place that a `hover` or a `vehicle` message names."""
        if self.ground and "position" in fields:
            return self.ground.place_of(fields["position"])
        if "x_m" in fields:
            return self.above_line(fields["x_m"], fields["altitude_m"])
        return self.drone

    def drone_on_line(self) -> Place:
        cos, sin = math.cos(self._heading), math.sin(self._heading)
        x_m, altitude_m, aside_m = self.drone
        return Place(x_m * cos + aside_m * sin, altitude_m, aside_m * cos - x_m * sin)

    def offsets_db(self, *, shadowed: bool = True) -> list[float]:
        channel = self._scenario.channel
        offsets = [channel.offset1_db, channel.offset2_db]
        for fade in channel.fades:
            if fade.covers(self.now):
                offsets[fade.hop - 1] -= fade.depth_db
        if shadowed:
            return [a + b for a, b in zip(offsets, self._shadows_db, strict=True)]
        return offsets

    def snr_db(self, hop: int) -> float:
        return model_snr_db(self.link, hop, self.drone_on_line()) + self.offsets_db()[hop - 1]

    def relay(self, place: Place, *, shadowed: bool = True) -> Relay:
        """The true error model for a drone at `place`, which is relative to the line."""
        offset1_db, offset2_db = self.offsets_db(shadowed=shadowed)
        return relay_of(self.link, offset1_db, offset2_db, place.altitude_m, place.aside_m)
