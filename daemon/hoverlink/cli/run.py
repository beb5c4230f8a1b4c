import argparse
import gc
from dataclasses import replace

from hoverlink.cli._common import add_endpoints

configure = add_endpoints


def run(args: argparse.Namespace) -> int:
    # Start-up makes many objects and little garbage, so collecting would only delay it.
    # The daemon switches the collector on again when it is ready.
    gc.disable()
    try:
        _run_daemon(args)
    finally:
        gc.enable()
    return 0


def _run_daemon(args: argparse.Namespace) -> None:
    from hoverlink.runtime.config import Config, load_config
    from hoverlink.runtime.daemon import Daemon
    from hoverlink.runtime.logs import start_logging
    from hoverlink.runtime.service import Signals

    def load() -> Config:
        config = load_config(args.config)
        given = {name: (flag,) for name in ("input", "output") if (flag := getattr(args, name))}
        return replace(config, sockets=replace(config.sockets, **given))

    signals = Signals(reloads=True)
    start_logging()
    Daemon(load, signals).run()
