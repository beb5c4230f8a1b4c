"""Flies a simple drone on what `hoverlink.Lockstep` publishes, with a map or without.

A test writes a configuration, changes the world, and judges the wire messages and the flown track.
Only this module reaches behind `Lockstep`, for a reload, a restart and a slow planner.

Places are metres east and north of home, where the controller stands. Tests get a flight from the
fixture `fly`, and a test that takes `ground` runs both without a map and with a level one.
"""

import json
import math
import time

import msgpack
import numpy as np

import hoverlink
from hoverlink.base.geodesy import Place
from hoverlink.maps.terrain.landscape import Landscape
from hoverlink.navigator import stored
from hoverlink.runtime.config import load_config, load_files
from hoverlink.sim.mocks.airframe import Airframe
from tests.airspace.judge import clearances_m, places_along
from tests.places import ORIGIN, at, east_north

TICK_S = 1.0
GROUND_M = 100.0  # above the sea, at home and wherever the ground is level
MAP_RADIUS_M = 4000
ACCELERATION_M_S2 = 4.0
CRUISE_DRAIN = 1.15  # flying somewhere costs this much more than hovering
RADIO = {
    "frequency_hz": 9e8,
    "ref_gain_db": 85,
    "power1_w": 0.1,
    "power2_w": 0.1,
    "packet_bits": 100,
    "blocklength": 200,
}
FLAT = {"altitude_m": 40, "x_min_m": 0, "x_max_m": 3000}  # what a link needs without a map
AIRCRAFT = {"speed_m_s": 8, "climb_m_s": 2.5}


def level(east_m, north_m):
    return GROUND_M + 0 * east_m


def ridge(east_m, north_m):
    """160 m high, from north to south, 600 m east of home."""
    return GROUND_M + 160 * np.exp(-(((east_m - 600) / 150) ** 2))


def landscape(shape):
    return Landscape(shape, *ORIGIN, MAP_RADIUS_M, 3)


def toml(sections):
    """The text of a configuration file. A key whose value is None is left out."""

    def pairs(table):
        return [f"{key} = {text(value)}" for key, value in table.items() if value is not None]

    def text(value):
        return f"{{ {', '.join(pairs(value))} }}" if isinstance(value, dict) else json.dumps(value)

    return "\n".join(pairs(sections)) + "\n"


def geojson(zones):
    """The text of a keep-out file, for zones by their names."""
    features = []
    for name, zone in zones.items():
        corners = [[corner["lon_deg"], corner["lat_deg"]] for corner in zone["corners"]]
        if "radius_m" in zone:
            geometry = {"type": "Point", "coordinates": corners[0]}
        else:
            geometry = {"type": "Polygon", "coordinates": [[*corners, corners[0]]]}
        properties = {"name": name} | {key: zone[key] for key in zone.keys() - {"corners"}}
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "features": features})


def target_of(hover):
    """Where a `hover` message leads in the end."""
    return hover["route"][-1] if "route" in hover else hover["position"]


def range_m(point):
    return math.hypot(*east_north(point))


def above_home_m(point):
    return point["alt_msl_m"] - GROUND_M


def resume(navigator, path):
    """A daemon that goes on from a saved navigator, as the service does after a crash."""
    daemon = hoverlink.Lockstep(path)
    daemon._stepper.navigator = navigator
    navigator.resume()
    _reload(daemon, path)
    return daemon


def time_planner(daemon, delay_s):
    """Make each result of a `Lockstep`'s planner take `delay_s(request, result, cpu_s)`."""
    stepper = daemon._stepper
    plan = stepper._planner()

    def timed(request):
        began = time.process_time()
        result = plan(request)
        stepper.planner_delay_s = delay_s(request, result, time.process_time() - began)
        return result

    stepper._planner = lambda: timed


def _reload(daemon, path):
    navigator, config = daemon._stepper.navigator, load_config(path)
    navigator.reconfigure(config, navigator.allowance, load_files(config)[0])


class Battery:
    """It lasts for `minutes` of hovering. `error()` is added to a reading; None withholds it."""

    def __init__(self, percent, minutes=15):
        self.percent, self.minutes = percent, minutes
        self.error = lambda: 0

    def drain(self, seconds, cruising):
        self.percent -= 100 * seconds / (60 * self.minutes) * (CRUISE_DRAIN if cruising else 1)

    def report(self):
        if (error := self.error()) is None:
            return {}
        return {"battery_percent": min(max(round(self.percent + error), 0), 100)}


class Robot:
    """It stands at `place`, or drives through the corners that it was given."""

    def __init__(self, place):
        self.place, self.reporting = place, True
        self.corners, self.speed_m_s = [], 0.0

    def drive(self, *corners, speed_m_s):
        self.corners, self.speed_m_s = list(corners), speed_m_s

    def advance(self, seconds):
        left_m = self.speed_m_s * seconds
        while self.corners and (leg_m := math.dist(self.place, self.corners[0])) <= left_m:
            self.place, left_m = self.corners.pop(0), left_m - leg_m
        if self.corners:
            axes = zip(self.place, self.corners[0], strict=True)
            self.place = tuple(now + (to - now) * left_m / leg_m for now, to in axes)


