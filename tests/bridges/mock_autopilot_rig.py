"""The bridge against a mock autopilot, byte for byte, in simulated time. The test is the daemon."""

import math

import pytest

from hoverlink.base.geodesy import Line, Place
from hoverlink.bridges.mavlink.bridge import Bridge
from hoverlink.bridges.mavlink.codec import Codec, point_from
from hoverlink.runtime.config import parse_config
from hoverlink.sim.mocks.airframe import Airframe
from hoverlink.sim.mocks.autopilot import MAKES
from hoverlink.sim.mocks.rover import MockRover
from hoverlink_protocol.inputs import check_input
from tests.support import HOME

GROUND = Line(HOME, 70)
START, TARGET = Place(0, 30), Place(100, 40, 20)
ROBOT = Place(200, 0)
BEHIND = Place(500, 40)  # This is behind the ridge of the fixture `ridge`.
both = pytest.mark.parametrize("make", MAKES)


class MockAutopilotRig:
    """Wires a real `Bridge` to a mock autopilot. There is no daemon: set `hover` and `status`.

    `up` holds the frames on their way to the bridge, and `each` is called before they arrive.
    """

    def __init__(
        self, make, dry_run=False, start=START, limits=None, terrain=None, aircraft=None, **settings
    ):
        self.up, self.down, self.published, self.path = [], [], [], []
        self.drone = MAKES[make](self.up.append, GROUND, Airframe(start, 10, 3))
        self.drone.hush()
        sections = {"mavlink": settings, "limits": limits or {}, "terrain": terrain or {}}
        sections["aircraft"] = aircraft or {}
        self.config, self.dry_run = parse_config(sections), dry_run
        self.hover = {"valid": True, "position": GROUND.point_of(TARGET)}
        self.status = {"alarm": False, "warnings": [], "armed_home": None}
        self.status |= {"mode": "relay", "battery": None}
        self.now, self.plugged, self.each = 0.0, True, lambda: None
        self.restart_bridge()

    def restart_bridge(self, **options):
        def publish(topic, **fields):
            check_input(topic, fields)
            self.published.append((topic, fields))

        self.bridge = Bridge(
            self.config.mavlink,
            self.down.append,
            publish,
            dry_run=self.dry_run,
            config=self.config,
            **options,
        )

    def run(self, seconds):
        for _ in range(round(seconds * 10)):
            self.now += 0.1
            self.drone.tick(self.now)
            self.path.append(self.drone.airframe.place)
            self.each()
            if self.hover:
                self.bridge.from_daemon(("hover", self.hover), self.now)
                self.bridge.from_daemon(("status", self.status), self.now)
            self.bridge.from_line(b"".join(self.up) * self.plugged, self.now)
            self.up.clear()
            self.bridge.tick(self.now)
            self.drone.feed(b"".join(self.down) * self.plugged)
            self.down.clear()
        return self

    def hand_over(self):
        self.drone.arm(airborne=True)
        self.run(2)
        assert self.drone.select(self.drone.STEERED)
        return self

    def aim(self, place, **ends):
        """Give the daemon's target, and the ends as the daemon believes them."""
        self.hover = {"valid": True, "position": GROUND.point_of(place)}
        self.status["link"] = {name: GROUND.point_of(end) for name, end in ends.items()}
        return self

    def filter(self, change):
        """Pass each message from the drone's side through `change`, which may edit or drop it."""
        decoder, encoder = Codec(None, 0, 0), Codec(self.up.append, 0, 0).out

        def each():
            messages = decoder.decode(b"".join(self.up))
            self.up.clear()
            for message in messages:
                if change(message) is not False:
                    encoder.srcSystem = message.get_srcSystem()
                    encoder.srcComponent, encoder.seq = (
                        message.get_srcComponent(),
                        message.get_seq(),
                    )
                    encoder.send(message)

        self.each = each
        return self

    def inputs(self, topic):
        return [fields for name, fields in self.published if name == topic]

    @property
    def warnings(self):
        return {w["code"]: w["text"] for w in self.inputs("health")[-1]["warnings"]}

    def off_m(self, place):
        return math.dist(self.drone.airframe.place, place)

    def sent(self, kind="SET_POSITION_TARGET_GLOBAL_INT"):
        return [message for message in self.drone.received if message.get_type() == kind]

    def places_sent(self):
        return [GROUND.place_of(point_from(m.lat_int, m.lon_int, m.alt)) for m in self.sent()]

    def stays_put(self):
        """Whether it comes to rest within its braking distance, well short of the target."""
        here = self.drone.airframe.place
        rest = self.run(10).drone.airframe.place
        return self.run(3).off_m(rest) == 0 and self.off_m(here) < 17 and self.off_m(TARGET) > 30


def corner(x_m, aside_m):
    point = GROUND.point_of(Place(x_m, 0, aside_m))
    return {name: round(point[name], 7) for name in ("lat_deg", "lon_deg")}


def wall(near_m, far_m, half_m=30):
    sides = (near_m, -half_m), (far_m, -half_m), (far_m, half_m), (near_m, half_m)
    return {"corners": [corner(*side) for side in sides]}


def with_rover(flight, system=2, place=lambda: ROBOT, write=None, **options):
    rover, feed = MockRover(write or flight.up.append, system, **options), flight.drone.feed
    flight.drone.feed = lambda data: (feed(data), rover.feed(data))
    flight.each = lambda: rover.tick(GROUND.point_of(place()), flight.now)
    return rover


def on_route(flight, *places, over_terrain=True):
    """Be the daemon: give the next point of the route when the drone is near the last."""
    route = [GROUND.point_of(place) for place in places]

    def each():
        if len(route) > 1 and flight.off_m(GROUND.place_of(route[0])) < 3:
            route.pop(0)
        flight.hover = {"valid": True, "position": route[0]}
        if over_terrain or len(route) > 1:
            flight.hover["route"] = list(route)

    flight.each = each
    return flight
