import argparse
import json
from pathlib import Path

from hoverlink.cli._common import add_json
from hoverlink.cli._format import Narrator, figure, plain
from hoverlink.runtime.config import load_config
from hoverlink_protocol import Invalid


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="one or a series")
    parser.add_argument("--config", type=Path, metavar="FILE", help="try these settings instead")
    parser.add_argument(
        "--replan", action="store_true", help="run the planner afresh, and ignore recorded plans"
    )
    parser.add_argument(
        "--terrain",
        type=Path,
        action="append",
        default=[],
        metavar="PATH",
        help="where the flight's map is now: a file or a folder. May be repeated; implies --replan",
    )
    parser.add_argument("--verbose", action="store_true", help="print each change of decision")
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from hoverlink.runtime.recording.mcap_file import WRITER, made_by, read_series
    from hoverlink.runtime.recording.replan import Replanner
    from hoverlink.runtime.recording.replay import Replay

    replanner = Replanner(args.terrain) if args.replan or args.terrain else None
    replay = Replay(load_config(args.config) if args.config else None, replanner)
    narrator = Narrator()
    for elapsed_s, outputs in replay.run(read_series(args.files)):
        if args.verbose and not args.json:
            narrator.tell(elapsed_s, outputs)
    if not replay.steps:
        raise Invalid("the recording holds no snapshot with a step after it: nothing to replay")

    recorded, replayed = replay.recorded.figures(), replay.replayed.figures()
    makers = sorted({made_by(path) for path in args.files})
    foreign = makers != [WRITER]
    if args.json:
        counts = {k: getattr(replay, k) for k in ("steps", "decisions", "gaps", "skipped")}
        counts["replanned"] = replanner.plans if replanner else None
        verdict = {"identical": not replay.difference, "difference": replay.difference}
        origin = {"made_by": makers, "other_version": foreign}
        print(json.dumps(verdict | origin | counts | {"recorded": recorded, "replayed": replayed}))
    else:
        if foreign:
            print(plain(f"another version made this: {', '.join(makers)}; this is {WRITER}"))
        if replanner:
            print(f"plans made afresh: {replanner.plans}")
        if replay.difference:
            print(plain(f"first difference at {replay.difference}"))
        else:
            print(f"identical: all {replay.decisions} decisions in {replay.steps} steps")
        if replay.gaps or replay.skipped:
            print(
                f"gaps: {replay.gaps}; steps after a gap that had to be skipped: {replay.skipped}"
            )
        if args.config or ((foreign or replanner) and replay.difference):
            print(f"{'':<14}{'recorded':>10}{'replayed':>10}")
            for name in recorded:
                print(f"{name:<14}{figure(recorded[name]):>10}{figure(replayed[name]):>10}")
    return 1 if replay.difference and not args.config else 0
