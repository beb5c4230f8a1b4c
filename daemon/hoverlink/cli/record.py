import argparse
import math
import time
from pathlib import Path

from hoverlink.cli._client import add_client, add_timeout, find_daemon
from hoverlink.cli._common import SECONDS, checked
from hoverlink.navigator.trace import step_from
from hoverlink.runtime.logs import start_logging
from hoverlink.runtime.service import Signals
from hoverlink_protocol import Invalid
from hoverlink_protocol.fields import Number

MEGABYTES = checked(Number(1, 1e7, "megabytes"))


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        type=Path,
        default=Path(),
        metavar="FILE",
        help="the first file, or a directory for flight.mcap; later ones are numbered",
    )
    parser.add_argument(
        "--max-file-mb", type=MEGABYTES, default=64, metavar="MB", help="of one file (default: 64)"
    )
    parser.add_argument(
        "--max-total-mb", type=MEGABYTES, metavar="MB", help="delete the oldest files beyond this"
    )
    parser.add_argument("--duration", type=checked(SECONDS), metavar="SECONDS", help="then stop")
    parser.add_argument("--wait", action="store_true", help="wait for a daemon that is not up yet")
    add_client(parser)
    add_timeout(parser)


def run(args: argparse.Namespace) -> int:
    from hoverlink.runtime.recording.recorder import Recorder

    if args.max_total_mb and args.max_total_mb < args.max_file_mb:
        raise Invalid(f"--max-total-mb is below --max-file-mb, which is {args.max_file_mb:g}")
    remote, signals = find_daemon(args), Signals()
    start_logging()
    with remote.subscriber("trace") as trace:
        message = None if args.wait else remote.expect(trace, args.timeout)
        recorder = Recorder(
            args.file / "flight.mcap" if args.file.is_dir() else args.file,
            int(args.max_file_mb * 1e6),
            args.max_total_mb and int(args.max_total_mb * 1e6),
            want_snapshot=lambda: trace.socket.subscribe("trace"),
        )
        end = time.monotonic() + (args.duration or math.inf)
        while (now := time.monotonic()) < end:
            if signals.stopping:  # wait briefly for the steps that are still on their way
                end = min(end, now + 0.1)
            if message:
                recorder.write(step_from(message.fields))
            recorder.sync()
            message = trace.receive(0.1)
    return 0 if recorder.close() else 1
