"""Where the robot and the drone really are, and what the channel really does.

Places are in the scenario's frame, which has the controller at its origin and its x axis along
`ground.bearing_deg`.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hoverlink.airspace.airspace import Airspace
from hoverlink.airspace.site import as_far_as_read, read_zones
from hoverlink.base.geodesy import Line, Place
from hoverlink.maps.shapes.keep_outs import KeepOuts
from hoverlink.sim.faults import Faults
from hoverlink.sim.scenario.loading import ANYWHERE
from hoverlink.sim.scenario.schema import HomeSetup, RobotSetup, Scenario, Span
from hoverlink.sim.world.ground import TrueGround
from hoverlink.sim.world.propagation import ShadowingByPlace, ShadowingInTime
from hoverlink.solver.link import Link, merge, relay_of, useful_corridor
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

CONTROLLER = Place(0.0, 0.0)
# An airspace needs a home, so this stands in for it in a scenario that has no origin.
NO_HOME: Point = {"lat_deg": 0.0, "lon_deg": 0.0, "alt_msl_m": 0.0}
NEAREST_M = 0.1  # The path loss model is singular at zero distance.


class Drive:
    def __init__(self, robot: RobotSetup) -> None:
        self._robot, self._times = robot, [point.t_s for point in robot.path]
        self._clock_s = 0.0  # This is the time along the path. It stops while the robot waits.
        self._waited_s = 0.0
        self.given_up = False

    def advance(self, elapsed_s: float, *, link_down: bool) -> None:
        if self.over:
            return
        if self._robot.waits and link_down:
            self._waited_s += elapsed_s
            self.given_up = self._waited_s >= self._robot.give_up_s
        else:
            self._clock_s, self._waited_s = self._clock_s + elapsed_s, 0.0

    @property
    def arrived(self) -> bool | None:
        """Whether the robot has reached its path's end, or None if it has only one waypoint."""
        return self._clock_s >= self._times[-1] - 1e-6 if len(self._times) > 1 else None

    @property
    def over(self) -> bool:
        return self.given_up or self._clock_s >= self._times[-1]

    @property
    def place(self) -> Place:
        """The robot's position, with its height measured from the ground."""
        path, index = self._robot.path, bisect_right(self._times, self._clock_s)
        start, end = path[max(index - 1, 0)], path[min(index, len(path) - 1)]
        share = 0.0 if start is end else (self._clock_s - start.t_s) / (end.t_s - start.t_s)
        return Place(
            start.x_m + share * (end.x_m - start.x_m),
            start.height_m + share * (end.height_m - start.height_m),
            start.aside_m + share * (end.aside_m - start.aside_m),
        )


