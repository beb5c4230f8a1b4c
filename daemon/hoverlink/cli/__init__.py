"""The command line. Each command is a module with `configure(parser)` and `run(args)`."""

import importlib
import os
import sys
from collections.abc import Sequence

from hoverlink import __version__
from hoverlink.cli._terminal import Parser, safe_output
from hoverlink_protocol import Invalid, NoDaemon

COMMANDS = {
    "run": "run the daemon",
    "demo": "fly a simulated drive, and show each decision",
    "solve": "solve links from a file, standard input, flags or the paper",
    "plan": "find where to hover over real terrain, before flying",
    "init": "write a configuration to start from, for your kind of radio",
    "datasheet": "turn a radio's data sheet into lines for the configuration's [link]",
    "send": "send one input to the daemon and say whether it was accepted",
    "watch": "print what the daemon publishes",
    "status": "print the daemon's status",
    "view": "serve a live page of the mission, for a phone or a laptop",
    "preflight": "check that the drone is fit to hand over",
    "check-config": "check a configuration file",
    "reload": "have the daemon read its files again, and say whether it took them",
    "keygen": "make a CURVE key pair",
    "sim": "fly a scenario against mocks, in simulated or real time",
    "record": "record the daemon's inputs and decisions to MCAP",
    "finish": "make recordings that were cut off open in viewers",
    "replay": "feed a recording through the navigator again",
    "report": "draw a recording as one HTML page",
    "paper": "print the paper's comparison and draw its figures",
    "bridge": "connect the daemon to an autopilot or a radio",
    "bench": "measure whether this board meets the latency budget",
}
EXTRAS = {
    "komm": "modem",
    "matplotlib": "plot",
    "mcap": "record",
    "pymavlink": "mavlink",
    "pyroute2": "mesh",
    "rasterio": "terrain",
    "serial": "mavlink",
}
EXIT_CODES = (
    "exit codes: 0 success, 1 the answer is no (refused, failed, not active), "
    "2 wrong usage or input, 3 no daemon answers"
)


@safe_output()
def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = Parser(
        prog="hoverlink",
        description="Keeps a relay drone's hover position and blocklength split optimal.",
        epilog=EXIT_CODES,
    )
    version = f"hoverlink {__version__}"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    # Only the chosen command is imported and set up, because the daemon must start quickly.
    chosen = words[0] if words and words[0] in COMMANDS else None
    for name in [chosen] if chosen else COMMANDS:
        summary = COMMANDS[name]
        command = commands.add_parser(name, help=summary, description=summary, epilog=EXIT_CODES)
        if chosen:
            module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
            command.add_argument("--version", action="version", version=version)
            command.set_defaults(run=module.run)
            module.configure(command)
    args = parser.parse_args(words)

    try:
        code: int = args.run(args)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `hoverlink watch | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except NoDaemon as error:
        code, message = 3, str(error)
    except (Invalid, OSError) as error:
        code, message = 2, str(error)
    except UnicodeEncodeError as error:  # a file's name, from a configuration
        code, message = 2, f"this locale cannot spell {error.object!a}: set LC_ALL=C.UTF-8"
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in EXTRAS:
            raise
        code = 2
        message = f'this needs {package}: run `pip install ".[{EXTRAS[package]}]"` in the checkout'
    print(f"hoverlink {args.command}: {message}", file=sys.stderr)
    return code
