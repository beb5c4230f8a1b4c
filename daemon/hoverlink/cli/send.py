import argparse
import json
import random
import time

from hoverlink.cli._client import add_client, add_timeout, find_daemon
from hoverlink.cli._common import add_json, parse_point, parse_value
from hoverlink.cli._format import plain
from hoverlink_protocol import NoDaemon, encode
from hoverlink_protocol.fields import Fields, Invalid, show
from hoverlink_protocol.inputs import SEQ
from hoverlink_protocol.wire import decode_input

POINTS = ("controller", "robot", "position")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("topic", metavar="TOPIC", help="link, snr, packets or vehicle")
    parser.add_argument(
        "fields",
        nargs="*",
        metavar="FIELD=VALUE",
        help="such as distance_m=250 or robot=47.4,8.5,490; or a JSON object",
    )
    add_client(parser)
    add_timeout(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    fields = _parse(args.fields) | {"ack": True}
    seq = SEQ.check("seq", fields.setdefault("seq", random.randrange(2**31)))
    decode_input(encode(args.topic, fields))  # the daemon cannot acknowledge what it cannot read
    remote = find_daemon(args)
    with remote.subscriber("ack", "status") as replies:
        remote.expect(replies, args.timeout)  # from here on, no reply can be missed
        with remote.publisher(args.timeout) as publisher:
            publisher.send(args.topic, **fields)
        deadline = time.monotonic() + args.timeout
        while time.monotonic() < deadline:
            topic, reply = remote.expect(replies, args.timeout)
            if topic == "ack" and reply["input_seq"] == seq:
                break
        else:
            raise NoDaemon(remote.output)
    if args.json:
        print(json.dumps(reply))
    else:
        print("accepted" if reply["accepted"] else f"rejected: {plain(reply['reason'])}")
    return 0 if reply["accepted"] else 1


def _parse(words: list[str]) -> Fields:
    fields: Fields = {}
    for word in words:
        name, equals, text = word.partition("=")
        try:
            if word.lstrip().startswith("{"):
                fields |= json.loads(word)
                continue
            value = json.loads(text) if text.startswith("{") else parse_value(text)
        except (ValueError, RecursionError) as error:
            raise Invalid(f"{show(word)} is not valid JSON: {error}") from None
        if not equals:
            raise Invalid(f"{show(word)} has no value: expected FIELD=VALUE")
        if name in POINTS and text.count(",") == 2 and isinstance(value, str):
            value = parse_point(value)
        point, dot, coordinate = name.partition(".")
        if dot and isinstance(fields.setdefault(point, {}), dict):
            fields[point][coordinate] = value
        else:
            fields[name] = value
    return fields
