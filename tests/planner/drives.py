"""A judge of whole drives. It has a truth of its own, and sees the daemon only through `Lockstep`.

A hop's true level is free space, less Bullington's loss over the map, plus shadowing that changes
with the distance moved. The robot's position arrives only if it gets through hop 2.
"""

import contextlib
import io
import json
import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import hoverlink
from hoverlink.cli import main
from tests.flight import time_planner

TICK_S, LEAVES_S, GIVEN_UP_S, PACKETS = 0.5, 40.0, 180.0, 25
SPEED_M_S, CLIMB_M_S, ANTENNA_M, LOW_M, CEILING_M = 10.0, 3.0, 1.5, 40.0, 120.0
SHADOWING_DB, SHADOW_M = np.array([1.5, 3.0]), 40.0
EARTH_M = 6_371_000.0
LEAST_BREAK_S, NOTICE_S, CAME_TRUE_S = 3.0, 5.0, 30.0  # for scoring the outlook
# No road comes near these, so a drive with `init`'s file compares with one that has no `[limits]`.
WIDE_LIMITS = {"min_altitude_m": -3000, "max_altitude_m": 3000, "max_range_m": 10_000}


class Road(NamedTuple):
    points: list  # latitudes and longitudes; the controller stands at the first
    link: dict
    speed_m_s: float
    heights: np.ndarray  # from the north-west corner
    north_deg: float
    west_deg: float
    per_deg: int


class Conditions(NamedTuple):
    waits: bool = False
    path_known: bool = False
    robot_lost: str = "search"
    seed: int = 0
    settings: str = ""  # more of the configuration
    counts: bool = True  # else the radios only say that they hear nobody
    midway: bool = False  # a pilot flies instead, who always knows where the robot is
    init: bool = False  # the configuration is the one that `hoverlink init` writes
    slower: float = 0.0  # each plan takes this many times its CPU time here to arrive
    start_m: float = 0.0  # the robot starts this far along the road


class Moment(NamedTuple):
    now: float
    drone: np.ndarray  # east, north and up
    height_m: float
    along_m: float
    down: bool
    hop1_down: bool
    status: dict | None
    held: bool


@dataclass
class Result:
    moments: list = field(default_factory=list)
    arrived: bool = False

    @property
    def down_s(self):
        return TICK_S * sum(moment.down for moment in self.moments)

    @property
    def held_share(self):
        return float(np.mean([moment.held for moment in self.moments]))

    @property
    def flown_m(self):
        steps = np.diff([moment.drone for moment in self.moments], axis=0)
        return float(np.linalg.norm(steps, axis=1).sum())

    def breaks(self):
        """When each began that lasted, after the link had been up for a while."""
        down, count = [moment.down for moment in self.moments], round(LEAST_BREAK_S / TICK_S)
        return [
            self.moments[i].now
            for i in range(20, len(down) - count)
            if all(down[i : i + count]) and not any(down[i - 20 : i])
        ]

    def warnings(self):
        """The times at which a break was foretold, and for when."""
        outlooks = (
            (m.now, m.status and m.status.get("outlook")) for m in self.moments if not m.down
        )
        return [(now, now + o["break_in_s"]) for now, o in outlooks if o and o["break_in_s"]]

    def foretold(self):
        warned = self.warnings()
        return sum(
            any(now <= at - NOTICE_S and abs(due - at) <= CAME_TRUE_S for now, due in warned)
            for at in self.breaks()
        )

    def alarms(self):
        """For each run of warnings, whether the link then failed near a time that was foretold."""
        runs, last = [], -math.inf
        downs = np.array([moment.now for moment in self.moments if moment.down] + [math.inf])
        for now, due in self.warnings():
            if now - last > 10:
                runs.append(False)
            runs[-1] |= bool(((downs > now) & (abs(downs - due) <= CAME_TRUE_S)).any())
            last = now
        return runs


