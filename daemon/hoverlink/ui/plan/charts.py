"""A plan's maps and profiles."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patheffects import withStroke

from hoverlink.airspace.airspace import Airspace
from hoverlink.airspace.areas import is_united, united_rings
from hoverlink.base.geodesy import LocalFrame
from hoverlink.channel.terrain_loss import curve_m, rise_m, wavelength_m
from hoverlink.maps.terrain.rasters import Array
from hoverlink.ui.plan.drive import VERDICTS, PlannedDrive
from hoverlink.ui.plan.overview import outline
from hoverlink.ui.plan.remedies import SAMPLES, profile
from hoverlink.ui.plan.study import Study
from hoverlink.ui.report.charts import BLUE, GREEN, GREY, RED
from hoverlink.ui.report.maps import HALO, on_map, shaded_map
from hoverlink_protocol.link import Point

EARTH = "#b9a88f"  # This fills the ground in a profile.
ZONE = "#b00020"  # No margin has this dark red, so a zone stands out.
ZONE_STYLES: dict[str, dict[str, Any]] = {
    "keep out": {"lw": 1.5, "hatch": "///"},
    "stay inside": {"lw": 1.5, "ls": "--"},
    "a ceiling": {"lw": 1.0, "ls": ":"},
}
MARKERS = {"controller": "^", "robot": "s", "drone": "X"}
VERDICT_COLOURS = {"holds": "white", "must_move": "#56b4e9", "fails": RED, "unknown": GREY}
OUTLINE = [withStroke(linewidth=4.6, foreground="black")]
# A negative margin gets no colour, so that the eye goes to where there is a link.
BANDS_DB = [0, 5, 10, 15, 20, 30]
BAND_COLOURS = ["#ffb000", "#ffe51f", "#c4e538", "#74cf45", "#22b14c", "#00794a"]


def drone_map(axes: Axes, study: Study) -> None:
    _map(axes, study, study.overview.drone_db if study.overview else None)
    if route := study.plan.route:
        track = on_map(
            study.proposal.link["controller"], [study.proposal.link["controller"], *route]
        )
        axes.plot(*track, ".-", color="black", ms=5, label="route", path_effects=HALO, zorder=2.5)


def robot_map(axes: Axes, study: Study) -> None:
    _map(axes, study, study.overview.robot_db if study.overview else None)
    unnamed = dict(VERDICTS)
    for verdict, steps in study.drive.stretches if study.drive else ():
        track = on_map(study.proposal.link["controller"], [step.robot for step in steps])
        label, colour = unnamed.pop(verdict, None), VERDICT_COLOURS[verdict]
        axes.plot(*track, color=colour, lw=3, label=label, path_effects=OUTLINE, zorder=2.2)
    if study.followed:
        flight = on_map(study.ends[0], [point for _, point in study.followed.flight.flight])
        axes.plot(
            *flight, color="black", lw=1.8, label="best flight", path_effects=HALO, zorder=2.4
        )


def _map(axes: Axes, study: Study, margins_db: Array | None) -> None:
    origin = study.proposal.link["controller"]
    shaded_map(axes, study.proposal.map.ground, origin, study.extent_km)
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
    _draw_zones(axes, study.proposal.airspace, origin)
    marks = dict(zip(("controller", "robot"), study.ends, strict=True))
    if site := study.plan.site:
        marks["drone"] = site.position
        hops = on_map(origin, [origin, site.position, marks["robot"]])
        axes.plot(*hops, "--", color="black", lw=0.9, label="hops")
    for name, point in marks.items():
        (x,), (y,) = on_map(origin, [point])
        axes.plot(x, y, MARKERS[name], color="white", mec="black", mew=1.5, ms=9, zorder=3)
        axes.annotate(name, (x, y), (8, 6), textcoords="offset points", path_effects=HALO, size=10)


def _draw_zones(axes: Axes, airspace: Airspace, origin: Point) -> None:
    apart = [zone for zone in airspace.zones if not is_united(zone)]
    inside = [outline(zone) for zone in apart if zone.get("inclusion")]
    rings = {
        "keep out": [outline(zone) for zone in apart if not zone.get("inclusion")],
        "stay inside": inside + united_rings(airspace.zones, LocalFrame(origin)),
        "a ceiling": [*map(outline, airspace.ceilings)],
    }
    for kind, style in ZONE_STYLES.items():
        for index, ring in enumerate(rings[kind]):
            label = None if index else kind
            axes.fill(*on_map(origin, ring), fill=False, color=ZONE, label=label, **style)


def hop_profile(axes: Axes, study: Study, antenna: Point, drone: Point) -> None:
    along_m, ground_m = profile(study.proposal, antenna, drone)
    km, rest_m = along_m / 1000, along_m[::-1]
    ray_m = np.linspace(antenna["alt_msl_m"], drone["alt_msl_m"], SAMPLES)
    zone_m = np.sqrt(
        wavelength_m(study.proposal.link["frequency_hz"]) * along_m * rest_m / max(rest_m[0], 1)
    )
    axes.plot(km, ray_m, color=BLUE, label="line of sight")
    zone = km, ray_m - zone_m, ray_m + zone_m
    axes.fill_between(*zone, color=BLUE, alpha=0.25, lw=0, label="first Fresnel zone", zorder=1.5)
    raised_m = ground_m + np.vectorize(rise_m)(along_m, rest_m)
    axes.plot(
        km, raised_m, ":", color="#6b5b45", lw=1, label="ground, with the allowance for map error"
    )
    axes.plot(
        km[-1],
        ray_m[-1],
        MARKERS["drone"],
        color="white",
        mec="black",
        mew=1.5,
        ms=9,
        clip_on=False,
    )
    _ground(axes, km, ground_m + np.vectorize(curve_m)(along_m, rest_m))


def route_profile(axes: Axes, study: Study) -> None:
    points, bounds = [study.ends[0], *study.plan.route], study.proposal.survey.constraints.bounds
    legs = [profile(study.proposal, *leg) for leg in pairwise(points)]
    starts_m = np.cumsum([0, *(along_m[-1] for along_m, _ in legs)])
    km = np.concatenate([start + leg[0] for start, leg in zip(starts_m, legs, strict=False)]) / 1000
    ground_m = np.concatenate([ground_m for _, ground_m in legs])
    altitudes_m = [point["alt_msl_m"] for point in points]
    axes.plot(starts_m / 1000, altitudes_m, ".-", color="black", label="route", clip_on=False)
    band = km, ground_m + bounds.min_height_m, ground_m + bounds.max_height_m
    axes.fill_between(*band, color=GREEN, alpha=0.15, lw=0, label="from floor to ceiling")
    _ground(axes, km, ground_m)


def path_margin(axes: Axes, study: Study, drive: PlannedDrive) -> None:
    km = [step.along_m / 1000 for step in drive.steps]
    if not study.for_the_path:
        axes.plot(km, [step.margin_db for step in drive.steps], color=GREY, label="as planned")
    labels = "best flight", "best fixed place"
    for way, label, style in zip(study.followed or (), labels, ("-", "--"), strict=False):
        found = {stop.number: margin_db for stop, margin_db in way.margins_db}
        margins_db = [found.get(step.number, np.nan) for step in drive.steps]
        axes.plot(km, margins_db, style, color=BLUE, label=label)
    axes.axhline(0, color="black", lw=0.8)
    unnamed = dict(VERDICTS)
    for verdict, steps in drive.stretches:
        if verdict != "holds":
            span = steps[0].along_m / 1000, steps[-1].along_m / 1000
            named, colour = unnamed.pop(verdict, None), VERDICT_COLOURS[verdict]
            axes.axvspan(*span, color=colour, alpha=0.3, lw=0, label=named)
    axes.set(xlabel="km along the path", ylabel="margin (dB)", xlim=(0, max(km[-1], 0.01)))


def _ground(axes: Axes, km: Array, ground_m: Array) -> None:
    axes.plot(km, ground_m, color="#6b5b45", lw=0.8)
    low_m, high_m = axes.get_ylim()
    axes.fill_between(km, low_m, ground_m, color=EARTH, lw=0)
    axes.set(xlabel="km", ylabel="m above the sea")
    axes.set(xlim=(0, max(km[-1], 0.01)), ylim=(low_m, high_m))
