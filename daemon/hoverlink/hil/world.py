"""What is true in a scenario: where the robot and the drone are, and what the channel does.

Places are in the ground's frame: the controller at the origin, and x along `ground.bearing_deg`.
"""

import math
import random
from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

from hoverlink.base.geodesy import Line, Place
from hoverlink.control.geometry import power_db
from hoverlink.hil.land import Land
from hoverlink.hil.scenario import ANYWHERE, Scenario
from hoverlink.solver.link import Link, merge, relay_of
from hoverlink_protocol.fields import Fields

CONTROLLER = Place(0.0, 0.0)
NEAREST_M = 0.1  # the model has a pole at no distance


class World:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._random = random.Random(f"{scenario.seed} channel")
        self._times = [point.t_s for point in scenario.robot.path]
        self._shadows = [self._random.gauss(0, 1) for _ in range(2)]  # in standard deviations
        origin = scenario.ground.origin
        self.ground = Line(origin, scenario.ground.bearing_deg) if origin else None
        self.land = Land(scenario) if scenario.daemon.terrain.files else None
        self.clearance_m: float | None = None  # the drone's least height above the land
        self.now = 0.0
        self.state_link(scenario.link)
        self._drive()
        self._midway = Place(self.robot.x_m / 2, 0.0, self.robot.aside_m / 2)
        self.drone = self.unaided_place()
        if scenario.drone.x_m is not None:
            start = self.above_line(scenario.drone.x_m, self.link.altitude_m)
            self.drone = self.land.at_ceiling(start) if self.land else start

    def state_link(self, fields: Fields) -> None:
        """Take the link's fields as true, but for what the scenario's channel changes."""
        channel = self._scenario.channel
        if channel.exponent:
            fields = fields | {"path_loss_exponent": channel.exponent}
        names = "scatter1_db", "scatter2_db"
        self._spreads_db = [channel.spread_db(h, fields.get(names[h - 1], 0.0)) for h in (1, 2)]
        self.true_fields = fields | dict(zip(names, self._spreads_db, strict=True))
        self.link = Link.from_checked(ANYWHERE | merge(self.true_fields, {"distance_m": 0.0}))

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
        if any(self._spreads_db):  # a Gauss-Markov process
            kept = math.exp(-(now - self.now) / self._scenario.channel.shadowing_s)
            fresh = math.sqrt(1 - kept * kept)
            self._shadows = [kept * s + self._random.gauss(0, fresh) for s in self._shadows]
        self.now = now
        if self.land:
            height_m = self.drone.altitude_m - self.land.above(self.drone, 0.0).altitude_m
            self.clearance_m = min(
                height_m, height_m if self.clearance_m is None else self.clearance_m
            )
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
        if self.land and self._times:  # the path's heights are then above the ground
            robot = self.land.above(robot, robot.altitude_m)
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

    def on_line(self, place: Place) -> Place:
        """A place, relative to the line from the controller to the robot."""
        cos, sin = math.cos(self._heading), math.sin(self._heading)
        x_m, altitude_m, aside_m = place
        return Place(x_m * cos + aside_m * sin, altitude_m, aside_m * cos - x_m * sin)

    def unaided_place(self) -> Place:
        """Where the drone would hover without hoverlink."""
        if self.land:
            return self.land.at_ceiling(self._midway)
        return self.above_line((self.link.x_min_m + self.link.x_max_m) / 2, self.link.altitude_m)

    def unaided_m1(self) -> int:
        """The split that the radio would use without hoverlink: as even as it can make it."""
        return int(relay_of(self.link).nearest(self.link.blocklength // 2))

    def _antenna(self, hop: int) -> Place:
        if self.land:
            return self.land.controller if hop == 1 else self.land.antenna_of(self.robot)
        return CONTROLLER if hop == 1 else self.robot

    def offset_db(self, hop: int, place: Place) -> float:
        """The truth less the link's model for a drone at `place`, but for the shadowing."""
        channel = self._scenario.channel
        offset_db = channel.offset1_db if hop == 1 else channel.offset2_db
        offset_db -= sum(f.depth_db for f in channel.fades if f.hop == hop and f.covers(self.now))
        if channel.null_db:
            end = self._antenna(hop)
            beside_m = math.hypot(place.x_m - end.x_m, place.aside_m - end.aside_m)
            from_below_deg = math.degrees(math.atan2(beside_m, place.altitude_m - end.altitude_m))
            offset_db -= channel.null_db * 0.5 ** ((from_below_deg / channel.null_deg) ** 2)
        return offset_db

    def snr_db(self, hop: int, place: Place) -> float:
        """The true SNR at this instant."""
        link, range_m = self.link, max(NEAREST_M, math.dist(place, self._antenna(hop)))
        model_db = power_db(link, hop) + link.ref_gain_db
        model_db -= 10 * link.path_loss_exponent * math.log10(range_m)
        if self.land:
            model_db -= self.land.losses_db(self.robot, place)[hop - 1]
        shadow_db = self._shadows[hop - 1] * self._spreads_db[hop - 1]
        return model_db + self.offset_db(hop, place) + shadow_db

    def jammed(self, hop: int) -> float:
        """The share of a hop's packets that is lost whatever its SNR."""
        spared = 1.0
        for fault in self._scenario.radio.faults_at(self.now, hop):
            spared *= 1 - {"dead": 1.0, "interference": fault.probability}.get(fault.kind, 0.0)
        return 1 - spared
