import argparse
import json
import sys
from pathlib import Path

from hoverlink.cli._common import add_json
from hoverlink.cli._format import probability
from hoverlink.solver.methods import DEFAULT, METHODS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="draw Figures 2 to 4 there")
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from hoverlink.ui.report.paper import comparison, draw_figures

    table = comparison()
    if not args.json:
        print("H (m)  x (m)  m1" + "".join(f"  {method:>9}" for method in METHODS))
    for altitude_m, row in table.items():
        if args.json:
            print(json.dumps({"altitude_m": altitude_m} | {m: s._asdict() for m, s in row.items()}))
            continue
        errors = (f"  {probability(s.log10_error, 3):>{max(9, len(m))}}" for m, s in row.items())
        print(f"{altitude_m:5}  {row[DEFAULT].x_m:5.1f}  {row[DEFAULT].m1}{''.join(errors)}")
    if args.out:
        for path in draw_figures(args.out, table):
            print(f"wrote {path}", file=sys.stderr)
    return 0
