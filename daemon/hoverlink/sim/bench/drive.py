"""What looking ahead costs the planner's process, on a drive through made-up hills."""

import select
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TypedDict, cast

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import Line, Place
from hoverlink.base.legs import at_altitude, between, climb_m, ground_m
from hoverlink.channel.map_model import Corrections
from hoverlink.maps.terrain.landscape import Landscape, hills
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.settings import Settings
from hoverlink.navigator.trace import take_step
from hoverlink.planner.local_planner import Choice, LocalPlanner
from hoverlink.planner.messages import ASK_S, PlanRequest
from hoverlink.planner.server import PlannerServer
from hoverlink.planner.survey import Survey
from hoverlink.runtime.planner_process import HUNG_S, PlannerProcess
from hoverlink.sim.bench.terrain import CONTROLLER, RADIOS
from hoverlink.solver.methods import UNLIMITED
from hoverlink_protocol.link import Point
from hoverlink_protocol.outputs import Hover
from hoverlink_protocol.wire import encode

ROAD = [Line(CONTROLLER, 60).point_of(Place(500 * i, 0, 200 * (i % 2))) for i in range(1, 8)]
ROBOT_M_S, LEG_M = 4.0, ground_m(*ROAD[:2])


class DriveFigures(TypedDict):
    seconds: float
    cpu_percent: dict[str, float]  # of a core, by the way of planning
    times_as_costly: float  # the dearer way of looking ahead, over `present`
    memory_mb: float


class PresentOnly(LocalPlanner):
    """The yardstick: the best place for where the robot is now, whenever a target is asked for."""

    def is_due(self, request: PlanRequest) -> bool:
        return True

    def choose(
        self, request: PlanRequest, survey: Survey, corrections: Corrections, held: list[Point]
    ) -> Choice:
        link = request["link"]
        best = survey.best(link, request["drone"], corrections)
        site = survey.assess(link, held[-1], corrections) if held else None
        return Choice(best.route, best.margin_db - site.margin_db if site else None, best.reason)


def measure_drive(seconds: float) -> DriveFigures:
    land = Landscape(hills(1, 200), CONTROLLER["lat_deg"], CONTROLLER["lon_deg"], 9000, 3)
    ground = land.ground().height_m(CONTROLLER["lat_deg"], CONTROLLER["lon_deg"]) or 0.0
    start, cpu_percent = at_altitude(CONTROLLER, ground + 100), {}
    with tempfile.TemporaryDirectory() as folder:
        terrain = Terrain(tuple(map(str, land.write(Path(folder)))))
        for name, kind in (
            ("present", PresentOnly),
            ("ahead", LocalPlanner),
            ("path", LocalPlanner),
        ):
            asked = list(
                _drive(PlannerServer(terrain, kind), terrain, start, seconds, path=name == "path")
            )
            # The first result reads the map, whichever way it plans.
            cpu_percent[name] = 100 * sum(cpu_s for _, cpu_s in asked[1:]) / seconds
        memory_mb = _peak_mb(terrain, [request for request, _ in asked])
    dearer = max(cpu_percent["ahead"], cpu_percent["path"])
    return {
        "seconds": seconds,
        "cpu_percent": cpu_percent,
        "times_as_costly": dearer / cpu_percent["present"],
        "memory_mb": memory_mb,
    }


def _drive(
    planner: PlannerServer, terrain: Terrain, drone: Point, seconds: float, *, path: bool
) -> Iterator[tuple[PlanRequest, float]]:
    """Each request, and the CPU time that its result took."""
    link = RADIOS | {"controller": CONTROLLER, "robot": ROAD[0]}
    navigator, aircraft = Navigator(Settings(link, terrain=terrain), UNLIMITED), Aircraft()
    points = [{"lat_deg": point["lat_deg"], "lon_deg": point["lon_deg"]} for point in ROAD]
    inputs, goal = [encode("path", {"points": points})] if path else [], drone
    for tick in range(round(seconds / ASK_S)):
        now, result = tick * ASK_S, None
        inputs.append(encode("vehicle", {"position": drone}))
        if tick % round(1 / ASK_S) == 0:
            leg, share = divmod(ROBOT_M_S * now / LEG_M, 1)
            robot = between(ROAD[int(leg)], ROAD[int(leg) + 1], share)
            inputs.append(encode("link", {"robot": robot}))
        if tick and (request := navigator.plan_request(now)):
            began = time.process_time()
            result = planner.plan(request)
            yield request, time.process_time() - began
        for topic, fields in take_step(navigator, now, inputs, survey=result):
            if topic == "hover":
                hover = cast(Hover, fields)
                goal = hover["position"] if hover["valid"] else drone
        level_s = ground_m(drone, goal) / aircraft.speed_m_s
        needed_s = max(level_s, abs(climb_m(drone, goal)) / aircraft.climb_m_s, ASK_S)
        inputs, drone = [], between(drone, goal, ASK_S / needed_s)


def _peak_mb(terrain: Terrain, requests: list[PlanRequest]) -> float:
    """Of the real process, once it has answered these."""
    process = PlannerProcess(terrain, lambda _: None)
    try:
        assert process.child
        child, line = process.child, process.child.connection
        for second, request in enumerate(requests):
            process.ask(lambda _, asked=request: asked, second)  # type: ignore[misc]
            select.select([line], [], [], HUNG_S)
            process.read(second)
        assert child.process
        status = Path(f"/proc/{child.process.pid}/status").read_text()
    finally:
        process.close()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
