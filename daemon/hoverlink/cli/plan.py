import argparse
import importlib.util
import json
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

from tqdm import tqdm

from hoverlink import Link
from hoverlink.base.checked import Struct
from hoverlink.base.legs import at_altitude
from hoverlink.base.text_files import naming
from hoverlink.cli._common import checked, page_path
from hoverlink.cli._format import probability
from hoverlink.cli._links import Given, add_links, answer_each
from hoverlink.control.settings import Hover, Settings
from hoverlink.ground.ground import Ground
from hoverlink.ground.settings import Terrain
from hoverlink.planner.survey import Rules, Survey
from hoverlink.planning.drive import drive, places_along
from hoverlink.planning.exports import geojson, mission
from hoverlink.planning.overview import ROWS
from hoverlink.planning.study import VERDICTS, Study
from hoverlink.shapes.path_file import read_path
from hoverlink_protocol.fields import Fields, Invalid

PAGE = Path("plan.html")
HEIGHTS = {
    "min_height_m": "the drone's floor",
    "max_height_m": "the drone's ceiling",
    "controller_antenna_m": "the controller's antenna",
    "robot_antenna_m": "the robot's antenna",
}
UNUSED = {"altitude_m": 1.0, "x_min_m": -1e6, "x_max_m": 1e6}  # with terrain a link needs none


def configure(parser: argparse.ArgumentParser) -> None:
    add_links(parser, without_file="default: the flags alone")
    add = parser.add_argument_group("the ground, which overrides the file too").add_argument
    add("--terrain", action="append", metavar="PATH", help=".hgt, .hgt.zip, GeoTIFF or a folder")
    for name, meaning in HEIGHTS.items():
        add(
            "--" + name.replace("_", "-"),
            type=checked(Struct(Terrain).table.kinds[name]),
            metavar="N",
            help=f"{meaning}, in metres above the ground (default: {getattr(Terrain, name):g})",
        )
    probable = checked(Struct(Hover).table.kinds["target_error"])
    add("--target-error", type=probable, metavar="N", help=f"default: {Hover.target_error:g}")
    add("--path", type=Path, metavar="FILE", help="the robot's: GPX, KML, GeoJSON or CSV")
    add = parser.add_argument_group("what to write; a second link's names end in -2").add_argument
    add("-o", "--out", type=page_path, metavar="PAGE", help=f"default: {PAGE}, or none with --json")
    add("--geojson", type=_named(".geojson", ".json"), metavar="FILE", help="for a GIS")
    add("--qgc", type=_named(".plan"), metavar="FILE", help="a mission for QGroundControl")


def _named(*suffixes: str) -> Callable[[str], Path]:
    """An argparse type for an export, which may replace an earlier one but nothing else."""

    def convert(text: str) -> Path:
        path = Path(text)
        if path.is_file() and path.suffix.lower() not in suffixes:
            raise argparse.ArgumentTypeError(f"{path} exists, and is not named *{suffixes[0]}")
        return path

    return convert


def run(args: argparse.Namespace) -> int:
    inputs = [Path(name) for name in (args.file, args.path) if name and Path(name).exists()]
    for output in filter(None, (args.out, args.geojson, args.qgc)):
        if output.exists() and any(map(output.samefile, inputs)):
            raise Invalid(f"{output} is also an input: choose another name")
    # The answers themselves show progress where they go to a terminal.
    quiet = sys.stdout.isatty() or None
    with tqdm(unit=" links", delay=1, leave=False, disable=quiet) as progress:
        planner = _Planner(args, progress.update)
        return answer_each(args, {}, planner.answer) or 2 * planner.failed_to_write


