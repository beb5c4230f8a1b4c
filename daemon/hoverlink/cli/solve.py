import argparse
import io
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hoverlink import Link, Solution, solve
from hoverlink.base.text_files import MAX_TOML_BYTES, encoding_of, naming, parse_toml
from hoverlink.cli._common import add_json, checked, parse_value
from hoverlink.cli._format import probability
from hoverlink.config.file import parse_config
from hoverlink.solver.link import PAPER, merge
from hoverlink.solver.methods import BUDGET, DEFAULT, METHODS
from hoverlink_protocol.fields import Fields, Invalid, Whole, wrong
from hoverlink_protocol.link import LINK, POINT


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="TOML with a [link], JSON or JSON Lines; - is standard input (default: the paper's)",
    )
    add_json(parser)
    parser.add_argument("--method", choices=METHODS, default=DEFAULT)
    parser.add_argument("--no-proof", action="store_true", help="stop after the search")
    parser.add_argument("--budget-us", type=checked(BUDGET), help="cut the solver short")
    count = checked(Whole(1, 10**6))
    parser.add_argument("--seed", type=int, default=0, help="of the paper method (default: 0)")
    parser.add_argument("--n-max", type=count, default=3, help="its largest step (default: 3)")
    parser.add_argument("--t-max", type=count, default=10, help="its iterations (default: 10)")
    fields = parser.add_argument_group("link fields, which override the file or the paper")
    for name, kind in LINK.kinds.items():
        flag = "--" + name.replace("_", "-")
        if kind is POINT:
            fields.add_argument(flag, metavar="LAT,LON,ALT", help="degrees, metres above the sea")
        else:
            fields.add_argument(flag, type=parse_value, metavar="N", help=str(kind))


def run(args: argparse.Namespace) -> int:
    flags = {name: value for name in LINK.kinds if (value := getattr(args, name)) is not None}
    for name in flags.keys() & {"controller", "robot"}:
        parts = flags[name].split(",")
        if len(parts) != 3:
            raise wrong(name, flags[name], "LAT,LON,ALT")
        flags[name] = dict(zip(POINT.kinds, map(parse_value, parts), strict=True))
    flags = LINK.check("", flags)
    options = {name: getattr(args, name) for name in ("budget_us", "seed", "n_max", "t_max")}

    code = 0
    for source, given in _links(args.file):
        try:
            with naming(source):
                fields = LINK.check("", _json(given) if isinstance(given, str) else given)
                link = Link(**merge(fields, flags))
        except Invalid as error:  # one bad line does not cost the others, nor shift their output
            code = 2
            print(f"hoverlink solve: {error}", file=sys.stderr)
            if args.json and isinstance(given, str):
                print(json.dumps({"error": str(error)}), flush=True)
            continue
        solution = solve(link, args.method, prove=not args.no_proof, **options)
        print(json.dumps(solution._asdict()) if args.json else _describe(solution), flush=True)
    return code


def _links(file: str | None) -> Iterator[tuple[str, Fields | str]]:
    """Each link's origin, and its fields or its line of JSON."""
    if file is None:
        yield "the paper's link, with these flags", PAPER
        return
    name = "standard input" if file == "-" else file
    with naming(name), open(0 if file == "-" else Path(file), "rb") as binary:
        encoding = encoding_of(binary.peek(4)[:4])
        start = binary.peek(1024).decode(encoding, "ignore").lstrip()
        if not (file == "-" or start.startswith("{") or file.endswith((".json", ".jsonl"))):
            yield name, parse_config(parse_toml(binary.read(MAX_TOML_BYTES + 1))).link
            return
        text = io.TextIOWrapper(binary, encoding, errors="replace")
        number, found = 0, False
        while line := text.readline(MAX_TOML_BYTES):
            number += 1
            if len(line) == MAX_TOML_BYTES:
                raise Invalid(f"line {number} is longer than the limit of {len(line)} characters")
            if not found and line.lstrip().startswith("["):
                raise Invalid("begins with '[': expected JSON objects, one link a line")
            if not found and line.strip() == "{":  # one link, laid out over many lines
                line += text.read(MAX_TOML_BYTES)
            if line.strip():
                found = True
                yield f"{name}, line {number}", line
        if not found:
            raise Invalid("holds no link")


def _json(line: str) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError) as error:
        raise Invalid(f"not valid JSON: {error}") from None


def _describe(solution: Solution) -> str:
    x_m, m1, m2, log10_error, log10_bound, proven = solution
    verdict = "proven within 1 % of the optimum" if proven else "not proven"
    return (
        f"x {x_m:.1f} m, m1 {m1}, m2 {m2}, error {probability(log10_error)}"
        f" ({verdict}; lower bound {probability(log10_bound)})"
    )
