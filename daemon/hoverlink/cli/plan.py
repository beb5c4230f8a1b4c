import argparse
import importlib.util
import json
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from hoverlink import Link
from hoverlink.airspace.airspace import check_size
from hoverlink.airspace.settings import Limits
from hoverlink.airspace.site import read_zones
from hoverlink.base.checked import Struct
from hoverlink.base.text_files import naming
from hoverlink.cli._common import checked, page_path, parse_point
from hoverlink.cli._format import plain
from hoverlink.cli._links import Given, add_links, print_each
from hoverlink.maps.shapes.degrees import pasted
from hoverlink.maps.shapes.keep_outs import KeepOuts
from hoverlink.maps.shapes.path_file import read_path
from hoverlink.maps.terrain.ground import Ground
from hoverlink.navigator.settings import Settings
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.survey import Survey
from hoverlink.ui.plan import summary
from hoverlink.ui.plan.fence import fence_remarks
from hoverlink.ui.plan.geojson import geojson
from hoverlink.ui.plan.mission import FIRMWARES, mission
from hoverlink.ui.plan.overview import ROWS
from hoverlink.ui.plan.proposal import Proposal, changed
from hoverlink.ui.plan.study import ROBOT_M_S, Study, study_path
from hoverlink_protocol.fields import Fields, Invalid, Number, Whole, wrong
from hoverlink_protocol.link import Point

PAGE = Path("plan.html")
NUMBERS = {  # Each of these keys has a flag of its own name.
    "terrain.min_height_m": "the drone's floor, above the ground",
    "terrain.max_height_m": "the drone's ceiling, above the ground",
    "terrain.controller_antenna_m": "the controller's antenna, above the ground",
    "terrain.robot_antenna_m": "the robot's antenna, above the ground",
    "terrain.controller_clutter_m": "trees or houses round the controller, above the ground",
    "terrain.robot_clutter_m": "trees or houses round the robot, above the ground",
    "terrain.sea_level_m": "the height that the map gives to the sea",
    "aircraft.return_altitude_m": "of the autopilot's own return, above home",
    "hover.target_error": "the share of packets that may be lost",
}
# A link over terrain may lack these fields, so they are filled in while it is checked.
PLACEHOLDERS = {"altitude_m": 1.0, "x_min_m": -1e6, "x_max_m": 1e6}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.conflict_handler = "resolve"  # The ends' flags are redefined to need no altitude.
    add_links(parser, without_file="default: the flags alone")
    add = parser.add_argument_group("the site, which overrides the file too").add_argument
    for end in ("--controller", "--robot"):
        add(end, type=_place, metavar="LAT,LON", help="as a map's page copies it")

    def key(flag: str, name: str, meaning: str, **how: Any) -> None:
        add(flag, dest=name, default=None, help=meaning, **how)

    files: Fields = {"action": "append", "metavar": "PATH"}
    key("--terrain", "terrain.files", "an elevation file, an archive or a folder", **files)
    key("--terrain-unit", "terrain.unit", "of heights that leave it in doubt", choices=("m", "ft"))
    key(
        "--missing-is-sea",
        "terrain.missing_is_sea",
        "where no file has ground",
        action="store_true",
    )
    key("--keep-out", "limits.keep_out_files", "zones: GeoJSON, KML, KMZ or a fence", **files)
    key(
        "--path",
        "robot.path_file",
        "the robot's: GPX, KML, GeoJSON, a mission or CSV",
        metavar="FILE",
    )
    speed = checked(Number(0.1, 50, "metres a second"))
    meaning = f"on its path (default: its mission's, or {ROBOT_M_S:g})"
    add("--robot-speed-m-s", type=speed, metavar="N", help=meaning)
    for name, meaning in NUMBERS.items():
        section, _, field = name.partition(".")
        usual = getattr(Settings(), section)
        if (default := getattr(usual, field)) is not None:
            meaning += f" (default: {default:g})"
        kind = Struct(type(usual)).table.kinds[field]
        key("--" + field.replace("_", "-"), name, meaning, type=checked(kind), metavar="N")

    add = parser.add_argument_group("what to write; a second link's names end in -2").add_argument
    add("-o", "--out", type=page_path, metavar="PAGE", help=f"default: {PAGE}, or none with --json")
    add("--geojson", type=_named(".geojson", ".json"), metavar="FILE", help="for a GIS")
    add("--qgc", type=_named(".plan"), metavar="FILE", help="a mission, for a ground station")
    add("--autopilot", choices=FIRMWARES, default="ardupilot", help="its make (default: ardupilot)")
    seconds = checked(Whole(1, 3600, "whole seconds"))
    add("--stay-s", type=seconds, default=600, metavar="N", help="its hover (default: 600)")


def _place(text: str) -> Fields:
    """An argparse type for an end. An altitude may follow, though the map's ground replaces it."""
    try:
        if text.count(",") == 2:
            return parse_point(text)
        if place := pasted(text):
            return {**place, "alt_msl_m": 0.0}
        raise wrong("it", text, "a latitude and a longitude, such as -33.86,151.2")
    except Invalid as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _named(*suffixes: str) -> Callable[[str], Path]:
    """An argparse type for an export, which may replace an earlier one but nothing else."""

    def convert(text: str) -> Path:
        path = Path(text)
        if path.is_file() and path.suffix.lower() not in suffixes:
            raise argparse.ArgumentTypeError(f"{path} exists, and is not named *{suffixes[0]}")
        return path

    return convert


