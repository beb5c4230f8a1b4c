"""A plan's maps and profiles."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patheffects import withStroke

from hoverlink.base.geodesy import Line, course
from hoverlink.ground.rasters import Array
from hoverlink.planner.loss import curve_m, rise_m, wavelength_m
from hoverlink.planning.study import VERDICTS, Study
from hoverlink.report.charts import BLUE, GREEN, GREY, RED
from hoverlink.report.maps import HALO, on_map, shaded_map
from hoverlink_protocol.link import Point

EARTH, SAMPLES = "#b9a88f", 400
VERDICT_COLOURS = {"holds": "white", "must_move": "#56b4e9", "fails": RED, "unknown": GREY}
OUTLINE = [withStroke(linewidth=4.6, foreground="black")]
# Bare relief means no link, so the eye goes to where there is one.
BANDS_DB = [0, 5, 10, 15, 20, 30]
BAND_COLOURS = ["#ffb000", "#ffe51f", "#c4e538", "#74cf45", "#22b14c", "#00794a"]


def drone_map(axes: Axes, study: Study) -> None:
    _map(axes, study, study.overview.drone_db if study.overview else None)
    if route := study.plan.route:
        track = on_map(study.link["controller"], [study.link["controller"], *route])
        axes.plot(*track, ".-", color="black", ms=5, label="route", path_effects=HALO, zorder=2.5)


def robot_map(axes: Axes, study: Study) -> None:
    _map(axes, study, study.overview.robot_db if study.overview else None)
    unnamed = dict(VERDICTS)
    for verdict, steps in study.stretches:
        track = on_map(study.link["controller"], [step.robot for step in steps])
        label, colour = unnamed.pop(verdict, None), VERDICT_COLOURS[verdict]
        axes.plot(*track, color=colour, lw=3, label=label, path_effects=OUTLINE, zorder=2.2)


def _map(axes: Axes, study: Study, margins_db: Array | None) -> None:
    origin = study.link["controller"]
    shaded_map(axes, study.survey.ground, origin, study.extent_km)
    if study.overview and margins_db is not None:
        colours = ListedColormap(BAND_COLOURS)
        bands = axes.contourf(
            *study.overview[:2],
            np.ma.masked_invalid(margins_db),
            BANDS_DB,
            cmap=colours,
            norm=BoundaryNorm(BANDS_DB, colours.N, extend="max"),
            extend="max",
            alpha=0.5,
        )
        axes.figure.colorbar(bands, ax=axes, label="margin (dB)", shrink=0.6, pad=0.02)
    marks = {"controller": (origin, "s"), "robot": (study.link["robot"], "o")}
    if site := study.plan.site:
        marks["relay"] = site.position, "^"
        hops = on_map(origin, [origin, site.position, study.link["robot"]])
        axes.plot(*hops, "--", color="black", lw=0.9, label="hops")
    for name, (point, marker) in marks.items():
        (x,), (y,) = on_map(origin, [point])
        axes.plot(x, y, marker, color="white", mec="black", mew=1.5, ms=9, zorder=3)
        axes.annotate(name, (x, y), (8, 6), textcoords="offset points", path_effects=HALO, size=10)


def hop_profile(axes: Axes, study: Study, antenna: Point, drone: Point) -> None:
    along_m, ground_m = _profile(study, antenna, drone)
    km, rest_m = along_m / 1000, along_m[::-1]
    ray_m = np.linspace(antenna["alt_msl_m"], drone["alt_msl_m"], SAMPLES)
    zone_m = np.sqrt(
        wavelength_m(study.link["frequency_hz"]) * along_m * rest_m / max(rest_m[0], 1)
    )
    axes.plot(km, ray_m, color=BLUE, label="line of sight")
    zone = km, ray_m - zone_m, ray_m + zone_m
    axes.fill_between(*zone, color=BLUE, alpha=0.25, lw=0, label="first Fresnel zone", zorder=1.5)
    doubted_m = ground_m + np.vectorize(rise_m)(along_m, rest_m)
    axes.plot(km, doubted_m, ":", color="#6b5b45", lw=1, label="ground, as the model doubts it")
    axes.plot(km[-1], ray_m[-1], "^", color="white", mec="black", mew=1.5, ms=9, clip_on=False)
    _ground(axes, km, ground_m + np.vectorize(curve_m)(along_m, rest_m))


def route_profile(axes: Axes, study: Study) -> None:
    points, bounds = [study.ends[0], *study.plan.route], study.survey.rules.bounds
    legs = [_profile(study, *leg) for leg in pairwise(points)]
    starts_m = np.cumsum([0, *(along_m[-1] for along_m, _ in legs)])
    km = np.concatenate([start + leg[0] for start, leg in zip(starts_m, legs, strict=False)]) / 1000
    ground_m = np.concatenate([ground_m for _, ground_m in legs])
    altitudes_m = [point["alt_msl_m"] for point in points]
    axes.plot(starts_m / 1000, altitudes_m, ".-", color="black", label="route", clip_on=False)
    band = km, ground_m + bounds.min_height_m, ground_m + bounds.max_height_m
    axes.fill_between(*band, color=GREEN, alpha=0.15, lw=0, label="from floor to ceiling")
    _ground(axes, km, ground_m)


def path_margin(axes: Axes, study: Study) -> None:
    km = [step.along_m / 1000 for step in study.steps]
    margins_db = [step.margin_db for step in study.steps]
    axes.plot(km, margins_db, color=BLUE, label="through the planned relay")
    axes.axhline(0, color="black", lw=0.8)
    unnamed = dict(VERDICTS)
    for verdict, steps in study.stretches:
        if verdict != "holds":
            span = steps[0].along_m / 1000, steps[-1].along_m / 1000
            label, colour = unnamed.pop(verdict, None), VERDICT_COLOURS[verdict]
            axes.axvspan(*span, color=colour, alpha=0.3, lw=0, label=label)
    axes.set(xlabel="km along the path", ylabel="margin (dB)", xlim=(0, max(km[-1], 0.01)))


def _profile(study: Study, start: Point, end: Point) -> tuple[Array, Array]:
    distance_m, bearing_deg = course(start, end)
    along_m, line = np.linspace(0, distance_m, SAMPLES), Line(start, bearing_deg)
    points = [line.point_at(x_m, 0) for x_m in along_m.tolist()]
    lats, lons = [point["lat_deg"] for point in points], [point["lon_deg"] for point in points]
    return along_m, study.survey.ground.heights_m(lats, lons)


def _ground(axes: Axes, km: Array, ground_m: Array) -> None:
    axes.plot(km, ground_m, color="#6b5b45", lw=0.8)
    low_m, high_m = axes.get_ylim()
    axes.fill_between(km, low_m, ground_m, color=EARTH, lw=0)
    axes.set(xlabel="km", ylabel="m above the sea")
    axes.set(xlim=(0, max(km[-1], 0.01)), ylim=(low_m, high_m))
