import argparse
import gc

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
    from hoverlink.runtime.config import Source
    from hoverlink.runtime.daemon import Daemon
    from hoverlink.runtime.logs import start_logging
    from hoverlink.runtime.service import Signals

    source = Source(args.config and str(args.config), args.input, args.output)
    signals = Signals(reloads=True)
    start_logging()
    Daemon(source, signals).run()