def run(args: argparse.Namespace) -> int:
    # The results themselves show progress where they go to a terminal.
    quiet = sys.stdout.isatty() or None
    with tqdm(unit=" links", delay=1, leave=False, disable=quiet) as progress:
        planner = _Planner(args, progress.update)
        return print_each(args, {}, planner.describe) or 2 * planner.failed_to_write


class _Planner:
    def __init__(self, args: argparse.Namespace, progress: Callable[[], object]) -> None:
        self.args, self.progress, self.count = args, progress, 0
        self.failed_to_write = False
        self.flags = {
            key: tuple(value) if isinstance(value, list) else value
            for key, value in vars(args).items()
            if "." in key and value is not None
        }
        self.map_of = cache(lambda terrain: Survey(Ground.of(terrain), Constraints()))
        self.path_of = cache(read_path)
        self._zones: dict[object, KeepOuts] = {}
        self.remark_once = cache(_remark)
        if args.file == "-" or str(args.file).lower().endswith((".json", ".jsonl")):
            # A bad file is refused once here, and not again for each link.
            self._read(settings := changed(Settings(), self.flags))
            self.zones_of(settings.limits, None)

    def zones_of(self, limits: Limits, home: Point | None) -> KeepOuts:
        """A country's file is slow to read, so it is read once for each site."""
        files = limits.keep_out_files, limits.zone_heights
        key = files, limits.max_range_m, home and (home["lat_deg"], home["lon_deg"])
        if key not in self._zones:
            keep_outs = read_zones(limits, home)
            check_size(keep_outs.zones)
            self._zones[key] = keep_outs
        return self._zones[key]

    def _read(self, settings: Settings) -> None:
        args, path_file = self.args, settings.robot.path_file
        _protect_inputs([args.file, path_file, *settings.limits.keep_out_files], args)
        if path_file:
            self.path_of(path_file)
        if settings.terrain.files:
            self.map_of(settings.terrain.map)

    def describe(self, given: Given) -> str:
        self.count += 1
        settings = changed(replace(given.config or Settings(), link=given.fields), self.flags)
        self._read(settings)
        study = self._study(settings)
        written = self._write(study)
        self.progress()
        if not self.args.json:
            return "\n".join([*_lines(study), *(f"wrote {path}" for path in written)])
        for label, text in summary.notes(study):
            if label == "warning":
                self.remark_once(text)
        return json.dumps(summary.fields(study))

    def _study(self, settings: Settings) -> Study:
        link, path_file = settings.link, settings.robot.path_file
        needed = (
            ["controller", "frequency_hz"] if path_file else ["controller", "robot", "frequency_hz"]
        )
        if lacking := [name for name in needed if name not in link]:
            flags = " and ".join(f"--{name.replace('_', '-')}" for name in lacking)
            raise Invalid(f"the link lacks {', '.join(lacking)}, which terrain needs: give {flags}")
        Link(**PLACEHOLDERS | {"robot": link["controller"]} | link)
        if not settings.terrain.files:
            raise Invalid("there is no map: give --terrain PATH, or files under [terrain]")
        proposal = Proposal(settings, self.zones_of, self.map_of(settings.terrain.map))
        self.zones_of(settings.limits, proposal.home)  # A bad file is an error, and not a plan.
        if not path_file:
            return Study(proposal, proposal.best())
        progress = partial(tqdm, desc="the path", delay=1, leave=False, disable=None)
        return study_path(proposal, self.path_of(path_file), self.args.robot_speed_m_s, progress)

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
            from hoverlink.ui.plan.page import render

            texts[page] = render(study)
        if args.geojson:
            texts[args.geojson] = json.dumps(geojson(study)) + "\n"
        if args.qgc and study.plan.site:
            texts[args.qgc] = (
                json.dumps(mission(study, args.autopilot, args.stay_s), indent=2) + "\n"
            )
            for remark in fence_remarks(study.proposal.airspace):
                self.remark_once(remark)
        elif args.qgc:
            _remark(f"there is no route, so {self._numbered(args.qgc)} was not written")
        numbered = {self._numbered(path): text for path, text in texts.items()}
        return [path for path, text in numbered.items() if self._save(path, text)]

    def _save(self, path: Path, text: str) -> bool:
        """A file that cannot be written is reported, and the plan is still printed."""
        try:
            with naming(path):
                path.write_text(text, "utf-8", "replace")
        except Invalid as error:
            _remark(str(error))
            self.failed_to_write = True
            return False
        return True

    def _numbered(self, path: Path) -> Path:
        return path if self.count == 1 else path.with_stem(f"{path.stem}-{self.count}")


def _protect_inputs(names: Iterable[str | None], args: argparse.Namespace) -> None:
    inputs = [Path(name) for name in names if name and Path(name).exists()]
    for output in filter(None, (args.out, args.geojson, args.qgc)):
        if output.exists() and any(map(output.samefile, inputs)):
            raise Invalid(f"{output} is also an input: choose another name")


def _remark(text: str) -> None:
    print(plain(f"hoverlink plan: {text}"), file=sys.stderr)


def _lines(study: Study) -> list[str]:
    rows = [f"  {label:<8}{text}" for label, text in summary.rows(study)]
    return [*map(plain, [summary.verdict(study), *summary.cautions(study), *rows])]
