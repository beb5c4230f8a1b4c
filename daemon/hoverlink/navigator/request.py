"""Puts what the navigator knows into a request for the planner. Making one changes nothing."""

import math
from typing import TYPE_CHECKING

from hoverlink.airspace.airspace import Airspace
from hoverlink.base.checked import dump
from hoverlink.base.geodesy import Line
from hoverlink.navigator.settings import Settings
from hoverlink.navigator.world.layout import FlatLayout
from hoverlink.navigator.world.track import GroundNode
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.messages import Hop, Node, PlanRequest
from hoverlink.solver.link import NODES, Span
from hoverlink_protocol.link import Point

if TYPE_CHECKING:
    from hoverlink.navigator.guidance import Guidance

AVOID_SHARE = 0.9  # A bad place is avoided for this share of the way to the good one.


def constraints_of(
    settings: Settings, airspace: Airspace, reach_m: float = math.inf
) -> Constraints:
    """The daemon, `hoverlink plan` and the test bench all plan under these."""
    hover, clearance_m = settings.hover, settings.limits.min_clearance_m
    return Constraints(
        *airspace,
        settings.terrain,
        clearance_m,
        hover.target_error,
        hover.enough_margin_db,
        reach_m,
    )


def plan_request(guidance: "Guidance", now: float) -> PlanRequest | None:
    """None while there is nothing to plan."""
    world, plan, target = guidance.world, guidance.plan, guidance.target
    layout, wants_trip_home = world.flight_layout(), bool(world.battery.readings)
    if not (layout and layout.line and world.airspace):
        return None
    settings, line, (mode, goal) = world.settings, layout.line, guidance.goal
    link = world.fields | world.anchors() if world.layout else dict.fromkeys(NODES, line.origin)
    drone = world.drone_point(now)
    if drone is None and (place := world.drone_place(now)):
        drone = line.point_of(place)
    # With no link to serve yet, there is only the route home to measure for the battery.
    idle = (world.layout is None and mode != "home") or not (guidance.mapped or target)
    if idle and not wants_trip_home:
        return None
    if idle:
        goal = None
    elif target and isinstance(layout, FlatLayout):  # The solver has chosen the goal.
        goal = target.position(line)
        low_m, high_m = layout.corridor
        high_m = max(low_m, target.x_m) if mode == "search" else high_m
        link |= {"x_min_m": low_m, "x_max_m": high_m}

    # A route must start where the drone is, and that is unknown once it has gone quiet.
    drone_lost = drone is None and world.vehicle is not None
    may_move = goal or not (mode == "hold" or (mode == "relay" and world.robot_silent_s(now)))
    replan = (
        plan.replan_is_due(now) and not (idle or drone_lost) and bool(may_move or not plan.route)
    )
    return {
        "asked_at": now,
        "generation": plan.generation,
        "mode": mode,
        "goal": goal,
        "replan": replan,
        "coarseness": guidance.budget.coarseness(layout.link.distance_m),
        "constraints": constraints_of(settings, world.airspace, guidance.reach_m).packed(),
        "home_on_ground": world.home.is_guess(settings.limits),
        "aircraft": dump(settings.aircraft),
        "drone": drone,
        "target": target.point if target else None,
        "route": plan.route if plan.from_drone or drone is None else [],
        "wants_trip_home": wants_trip_home,
        "link": link,
        "link_version": plan.link_version,
        "nodes": [_node(node, now) for node in world.nodes],
        "hops": _hops(guidance, layout.link, now),
        "avoid": _avoid(guidance, line),
    }


def _node(node: GroundNode, now: float) -> Node:
    fields: Node = {"report": None, "path": node.path, "path_speed_m_s": node.path_speed_m_s}
    if node.fix:
        north, east, _ = node.velocity_m_s()
        position, age_s = node.fix.point, node.age_s(now)
        fields["report"] = {
            "position": position,
            "east_m_s": east,
            "north_m_s": north,
            "age_s": age_s,
        }
    return fields


def _hops(guidance: "Guidance", link: Span, now: float) -> list[Hop]:
    channel, residuals = guidance.channel, guidance.residuals
    usual_db, cautious_db = (channel.fading_db(link, cautious=c) for c in (False, True))
    return [
        {
            "offset_db": hop.lasting_db(),
            "loss_scale": hop.terrain_loss_scale,
            "fading_db": usual_db[index],
            "cautious_fading_db": cautious_db[index],
            "dead": residuals.hops[index].is_dead(now),
            "blind_spots": residuals.hops[index].spots,
        }
        for index, hop in enumerate(channel.hops)
    ]


def _avoid(guidance: "Guidance", line: Line) -> list[tuple[Point, float]]:
    if not (retreat := guidance.residuals.retreat):
        return []
    radius_m = AVOID_SHARE * math.dist(retreat.bad[::2], retreat.good[::2])
    return [(line.point_of(retreat.bad), radius_m)]
