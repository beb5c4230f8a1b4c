import argparse
import json
import sys
from collections.abc import Iterator
from itertools import chain, islice

from hoverlink.cli._client import add_client, add_timeout, find_daemon
from hoverlink.cli._common import add_json, checked
from hoverlink.cli._format import describe
from hoverlink.runtime.service import Signals
from hoverlink_protocol import Message, Subscriber
from hoverlink_protocol.fields import Text, Whole
from hoverlink_protocol.outputs import OUTPUT_TOPICS, as_output

POLL_S = 0.1  # the longest wait for a message, so that Ctrl-C takes effect promptly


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
    with remote.subscriber(*topics, "status") as outputs:  # status shows that the daemon lives
        first = remote.expect(outputs, args.timeout)
        messages = chain([first], _listen(outputs, signals, args.timeout))
        for topic, fields in islice((m for m in messages if m.topic in topics), args.count):
            line = (
                json.dumps({"topic": topic, **fields})
                if args.json
                else describe(as_output((topic, fields)))
            )
            print(line, flush=True)
    return 0


def _listen(outputs: Subscriber, signals: Signals, timeout_s: float) -> Iterator[Message]:
    silent_polls = 0
    while not signals.stopping:
        if message := outputs.receive(POLL_S):
            silent_polls = 0
            yield message
        elif (silent_polls := silent_polls + 1) == round(timeout_s / POLL_S):
            print("the daemon has gone silent; still listening", file=sys.stderr)
