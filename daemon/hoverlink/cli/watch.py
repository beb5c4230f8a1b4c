import argparse
import json
import sys

from hoverlink.cli._common import add_client, add_json, add_timeout, checked, find_daemon
from hoverlink.cli._format import describe
from hoverlink.signals import Signals
from hoverlink_protocol.fields import Text, Whole
from hoverlink_protocol.messages import OUTPUT_TOPICS

POLL_S = 0.1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "topics",
        nargs="*",
        type=checked(Text(OUTPUT_TOPICS)),
        metavar="TOPIC",
        help=f"any of {', '.join(OUTPUT_TOPICS)} (default: all)",
    )
    parser.add_argument("--count", type=checked(Whole(1, 2**62)), help="stop after this many")
    add_client(parser)
    add_timeout(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    remote, signals = find_daemon(args), Signals()
    topics = args.topics or OUTPUT_TOPICS
    shown, silent_s = 0, 0.0
    with remote.subscriber(*topics, "status") as outputs:  # status shows that the daemon lives
        message = remote.expect(outputs, args.timeout)
        while not signals.stopping:
            if message.topic in topics:
                record = {"topic": message.topic, **message.fields}
                print(json.dumps(record) if args.json else describe(*message), flush=True)
                shown += 1
                if shown == args.count:
                    break
            silent_s = 0.0
            while not signals.stopping:
                if heard := outputs.receive(POLL_S):
                    message = heard
                    break
                if silent_s <= args.timeout < silent_s + POLL_S:
                    print("the daemon has gone silent; still listening", file=sys.stderr)
                silent_s += POLL_S
    return 0