class World:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, channel, origin = scenario, scenario.channel, scenario.ground.origin
        self.faults = Faults(scenario.faults, scenario.seed)
        self.frame = Line(origin, scenario.ground.bearing_deg) if origin else None
        # Without it, the ground is flat.
        self.ground = TrueGround(scenario) if scenario.daemon.terrain.files else None
        self.drive: Drive | None = Drive(scenario.robot)  # It is None if the robot is real.
        self._shadowing = (
            ShadowingByPlace(scenario.seed, channel.shadowing_m)
            if channel.shadowing_m
            else ShadowingInTime(scenario.seed, channel.shadowing_s)
        )
        self.now = 0.0
        self.state_link(scenario.link)
        self._place_robot(self.drive.place)
        self.home = self.home_at(scenario.drone.home) if scenario.drone.home else CONTROLLER
        self._first_midway = self.midway() if self.ground else None
        self.drone = self._start()
        self._fence: list[tuple[Span, Zone]] = []
        if self.frame:
            self._fence = [(setup, setup.zone(self.frame)) for setup in scenario.ground.fence]
        self._unfenced_airspace = self._configured_airspace()

    def _configured_airspace(self) -> Airspace:
        settings, return_altitude_m = self._scenario.daemon, self._scenario.drone.return_altitude_m
        home = settings.limits.home or (self.frame.point_of(self.home) if self.frame else NO_HOME)
        keep_outs = read_zones(settings.limits, home) if self.frame else KeepOuts()
        return Airspace.of(
            home,
            as_far_as_read(settings.limits, keep_outs),
            settings.terrain,
            # This setting only stops the daemon from checking the RTL. The drone still flies it.
            replace(settings.aircraft, allow_low_return=False),
            keep_outs.zones,
            None if return_altitude_m is None else {"altitude_m": return_altitude_m},
        )

    @property
    def fence(self) -> list[Zone]:
        """The zones that the autopilot's geofence has now."""
        return [zone for span, zone in self._fence if span.covers(self.now)]

    @property
    def airspace(self) -> Airspace:
        """The airspace that the daemon would have now if all that it was told were true."""
        airspace = self._unfenced_airspace
        return airspace._replace(zones=(*airspace.zones, *self.fence))

    def _start(self) -> Place:
        drone, handover_m = self._scenario.drone, self._scenario.autopilot.handover_height_m
        start = self.unaided_place()
        if drone.x_m is not None:
            start = self._at_ceiling(self.above_line(drone.x_m, 0.0))
        if drone.height_m is not None:
            start = self.above_ground(start, drone.height_m)
        if handover_m is not None:
            start = start._replace(altitude_m=self.home.altitude_m + handover_m)
        return start

    def state_link(self, fields: Fields) -> None:
        """Take the link's fields as the truth, except for those that `[channel]` overrides."""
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
        self.drive = None
        self.state_link(fields)
        if stated.robot and stated.controller:
            self.frame = self.frame or Line(stated.controller, stated.bearing_deg)
            self._place_robot(self.frame.place_of(stated.robot))
        else:
            self._place_robot(Place(stated.distance_m, 0.0))

    def advance(self, now: float, *, link_down: bool = False) -> None:
        elapsed_s, self.now = now - self.now, now
        if any(self._spreads_db):
            self._shadowing.advance(elapsed_s)
        if self.drive:
            self.drive.advance(elapsed_s, link_down=link_down)
            self._place_robot(self.drive.place)

    def _place_robot(self, robot: Place) -> None:
        if self.drive:  # A path's heights are above the ground.
            robot = self.above_ground(robot, robot.altitude_m)
        self.robot = robot
        self._heading = math.atan2(robot.aside_m, robot.x_m)
        self.link.distance_m = math.hypot(robot.x_m, robot.aside_m)
        self.link.robot_height_m = robot.altitude_m

    def above_ground(self, place: Place, height_m: float) -> Place:
        level_m = self.ground.level_m(place.x_m, place.aside_m) if self.ground else 0.0
        return Place(place.x_m, level_m + height_m, place.aside_m)

    def home_at(self, home: HomeSetup) -> Place:
        return self.above_ground(Place(home.x_m, 0.0, home.aside_m), home.height_m)

    def above_line(self, x_m: float, altitude_m: float) -> Place:
        """Return the place at `x_m` along the line from the controller to the robot."""
        return Place(x_m * math.cos(self._heading), altitude_m, x_m * math.sin(self._heading))

    def place_in(self, fields: Mapping[str, Any]) -> Place:
        """Return the place that a `hover` or a `vehicle` message names."""
        if self.frame and "position" in fields:
            return self.frame.place_of(fields["position"])
        if "x_m" in fields:
            return self.above_line(fields["x_m"], fields["altitude_m"])
        return self.drone

    def on_line(self, place: Place) -> Place:
        """Return a place in the frame whose x axis runs from the controller to the robot."""
        cos, sin = math.cos(self._heading), math.sin(self._heading)
        x_m, altitude_m, aside_m = place
        return Place(x_m * cos + aside_m * sin, altitude_m, aside_m * cos - x_m * sin)

    def _at_ceiling(self, place: Place) -> Place:
        if not self.ground:
            return place._replace(altitude_m=self.link.altitude_m)
        place = self.above_ground(place, self._scenario.daemon.terrain.max_height_m)
        limit_m = self._scenario.daemon.limits.max_altitude_m
        if limit_m is None:
            return place
        return place._replace(altitude_m=min(place.altitude_m, self.ground.level_m(0, 0) + limit_m))

    def midway(self) -> Place:
        """Return where a pilot would hover: as high as allowed, and halfway to the robot."""
        return self._at_ceiling(Place(self.robot.x_m / 2, 0.0, self.robot.aside_m / 2))

    def unaided_place(self) -> Place:
        """Return where the drone would stay without hoverlink."""
        if self._first_midway:
            return self._first_midway
        return self.above_line(sum(useful_corridor(self.link)) / 2, self.link.altitude_m)

    def unaided_m1(self) -> int:
        """Return the split that the radio would use without hoverlink, which is the most even."""
        return int(relay_of(self.link).nearest(self.link.blocklength // 2))

    def _antenna(self, hop: int) -> Place:
        end, terrain = CONTROLLER if hop == 1 else self.robot, self._scenario.daemon.terrain
        if not self.ground:
            return end
        return self.above_ground(
            end, terrain.controller_antenna_m if hop == 1 else terrain.robot_antenna_m
        )

    def offset_db(self, hop: int, place: Place) -> float:
        """Return the true SNR less the model's for a drone at `place`, ignoring shadowing."""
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
        """Return the true SNR at this instant."""
        link, antenna = self.link, self._antenna(hop)
        snr_db = link.ref_gain_db + 10 * math.log10(link.power1_w if hop == 1 else link.power2_w)
        snr_db -= (
            10 * link.path_loss_exponent * math.log10(max(NEAREST_M, math.dist(place, antenna)))
        )
        if self.ground:
            snr_db -= self.ground.loss_db(antenna, place)
        if spread_db := self._spreads_db[hop - 1]:
            snr_db += spread_db * self._shadowing.deviation(hop, antenna, place)
        return snr_db + self.offset_db(hop, place)

    def wind_m_s(self) -> tuple[float, float]:
        """Return the air's velocity, along the x axis and to its right."""
        along = aside = 0.0
        for fault in self.faults.active("wind", self.now):
            turn_deg = 0.0
            if fault.from_deg is not None:
                turn_deg = fault.from_deg + 180 - self._scenario.ground.bearing_deg
            along += fault.speed_m_s * math.cos(math.radians(turn_deg))
            aside += fault.speed_m_s * math.sin(math.radians(turn_deg))
        return along, aside

    def jammed(self, hop: int) -> float:
        """Return the share of a hop's packets that is lost whatever its SNR."""
        spared = 1.0
        for fault in self._scenario.radio.faults_at(self.now, hop):
            spared *= 1 - {"dead": 1.0, "interference": fault.probability}.get(fault.kind, 0.0)
        return 1 - spared
