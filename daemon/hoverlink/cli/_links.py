"""Links from a file, standard input and flags, for the commands that handle one link at a time."""

import argparse
import io
import json
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hoverlink.base.json_lines import objects_in, parse_json
from hoverlink.base.text_files import MAX_TOML_BYTES, encoding_of, is_csv, naming, parse_toml
from hoverlink.cli._common import add_json, parse_point, parse_value
from hoverlink.runtime.config import Config, anchor, parse_config
from hoverlink.solver.link import merge
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.link import LINK, POINT


class Given(NamedTuple):
    fields: Fields  # checked, with the flags merged in, but perhaps incomplete
    config: Config | None = None  # if the file is a configuration; its link is `fields`
    limited: bool = False  # whether that configuration has a [limits] section


def add_links(parser: argparse.ArgumentParser, without_file: str) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help=f"TOML with a [link], JSON, JSON Lines, or - for standard input ({without_file})",
    )
    add_json(parser)
    fields = parser.add_argument_group("link fields, which override the file")
    for name, kind in LINK.kinds.items():
        flag = "--" + name.replace("_", "-")
        if kind is POINT:
            meaning = "degrees, metres above the sea"
            fields.add_argument(flag, type=parse_point, metavar="LAT,LON,ALT", help=meaning)
        else:
            fields.add_argument(flag, type=parse_value, metavar="N", help=str(kind))


def print_each(args: argparse.Namespace, default: Fields, handle: Callable[[Given], str]) -> int:
    """Print what `handle` returns for each link, and return the exit code.

    With no file, the flags amend `default`. A link that is wrong, or for which `handle` raises
    `Invalid`, does not stop the others or shift their lines of JSON.
    """
    flags = {name: value for name in LINK.kinds if (value := getattr(args, name)) is not None}
    flags = LINK.check("", flags)
    code = 0
    unfiled = "the default link, with these flags" if default else "the flags"
    for source, found in [(unfiled, Given(default))] if args.file is None else _read(args.file):
        try:
            with naming(source):
                given = (
                    Given(LINK.check("", parse_json(found))) if isinstance(found, str) else found
                )
                # Merge twice, because the file itself may give both forms of a field.
                fields = merge({}, merge(given.fields, flags))
                config = given.config and replace(given.config, link=fields)
                text = handle(Given(fields, config, given.limited))
        except Invalid as error:
            code = 2
            print(f"hoverlink {args.command}: {error}", file=sys.stderr)
            if args.json and isinstance(found, str):
                print(json.dumps({"error": str(error)}), flush=True)
        else:
            print(text, flush=True)
    return code


def _read(file: str) -> Iterator[tuple[str, Given | str]]:
    """Yield where each link was found, and the link or its JSON text."""
    name = "standard input" if file == "-" else file
    with naming(name), open(0 if file == "-" else Path(file), "rb") as binary:
        encoding = encoding_of(binary.peek(4)[:4])
        start = binary.peek(1024)[:4096].decode(encoding, "ignore").lstrip()
        if is_csv(start):
            raise Invalid(
                "this looks like CSV: expected TOML with a [link], or JSON Lines, one link a line, "
                'such as {"distance_m": 200, "altitude_m": 120, ...}'
            )
        if not (file == "-" or start.startswith("{") or file.lower().endswith((".json", ".jsonl"))):
            table = parse_toml(binary.read(MAX_TOML_BYTES + 1))
            config = anchor(parse_config(table), Path(file).absolute().parent)
            yield name, Given(config.link, config, "limits" in table)
            return
        number = 0
        for number, text in objects_in(io.TextIOWrapper(binary, encoding, errors="replace")):
            yield f"{name}, line {number}", text
        if not number:
            raise Invalid("holds no link")
