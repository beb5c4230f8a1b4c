import argparse
from dataclasses import replace

from hoverlink.cli._common import add_endpoints
from hoverlink.runtime.config import Config, load_config
from hoverlink.runtime.daemon import Daemon
from hoverlink.runtime.logs import start_logging
from hoverlink.runtime.service import Signals

configure = add_endpoints


def run(args: argparse.Namespace) -> int:
    def load() -> Config:
        config = load_config(args.config)
        given = {name: (flag,) for name in ("input", "output") if (flag := getattr(args, name))}
        return replace(config, sockets=replace(config.sockets, **given))

    signals = Signals(reloads=True)
    start_logging()
    Daemon(load, signals).run()
    return 0