class World:
    """In metres east and north of the controller, and above the sea."""

    def __init__(self, road):
        self.road, (self.lat_deg, self.lon_deg) = road, road.points[0]
        self.north_m = math.radians(EARTH_M)
        self.east_m = self.north_m * math.cos(math.radians(self.lat_deg))
        lats, lons = np.array(road.points).T
        self.easts, self.norths = self.east_north(lats, lons)
        self.alongs = np.r_[0, np.hypot(np.diff(self.easts), np.diff(self.norths)).cumsum()]

    def east_north(self, lat_deg, lon_deg):
        return (lon_deg - self.lon_deg) * self.east_m, (lat_deg - self.lat_deg) * self.north_m

    def point(self, place):
        east, north, up = map(float, place)
        lat_deg, lon_deg = self.lat_deg + north / self.north_m, self.lon_deg + east / self.east_m
        return {"lat_deg": lat_deg, "lon_deg": lon_deg, "alt_msl_m": up}

    def place(self, point):
        return np.array([*self.east_north(point["lat_deg"], point["lon_deg"]), point["alt_msl_m"]])

    def ground(self, east, north):
        road, heights = self.road, self.road.heights
        row = (road.north_deg - self.lat_deg - north / self.north_m) * road.per_deg
        column = (self.lon_deg - road.west_deg + east / self.east_m) * road.per_deg
        i, j = np.intp(row), np.intp(column)
        right = column - j
        upper = heights[i, j] * (1 - right) + heights[i, j + 1] * right
        lower = heights[i + 1, j] * (1 - right) + heights[i + 1, j + 1] * right
        return upper + (lower - upper) * (row - i)

    def antenna(self, along_m):
        east, north = (np.interp(along_m, self.alongs, axis) for axis in (self.easts, self.norths))
        return np.array([east, north, self.ground(east, north) + ANTENNA_M])

    def loss_db(self, end, drone):
        """ITU-R P.526, section 4.5.1."""
        east, north, up = (drone - end).tolist()
        length, wavelength = math.hypot(east, north), 299_792_458 / self.road.link["frequency_hz"]
        if (count := round(length / 20)) < 2:
            return 0.0
        share = np.arange(1, count) / count
        near, far = share * length, (1 - share) * length
        ground = self.ground(end[0] + east * share, end[1] + north * share)
        above = ground + near * far / (2 * EARTH_M * 4 / 3) - (end[2] + up * share)
        nu = np.fmax.reduce(above * np.sqrt(2 * length / wavelength / (near * far)))
        if nu > 0:
            rising, falling = np.fmax.reduce(above / near), np.fmax.reduce(above / far)
            edge = length * falling / (rising + falling)
            nu = rising * edge * math.sqrt(2 * length / (wavelength * edge * (length - edge)))
        if not nu > -0.78:
            return 0.0
        edge_db = 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1)
        return edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 0.02 * length / 1000)

    def level_db(self, hop, end, drone):
        link = self.road.link
        free_db = 10 * math.log10(link[f"power{hop}_w"] / max(math.dist(end, drone), 1) ** 2)
        return link["ref_gain_db"] + free_db - self.loss_db(end, drone)

    def error(self, level_db, symbols):
        link = self.road.link
        nats = math.log1p(10 ** ((level_db - link.get("margin_db", 0)) / 10))
        symbols = max(1, symbols - link.get("overhead_symbols", 0))
        surplus = symbols * nats - link["packet_bits"] * math.log(2)
        return math.erfc(surplus / math.sqrt(-2 * symbols * math.expm1(-2 * nats))) / 2


def configure_by_init(road, tiles, folder):
    """Write `init`'s file for the nearest kind of radio. Change only the map and `[limits]`."""
    path = folder / "hoverlink.toml"
    path.unlink(missing_ok=True)
    radio = "sik" if road.link["frequency_hz"] < 1e9 else "mesh"
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(["init", str(path), "--radio", radio]) == 0
    text = path.read_text()
    for key, value in (WIDE_LIMITS | {"files": [str(tiles)]}).items():
        text, count = re.subn(rf"(?m)^#?{key} = .*", f"{key} = {json.dumps(value)}", text)
        assert count == 1, key
    path.write_text(text)
    return path


def configure(road, tiles, folder, conditions):
    if conditions.init:
        return configure_by_init(road, tiles, folder)
    link = "\n".join(f"{name} = {value}" for name, value in road.link.items())
    path = folder / "hoverlink.toml"
    path.write_text(
        f"[link]\n{link}\n[terrain]\nfiles = {json.dumps([str(tiles)])}\n"
        f'[hover]\nrobot_lost = "{conditions.robot_lost}"\n{conditions.settings}'
    )
    return path


