import argparse
import os
import sys
from pathlib import Path

from hoverlink.cli._common import SECONDS, checked
from hoverlink.cli._format import plain
from hoverlink.runtime.reload_request import ANSWER_S, NoVerdict, request_reload
from hoverlink_protocol.fields import Whole

PID = Whole(1, 2**22)  # the range of Linux's process ids


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--pid", type=checked(PID), required=True, help="the daemon's process id")
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="fail unless this is the daemon's own file"
    )
    parser.add_argument(
        "--timeout",
        type=checked(SECONDS),
        default=ANSWER_S,
        metavar="SECONDS",
        help=f"how long to wait for the daemon (default: {ANSWER_S:g})",
    )


def run(args: argparse.Namespace) -> int:
    try:
        file, refusal = request_reload(args.pid, args.timeout)
    except NoVerdict as error:
        return _fail(3, str(error))
    if refusal is not None:
        return _fail(1, f"refused, and the old configuration stays: {refusal}")
    if args.config and not (file and os.path.realpath(file) == os.path.realpath(args.config)):
        return _fail(1, f"the daemon reloaded {file or 'its defaults'}, and not {args.config}")
    print(plain(f"reloaded {file or 'the defaults'}"))
    return 0


def _fail(code: int, message: str) -> int:
    print(plain(f"hoverlink reload: {message}"), file=sys.stderr)
    return code