class _Planner:
    def __init__(self, args: argparse.Namespace, progress: Callable[[], object]) -> None:
        self.args, self.progress, self.count = args, progress, 0
        self.failed_to_write = False
        self.survey_of = cache(lambda files: Survey(Ground(files), Rules()))
        if args.terrain:
            self.survey_of(tuple(args.terrain))  # a bad file is refused once, not for each link
        pieces = read_path(args.path).pieces if args.path else []
        points = [at_altitude(point, 0.0) for piece in pieces for point in piece]
        self.places = places_along(points) if points else []

    def answer(self, given: Given) -> str:
        self.count += 1
        link, survey = _checked(given.fields), self._survey(given.config or Settings())
        study = Study(survey, link, survey.best(link))
        if site := study.plan.site:
            places = tqdm(self.places, "the path", delay=1, leave=False, disable=None)
            study.steps = list(drive(survey, link, site.position, places))
        written = self._write(study)
        self.progress()
        if self.args.json:
            return json.dumps(_fields(study))
        return "\n".join([*_describe(study), *(f"wrote {path}" for path in written)])

    def _survey(self, settings: Settings) -> Survey:
        def flags(*names: str) -> Fields:
            return {n: value for n in names if (value := getattr(self.args, n)) is not None}

        terrain = replace(settings.terrain, **flags(*HEIGHTS))
        if not (files := self.args.terrain or terrain.files):
            raise Invalid("there is no map: give --terrain PATH, or files under [terrain]")
        survey = self.survey_of(tuple(files))
        hover = replace(settings.hover, **flags("target_error"))
        survey.rules = Rules.of(terrain, settings.limits, hover.target_error)
        return survey

    def _write(self, study: Study) -> list[Path]:
        args, page = self.args, self.args.out
        can_draw = importlib.util.find_spec("matplotlib")
        if not (page or args.json) and self.count == 1:
            if can_draw:
                page = PAGE
            else:
                _remark('no page: it needs matplotlib. Run `pip install ".[plot]"` in the checkout')
        if can_draw and (page or args.geojson):
            with tqdm(desc="the maps", total=ROWS, delay=1, leave=False, disable=None) as rows:
                study.look_around(rows.update)
        texts = {}
        if page:
            from hoverlink.planning.page import render

            texts[page] = render(study)
        if args.geojson:
            texts[args.geojson] = json.dumps(geojson(study)) + "\n"
        if args.qgc and study.plan.site:
            texts[args.qgc] = json.dumps(mission(study), indent=2) + "\n"
        elif args.qgc:
            _remark(f"there is no route, so {self._numbered(args.qgc)} was not written")
        numbered = {self._numbered(path): text for path, text in texts.items()}
        return [path for path, text in numbered.items() if self._save(path, text)]

    def _save(self, path: Path, text: str) -> bool:
        """A file that cannot be written does not cost the answer."""
        try:
            with naming(path):
                path.write_text(text, "utf-8")
        except Invalid as error:
            _remark(str(error))
            self.failed_to_write = True
            return False
        return True

    def _numbered(self, path: Path) -> Path:
        return path if self.count == 1 else path.with_stem(f"{path.stem}-{self.count}")


def _remark(text: str) -> None:
    print(f"hoverlink plan: {text}", file=sys.stderr)


def _checked(fields: Fields) -> Fields:
    if lacking := [name for name in ("controller", "robot", "frequency_hz") if name not in fields]:
        raise Invalid(f"the link lacks {', '.join(lacking)}, which terrain needs")
    Link(**UNUSED | fields)
    return fields


def _fields(study: Study) -> Fields:
    site, route, reason = study.plan
    names = "position", "m1", "m2", "log10_error", "margin_db", "height_m"
    fields = {name: getattr(site, name, None) for name in names}
    fields |= {"target_met": study.met, "route": route}
    if not site:
        return fields | {"reason": reason}
    fields |= {"losses_db": site.hops.losses_db, "unknown_m": site.hops.unknown_m}
    if study.steps:
        fields["path"] = [
            {"from_m": steps[0].along_m, "to_m": steps[-1].along_m, "verdict": verdict}
            for verdict, steps in study.stretches
        ]
    return fields


def _describe(study: Study) -> list[str]:
    lines = [study.verdict, *study.cautions]
    if site := study.plan.site:
        at, (loss1_db, loss2_db) = site.position, site.hops.losses_db
        lines += [
            f"  hover   at {at['lat_deg']:.7f} {at['lon_deg']:.7f}, {site.height_m:.1f} m above "
            f"the ground, {at['alt_msl_m']:.1f} m above the sea",
            f"  split   m1 {site.m1}, m2 {site.m2}, error {probability(site.log10_error)}",
            f"  ground  costs hop 1 {loss1_db:.1f} dB, and hop 2 {loss2_db:.1f} dB",
            f"  route   {study.route_m:.0f} m from the controller, {len(study.plan.route)} points",
        ]
    return lines + [
        f"  path    {steps[0].along_m:.0f} to {steps[-1].along_m:.0f} m: {VERDICTS[verdict]}"
        for verdict, steps in study.stretches
    ]
