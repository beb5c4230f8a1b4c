import argparse
import sys
from pathlib import Path

from hoverlink.base.text_files import naming
from hoverlink.cli._format import plain
from hoverlink_protocol import Invalid


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="a recording, or a directory of them"
    )


def run(args: argparse.Namespace) -> int:
    from hoverlink.runtime.recording.recorder import finish

    code = 0
    for given in args.files:
        for path in (given.is_dir() and sorted(given.glob("*.mcap"))) or [given]:
            try:
                with naming(path):
                    outcome = finish(path)
            except Invalid as error:  # one bad file does not stop the rest
                print(plain(f"hoverlink finish: {error}"), file=sys.stderr)
                code = 2
            else:
                print(plain(f"{path}: {outcome}"))
                code = max(code, int(outcome == "still being written"))
    return code