def drive(road, tiles, folder, conditions, after_s=0.0):
    """It goes on for `after_s` once the robot has arrived."""
    world, random = World(road), np.random.default_rng(conditions.seed)
    daemon = hoverlink.Lockstep(configure(road, tiles, folder, conditions))
    if conditions.slower:
        time_planner(daemon, lambda request, result, cpu_s: conditions.slower * cpu_s)
    along_m = conditions.start_m
    controller, robot = world.antenna(0.0), world.antenna(along_m)
    drone = controller + np.array([0, 0, 25 - ANTENNA_M])
    inputs = [("link", {"controller": world.point(controller), "robot": world.point(robot)})]
    if conditions.init:
        # The road's radio replaces the file's typical one, which has a preamble and a fixed split.
        plain = {"overhead_symbols": 0, "fixed_m1": road.link["blocklength"] // 2}
        inputs.insert(0, ("link", plain | road.link))
    if conditions.path_known:
        points = [{"lat_deg": lat_deg, "lon_deg": lon_deg} for lat_deg, lon_deg in road.points]
        inputs.append(("path", {"points": points, "speed_m_s": road.speed_m_s}))
    shadows_db, frame = random.normal(0, SHADOWING_DB), road.link["blocklength"]
    result, latest = Result(), {"split": {"m1": frame // 2}, "hover": {"valid": False}}
    now = up_at = 0.0
    while after_s >= 0 and not (conditions.waits and now - up_at > GIVEN_UP_S):
        errors = []
        inputs.append(("vehicle", {"position": world.point(drone)}))
        for hop, end in ((1, controller), (2, robot)):
            level_db = world.level_db(hop, end, drone) + shadows_db[hop - 1]
            m1 = latest["split"]["m1"]
            errors.append(world.error(level_db, m1 if hop == 1 else frame - m1))
            lost = int(random.binomial(PACKETS, errors[-1]))
            if lost < PACKETS:
                inputs.append(("snr", {"hop": hop, "snr_db": float(level_db + random.normal())}))
            if conditions.counts:
                inputs.append(("packets", {"hop": hop, "sent": PACKETS, "lost": lost}))
            elif lost == PACKETS:
                unheard = {"code": "radio_no_peer", "text": "radio does not hear its peer"}
                inputs.append(("health", {"source": "radio", "warnings": [unheard]}))
        if now % 1 == 0 and random.random() >= errors[1]:
            inputs.append(("link", {"robot": world.point(robot + random.normal(size=3))}))
        if conditions.midway:
            east, north, _ = (controller + robot) / 2
            above = world.point((east, north, world.ground(east, north) + CEILING_M))
            latest["hover"] = {"valid": True, "position": above}
        else:
            latest |= daemon.step(now, inputs)
        assert "reject" not in latest, latest["reject"]
        down, height_m = (
            (1 - errors[0]) * (1 - errors[1]) < 0.9,
            drone[2] - world.ground(*drone[:2]),
        )
        status, held = latest.get("status"), not latest["hover"]["valid"]
        result.moments.append(
            Moment(now, drone, height_m, along_m, down, errors[0] > 0.1, status, held)
        )

        inputs, now, up_at = [], now + TICK_S, up_at if down else now
        flown = np.zeros(3)
        if latest["hover"]["valid"]:
            way = world.place(latest["hover"]["position"]) - drone
            needed_s = max(math.hypot(*way[:2]) / SPEED_M_S, abs(way[2]) / CLIMB_M_S, TICK_S)
            flown = way * TICK_S / needed_s
        driven_m = 0.0
        if now > LEAVES_S and not (down and conditions.waits):
            driven_m = min(road.speed_m_s * TICK_S, world.alongs[-1] - along_m)
        drone, along_m, flown_m = drone + flown, along_m + driven_m, math.hypot(*flown)
        robot = world.antenna(along_m)
        kept = np.exp(-np.array([flown_m, flown_m + driven_m]) / SHADOW_M)
        shadows_db = kept * shadows_db + np.sqrt(1 - kept**2) * random.normal(0, SHADOWING_DB)
        if along_m >= world.alongs[-1] - 1e-6:
            result.arrived, after_s = True, after_s - TICK_S
    return result


def summary(results):
    moments = [moment for result in results for moment in result.moments]
    heights_m = np.array([moment.height_m for moment in moments])
    driven_m = [max(result.moments[-1].along_m, 1) for result in results]
    flown_m = [result.flown_m for result in results]
    alarms = [true for result in results for true in result.alarms()]
    return (
        f"{sum(result.arrived for result in results)} of {len(results)} arrive,"
        f" down {100 * np.mean([moment.down for moment in moments]):.2f} %"
        f" (hop 1 {100 * np.mean([moment.hop1_down for moment in moments]):.2f} %),"
        f" low {100 * np.mean(heights_m < LOW_M):.1f} %,"
        f" heights {heights_m.min():.0f} to {heights_m.max():.0f} m,"
        f" flown {sum(flown_m) / sum(driven_m):.2f} (most {max(np.divide(flown_m, driven_m)):.2f}),"
        f" foretold {sum(result.foretold() for result in results)}"
        f" of {sum(len(result.breaks()) for result in results)},"
        f" false {alarms.count(False)} of {len(alarms)}"
    )
