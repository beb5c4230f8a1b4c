"""How far a drone is from the truly best place."""

import math

from hoverlink.base.geodesy import Place
from hoverlink.channel.map_model import HopCorrection
from hoverlink.navigator.request import constraints_of
from hoverlink.planner.survey import Survey
from hoverlink.sim.world import World
from hoverlink.sim.world.ground import TrueGround
from hoverlink.solver.link import relay_of, useful_corridor
from hoverlink.solver.margin import margin_db
from hoverlink.solver.methods import optimise
from hoverlink.solver.model import Relay

STEPS = 400  # The grid has this many steps along the corridor.


def margin_gap_db(world: World, target_error: float) -> float | None:
    """The margin that the drone's place gives away, in the long run."""
    if world.ground:
        return _gap_over_terrain_db(world, world.ground)
    best_db, drones_db = (
        margin_db(_relay(world, place), world.on_line(place).x_m, math.log10(target_error))
        for place in (best_place(world), world.drone)
    )
    return best_db - drones_db


def _gap_over_terrain_db(world: World, ground: TrueGround) -> float | None:
    """The planner's own search finds the best place, so it has to be right about the ground."""
    if not ground.as_planned:
        return None
    settings, frame = ground.settings, ground.frame
    survey, drone = (
        Survey(ground.map, constraints_of(settings, world.airspace)),
        frame.point_of(world.drone),
    )
    link = world.true_fields | {"controller": frame.origin, "robot": frame.point_of(world.robot)}
    measured = [*map(HopCorrection, _offsets(world, world.drone))]
    best, own = survey.best(link, drone, measured).site, survey.assess(link, drone, measured)
    return best.margin_db - own.margin_db if best and own else None


def best_place(world: World) -> Place:
    """The place in the corridor with the least true error, over flat ground."""
    link = world.link

    def place_at(x_m: float) -> Place:
        return world.above_line(x_m, link.altitude_m)

    def error_at(x_m: float) -> float:
        return optimise(_relay(world, place_at(x_m)), x_m, x_m, prove=False).log10_error

    # The solver knows of no null, so a grid competes with its answer.
    solved_m = optimise(_relay(world, world.drone), link.x_min_m, link.x_max_m).x_m
    low_m, high_m = useful_corridor(link)
    grid = (low_m + (high_m - low_m) * i / STEPS for i in range(STEPS + 1))
    return place_at(min((solved_m, *grid), key=error_at))


def _relay(world: World, place: Place) -> Relay:
    _, altitude_m, aside_m = world.on_line(place)
    return relay_of(world.link, *_offsets(world, place), altitude_m, aside_m)


def _offsets(world: World, place: Place) -> tuple[float, float]:
    return world.offset_db(1, place), world.offset_db(2, place)
