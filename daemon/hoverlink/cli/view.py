import argparse
import json
import sys
import time
from pathlib import Path
from threading import Thread

from hoverlink.cli._client import add_client, find_daemon
from hoverlink.cli._common import add_json, checked
from hoverlink.runtime.config import ListenAddress, View
from hoverlink.runtime.service import Signals
from hoverlink_protocol.outputs import as_output

POLL_S = 0.1  # the longest wait for a message, so that Ctrl-C takes effect promptly


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--listen",
        type=checked(ListenAddress()),
        metavar="HOST:PORT",
        help=f"default: view.listen, or {View.listen}",
    )
    parser.add_argument(
        "--secret-file", metavar="FILE", help="holds the secret that a viewer must give"
    )
    add_client(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from hoverlink.ui.view.board import MESSAGE_ERRORS, Board
    from hoverlink.ui.view.painter import Painter
    from hoverlink.ui.view.server import Server, read_secret

    remote = find_daemon(args)
    config = remote.config
    secret_file = args.secret_file or config.view.secret_file
    secret = read_secret(Path(secret_file)) if secret_file else None
    listen, trusted = args.listen or config.view.listen, config.security.trusted_network
    board = Board(want_mission=lambda: outputs.socket.subscribe("mission"))
    with (
        remote.subscriber("hover", "mission", "status") as outputs,
        Server(listen, board, secret, trusted_network=trusted) as server,
    ):
        Thread(target=Painter(config.terrain).run, args=[board], daemon=True).start()
        Thread(target=server.serve_forever, args=[POLL_S], daemon=True).start()
        url, signals = server.url, Signals()
        print(json.dumps({"url": url}) if args.json else f"The live page is at {url}", flush=True)
        complained = False
        while not signals.stopping:
            try:
                if message := outputs.receive(POLL_S):
                    board.hear(as_output(message), time.monotonic())
            except MESSAGE_ERRORS as error:
                if not complained:  # the page goes blank, unless the next message is sound
                    print(f"a message is not as the daemon sends it: {error!r}", file=sys.stderr)
                complained = True
        server.shutdown()
    return 0
