"""The flags that several commands share, and how flags are checked."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hoverlink_protocol import Invalid
from hoverlink_protocol.fields import Fields, Kind, Number, wrong
from hoverlink_protocol.link import POINT
from hoverlink_protocol.transport import Endpoint

SECONDS = Number(0.01, 1e6, "seconds")


def checked(kind: Kind) -> Callable[[str], Any]:
    """An argparse type that checks a flag as the wire and the configuration would."""

    def convert(text: str) -> Any:
        try:
            return kind.check("it", parse_value(text))
        except Invalid as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def parse_value(text: str) -> Any:
    """A number if the text is one, else the text."""
    for number in (int, float):
        try:
            return number(text.replace("−", "-"))  # a typographic minus, pasted from a page
        except ValueError:
            continue
    return text


def parse_point(text: str) -> Fields:
    """An argparse type for LAT,LON,ALT. `POINT` checks the result."""
    parts = text.split(",")
    if len(parts) != len(POINT.kinds):
        expected = "LAT,LON,ALT in decimal degrees and metres, such as -33.86,151.2,20"
        raise argparse.ArgumentTypeError(str(wrong("it", text, expected)))
    return dict(zip(POINT.kinds, map(parse_value, parts), strict=True))


def page_path(text: str) -> Path:
    """An argparse type for a report, which may replace an earlier one but nothing else."""
    path = Path(text)
    if path.is_file() and path.suffix.lower() not in (".html", ".htm"):
        raise argparse.ArgumentTypeError(f"{path} exists, and is not named as an HTML page is")
    return path


def add_endpoints(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="the configuration, in TOML")
    for name in ("input", "output"):
        parser.add_argument(
            f"--{name}",
            type=checked(Endpoint()),
            metavar="ENDPOINT",
            help=f"the daemon's {name}: ipc://PATH or tcp://HOST:PORT",
        )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")
