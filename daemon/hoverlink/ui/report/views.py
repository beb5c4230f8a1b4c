"""Draws where a flight took place, from above and from the side."""

from collections.abc import Iterator
from functools import partial
from html import escape

import numpy as np
from matplotlib.axes import Axes

from hoverlink.base.geodesy import Line, course
from hoverlink.maps.terrain.ground import Ground
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.solver.link import Link, useful_corridor
from hoverlink.ui.report.charts import BLUE, GREEN, GREY, MAX_POINTS, ORANGE, RED, thin, time_axis
from hoverlink.ui.report.document import svg
from hoverlink.ui.report.map_frame import extent_of, on_map
from hoverlink.ui.report.maps import HALO, shaded_map
from hoverlink.ui.report.series import Array, Series
from hoverlink.ui.report.timeline import Timeline
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import Point

NO_TARGET = "The daemon published no target."
EARTH = "#c9b79c"
PROFILE_POINTS = 200


def views(timeline: Timeline) -> Iterator[tuple[str, str]]:
    """Yield each view's heading and its HTML."""
    link, terrain = timeline.link, timeline.terrain
    if not (link and len(timeline.track)):
        yield "Side view", f"<p>{NO_TARGET}</p>"
        return
    if link.controller and len(timeline.paths["robot"]):
        paths = {name: _points(series) for name, series in timeline.paths.items()}
        plain_map = partial(_map, link.controller, paths, None)
        if terrain.files:
            try:
                yield from _over_terrain(timeline, link.controller, paths)
            except Invalid as error:
                why = f"<p>The ground is not drawn: {escape(str(error))}.</p>"
                yield "Map", svg("Map", 4.5, plain_map) + why
        else:
            yield "Map", svg("Map", 4.5, plain_map)
    if isinstance(link, Link):  # The ground is flat.
        yield "Side view", svg("Side view", 2.5, partial(_side_view, timeline))


def _over_terrain(
    timeline: Timeline, controller: Point, paths: dict[str, list[Point]]
) -> list[tuple[str, str]]:
    ground = Ground.of(timeline.terrain)
    drawn = [("Map", svg("Map", 4.5, partial(_map, controller, paths, ground)))]
    if drone := paths["drone"] or paths["target"]:
        nodes = controller, drone[-1], paths["robot"][-1]
        profile = partial(_profile, ground, timeline.terrain, nodes)
        drawn.append(("Side view", svg("Side view", 2.5, profile)))
    if paths["drone"]:
        height = partial(_height, ground, timeline)
        drawn.append(("Height above the ground", svg("Height", 2.5, height)))
    return drawn


def _points(path: Series) -> list[Point]:
    """Return a thinned path that keeps both its ends."""
    kept = np.linspace(0, len(path) - 1, min(len(path), MAX_POINTS), dtype=int)
    columns = (path[name][kept].tolist() for name in ("lat_deg", "lon_deg", "alt_msl_m"))
    return [{"lat_deg": a, "lon_deg": b, "alt_msl_m": c} for a, b, c in zip(*columns, strict=True)]


def _map(origin: Point, paths: dict[str, list[Point]], ground: Ground | None, axes: Axes) -> None:
    extent = extent_of(origin, [origin, *paths["robot"], *paths["drone"], *paths["target"]])
    if ground:
        shaded_map(axes, ground, origin, extent)
    axes.set(aspect="equal", xlim=extent[:2], ylim=extent[2:], xlabel="km east", ylabel="km north")
    hops = [origin, *(paths["drone"] or paths["target"])[-1:], paths["robot"][-1]]
    axes.plot(*on_map(origin, hops), ":", color="black", label="hops, at the end")
    axes.plot(0, 0, "^", color="black", ms=9, path_effects=HALO, label="controller")
    for name, colour, marker in (("robot", RED, "s"), ("drone", BLUE, "X")):
        if paths[name]:
            east, north = on_map(origin, paths[name])
            axes.plot(east, north, color=colour, lw=2, path_effects=HALO)
            label = f"{name} and its path"
            axes.plot(
                east[-1], north[-1], marker, color=colour, ms=9, path_effects=HALO, label=label
            )
    targets = on_map(origin, paths["target"][-1:])
    axes.plot(*targets, "o", mfc="none", color=ORANGE, ms=13, mew=1.5, label="hover target")


