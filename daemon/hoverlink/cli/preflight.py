import argparse
import json
import time

from hoverlink.bridges.preflight.check import Check
from hoverlink.bridges.preflight.checklist import GIVE_UP_S, checklist, settled
from hoverlink.cli._client import add_client, add_timeout, find_daemon
from hoverlink.cli._common import SECONDS, add_json, checked
from hoverlink.cli._format import plain
from hoverlink_protocol import NoDaemon
from hoverlink_protocol.fields import Fields

PATIENCE_S = GIVE_UP_S + 2  # the extra wait for a bridge that has only just found its autopilot
MARKS = {"ok": "ok", "note": "note", "fail": "FAIL"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--listen",
        type=checked(SECONDS),
        default=4.0,
        metavar="SECONDS",
        help="how long to listen (default: 4)",
    )
    add_client(parser)
    add_timeout(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    try:
        latest = _listen(args)
    except NoDaemon:
        _print([Check("daemon", "fail", "no answer", "start `hoverlink run`")], args.json)
        raise
    lines = checklist(latest["status"], latest.get("hover"), latest.get("mission"))
    return 0 if _print(lines, args.json) else 1


def _listen(args: argparse.Namespace) -> dict[str, Fields]:
    remote, end = find_daemon(args), time.monotonic() + args.listen
    latest: dict[str, Fields] = {}
    with remote.subscriber("hover", "mission", "status") as outputs:
        while True:
            topic, latest[topic] = remote.expect(outputs, args.timeout)
            late_s = time.monotonic() - end
            if topic == "status" and late_s >= (0 if settled(latest[topic]) else PATIENCE_S):
                return latest


def _print(lines: list[Check], as_json: bool) -> bool:
    fit = all(line.result != "fail" for line in lines)
    if as_json:
        print(json.dumps({"fit": fit, "checks": [line._asdict() for line in lines]}))
        return fit
    for name, result, text, advice in lines:
        print(plain(f"{MARKS[result]:<6}{name:<13}{text}{f' -> {advice}' if advice else ''}"))
    print("\nfit to hand over" if fit else "\nNOT fit to hand over")
    return fit