class Flight:
    """The drone flies straight at `hover.position` while that is valid, and otherwise stops.

    `ground` is the shape of the land and `tiles` the folder with its map; without them the land is
    level. `start` is east, north and the height above the ground. `keep_outs` are zones by name,
    for a file, and `fence` is the autopilot's. `sections` are those of the configuration. The
    drone is as fast as `[aircraft]` says, unless `speed_m_s` is given.
    """

    def __init__(
        self,
        folder,
        ground=None,
        tiles=None,
        *,
        start=(0, 0, 40),
        robot=(1000, 0),
        pack=None,
        keep_outs=None,
        fence=(),
        speed_m_s=None,
        **sections,
    ):
        self._folder, self._tiles = folder, tiles
        self._land = landscape(ground).ground() if ground else None
        self._keep_outs, self._fence = keep_outs or {}, []
        self._daemon = hoverlink.Lockstep(self._configure(sections))
        aircraft = self.sections["aircraft"]
        self._airframe = Airframe(
            Place(0, 0),
            speed_m_s or aircraft["speed_m_s"],
            ACCELERATION_M_S2,
            aircraft["climb_m_s"],
        )
        self.robot, self.pack = Robot(robot), pack

        # A test may change these in flight.
        self.obeying = True  # whether the drone follows `hover`
        self.drone_reporting = True
        self.controller_reporting = True
        self.armed_home = None  # the autopilot's home, which a bridge would report
        self.ends_altitude_error_m = 0.0
        self.drone_altitude_error_m = 0.0
        self.radio = lambda: []  # more inputs for each tick, such as measurements

        self.now = 0.0
        self.outputs = []  # every topic with its fields, in order
        self.last = {}  # the latest fields of each topic
        self.warned_at = {}  # when each code of warning first appeared
        self.put_drone(*start)
        if fence:
            self.fence(*fence)

    # What a test does

    def run(self, seconds, until=lambda: False):
        """Fly for so long, or until the condition holds. Returns the last `hover`."""
        for _ in range(round(seconds / TICK_S)):
            self.now += TICK_S
            self._step(self._reports())
            self._move()
            if until():
                break
        return self.last.get("hover")

    def run_until(self, condition, within_s):
        self.run(within_s, condition)
        assert condition(), f"not within {within_s} s. {self}"

    def send(self, topic, /, **fields):
        """Send one message now. Returns what is published in reply, by topic."""
        return dict(self._step([(topic, fields)]))

    def fence(self, *zones):
        self._fence = list(zones)
        return self.send("fence", zones=self._fence)

    def put_drone(self, east_m, north_m, height_m):
        """Move the drone at once, as a pilot might have. Its track starts afresh."""
        self.put_drone_at(at(east_m, north_m, self.ground_m(east_m, north_m) + height_m))

    def put_drone_at(self, point):
        self._airframe.place = self._airframe.goal = self._place_of(point)
        self._airframe.velocity = [0.0, 0.0, 0.0]
        self.track = [self.drone]

    # What `Lockstep` has no public call for

    def reload(self, keep_outs=None, **sections):
        """Replace these sections of the file, and the keep-outs if given, and reload."""
        if keep_outs is not None:
            self._keep_outs = keep_outs
        _reload(self._daemon, self._configure(self._given | sections))

    def restore(self):
        """Replace the navigator by one that is made from its snapshot."""
        stepper = self._daemon._stepper
        packed = msgpack.packb(stored.snapshot(stepper.navigator))
        stepper.navigator = stored.restore(msgpack.unpackb(packed))

    def restart(self):
        """Resume as the service does after a crash: from the saved state, and then the file."""
        self.restore()
        self._daemon = resume(self._daemon._stepper.navigator, self.config)

    def delay_planner(self, seconds):
        """Make each plan that is asked for from now on take this long."""
        self._daemon._stepper.planner_delay_s = seconds

    def slow_board(self, choosing_s):
        """Make choosing a target take this long at the finest, and less when that is coarser.

        Returns the list to which each request is added.
        """
        requests = []

        def delay_s(request, result, cpu_s):
            requests.append(request)
            return choosing_s / request["coarseness"] if result["best"] else 0.05

        time_planner(self._daemon, delay_s)
        return requests

    # What a test sees

    @property
    def mapped(self):
        return self._tiles is not None

    @property
    def drone(self):
        north_m, alt_msl_m, east_m = self._airframe.place
        return at(east_m, north_m, alt_msl_m)

    @property
    def here(self):
        return east_north(self.drone)

    @property
    def range_m(self):
        return range_m(self.drone)

    @property
    def flown_m(self):
        return self._airframe.flown_m

    @property
    def hover(self):
        return self.last["hover"]

    @property
    def status(self):
        return self.last["status"]

    @property
    def mode(self):
        return self.status["mode"]

    @property
    def target(self):
        assert self.hover["valid"], self
        return target_of(self.hover)

    @property
    def codes(self):
        return [warning["code"] for warning in self.status["warnings"]]

    def warning(self, code):
        """The text of the standing warnings with this code, or an empty one."""
        return "; ".join(one["text"] for one in self.status["warnings"] if one["code"] == code)

    def published(self, topic):
        return [fields for name, fields in self.outputs if name == topic]

    def waypoints(self):
        """Every point to which a valid `hover` has led, whether at once or later on its route."""
        valid = (hover for hover in self.published("hover") if hover["valid"])
        return [point for hover in valid for point in hover.get("route", [hover["position"]])]

    def arrived(self):
        if not self.last.get("hover", {}).get("valid"):
            return False
        return math.dist(self._airframe.place, self._place_of(self.target)) < 1

    def ground_m(self, east_m, north_m):
        """Above the sea. Off the map, the land is as high as home."""
        point = at(east_m, north_m)
        if self._land is None or max(abs(east_m), abs(north_m)) > MAP_RADIUS_M:
            return GROUND_M
        height_m = self._land.height_m(point["lat_deg"], point["lon_deg"])
        return height_m if height_m is not None and math.isfinite(height_m) else GROUND_M

    def heights_m(self):
        """Of the track, above the ground."""
        return [point["alt_msl_m"] - self.ground_m(*east_north(point)) for point in self.track]

    def clearances_m(self):
        """Of the track from the zones, each half metre. They are negative inside one."""
        return clearances_m([*self._keep_outs.values(), *self._fence], places_along(self.track))

    def free_space_snr_db(self, hop, point=None):
        """What a hop would measure with nothing in its way, at a point or where the drone is."""
        point = point or self.drone
        link, end = self.sections["link"], (0, 0) if hop == 1 else self.robot.place
        drone = *east_north(point), point["alt_msl_m"]
        distance_m = math.dist(drone, (*end, self.ground_m(*end)))
        return link["ref_gain_db"] + 10 * math.log10(link[f"power{hop}_w"] / distance_m**2)

    def __repr__(self):
        east_m, north_m = self.here
        battery = f" with {self.pack.percent:.0f} %" if self.pack else ""
        reason, status = self.last.get("hover", {}).get("reason"), self.last.get("status", {})
        return (
            f"At {self.now:g} s the drone is {east_m:.0f} m east, {north_m:.0f} m north and"
            f" {above_home_m(self.drone):.0f} m up{battery}, in mode {status.get('mode')}:"
            f" {reason}; {status.get('warnings')}"
        )

    def _configure(self, given):
        self._given = given
        defaults = {"link": RADIO if self.mapped else RADIO | FLAT, "aircraft": AIRCRAFT}
        if self.mapped:
            defaults["terrain"] = {"files": [str(self._tiles)]}
        if self._keep_outs:
            (self._folder / "zones.geojson").write_text(geojson(self._keep_outs))
            defaults["limits"] = {"keep_out_files": ["zones.geojson"]}
        self.sections = {
            name: defaults.get(name, {}) | given.get(name, {}) for name in defaults | given
        }
        self.config = self._folder / "hoverlink.toml"
        self.config.write_text(toml(self.sections))
        return self.config

    def _reports(self):
        inputs, ends = [], {}
        if self.drone_reporting:
            position = self.drone
            position["alt_msl_m"] += self.drone_altitude_error_m
            battery = self.pack.report() if self.pack else {}
            inputs.append(("vehicle", {"position": position, **battery}))
        if self.armed_home:
            inputs.append(("health", {"source": "mavlink", "home": self.armed_home, "armed": True}))
        if self.controller_reporting:
            ends["controller"] = self._end(0, 0)
        if self.robot.reporting:
            ends["robot"] = self._end(*self.robot.place)
        if ends:
            inputs.append(("link", ends))
        return [*inputs, *self.radio()]

    def _end(self, east_m, north_m):
        return at(east_m, north_m, self.ground_m(east_m, north_m) + self.ends_altitude_error_m)

    def _step(self, inputs):
        outputs = self._daemon.step(self.now, inputs)
        self.outputs += outputs
        self.last |= outputs
        for topic, fields in outputs:
            if topic == "status":
                for warning in fields["warnings"]:
                    self.warned_at.setdefault(warning["code"], self.now)
            elif topic == "hover" and fields["valid"]:
                assert "position" in fields, "a valid hover leads nowhere"
                assert fields.get("route", [fields["position"]])[0] == fields["position"]
        return outputs

    def _move(self):
        airframe, hover, before = self._airframe, self.last.get("hover"), self.here
        if self.obeying and hover and hover["valid"]:
            airframe.goal = self._place_of(hover["position"])
        else:
            airframe.goal = airframe.place
        airframe.fly(TICK_S)
        self.track.append(self.drone)
        self.robot.advance(TICK_S)
        if self.pack:
            self.pack.drain(TICK_S, cruising=math.dist(before, self.here) > TICK_S)

    @staticmethod
    def _place_of(point):
        east_m, north_m = east_north(point)
        return Place(north_m, point["alt_msl_m"], east_m)