def _ground_under(ground: Ground, start: Point, end: Point) -> tuple[Array, Array]:
    """Return distances along a hop, and the ground's altitude at each."""
    length_m, bearing_deg = course(start, end)
    along_m = np.linspace(0, length_m, PROFILE_POINTS)
    points = [Line(start, bearing_deg).point_at(x_m, 0.0) for x_m in along_m.tolist()]
    lats, lons = [p["lat_deg"] for p in points], [p["lon_deg"] for p in points]
    return along_m, ground.heights_m(lats, lons)


def _profile(
    ground: Ground, terrain: Terrain, nodes: tuple[Point, Point, Point], axes: Axes
) -> None:
    """Draw the two hops unfolded into one plane, since the drone need not be on the line."""
    (out_m, under1_m), (on_m, under2_m) = (_ground_under(ground, *nodes[i : i + 2]) for i in (0, 1))
    x_m = 0.0, out_m[-1], out_m[-1] + on_m[-1]
    z_m = (
        under1_m[0] + terrain.controller_antenna_m,
        nodes[1]["alt_msl_m"],
        under2_m[-1] + terrain.robot_antenna_m,
    )
    under_m = np.r_[under1_m, under2_m]
    bottom_m = np.nanmin([*under_m, z_m[1]]) - 10
    axes.fill_between(np.r_[out_m, x_m[1] + on_m], under_m, bottom_m, color=EARTH, label="ground")
    axes.plot(x_m, z_m, ":", color="black", label="hops, at the end")
    marks = ("controller", "black", "^"), ("drone", BLUE, "X"), ("robot", RED, "s")
    for x, z, (name, colour, marker) in zip(x_m, z_m, marks, strict=True):
        axes.plot(x, z, marker, color=colour, ms=9, label=name)
    axes.margins(0.03, 0.1)
    axes.set(
        xlabel="distance along the hops (m)", ylabel="above the sea (m)", ylim=(bottom_m, None)
    )


def _height(ground: Ground, timeline: Timeline, axes: Axes) -> None:
    path, terrain = timeline.paths["drone"], timeline.terrain
    height_m = path["alt_msl_m"] - ground.heights_m(path["lat_deg"], path["lon_deg"])
    axes.plot(*thin(path["t_s"], height_m), color=BLUE, label="drone")
    axes.axhline(terrain.min_height_m, color=RED, ls="--", label="floor")
    axes.axhline(terrain.max_height_m, color=GREY, ls="--", label="ceiling")
    axes.axhline(0, color=EARTH, lw=3, label="ground")
    time_axis(axes, timeline)
    axes.set_ylabel("above the ground (m)")


def _side_view(timeline: Timeline, axes: Axes) -> None:
    track, every = timeline.track, max(1, len(timeline.track) // MAX_POINTS)
    x_m, altitude_m = track["x_m"], track["altitude_m"]
    target = track["target_x_m"][-1], track["target_altitude_m"][-1]
    robot = track["robot_x_m"][-1], track["robot_height_m"][-1]
    assert isinstance(timeline.link, Link)
    axes.plot(
        useful_corridor(timeline.link),
        [target[1]] * 2,
        color=GREEN,
        lw=12,
        alpha=0.2,
        solid_capstyle="butt",
        label="corridor",
    )
    drone = target
    if len(known := np.flatnonzero(~np.isnan(x_m))):
        drone = x_m[known[-1]], altitude_m[known[-1]]
        axes.plot(x_m[::every], altitude_m[::every], color=BLUE, lw=2.5)
        axes.plot(*drone, "X", color=BLUE, ms=10, label="drone and its path")
    axes.plot(*target, "o", mfc="none", color=ORANGE, ms=13, mew=1.5, label="hover target")
    axes.plot((0, drone[0], robot[0]), (0, drone[1], robot[1]), ":", color=GREY, label="hops")
    axes.plot(0, 0, "^", color="black", ms=9, label="controller")
    axes.plot(track["robot_x_m"][::every], track["robot_height_m"][::every], color=RED, alpha=0.5)
    axes.plot(*robot, "s", color=RED, ms=8, label="robot and its path")
    axes.margins(0.05, 0.15)
    axes.set(xlabel="distance from the controller (m)", ylabel="above the controller (m)")
