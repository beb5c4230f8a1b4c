import argparse

from hoverlink.cli import sim
from hoverlink.cli._common import add_json
from hoverlink.hil.scenario import SHIPPED
from hoverlink.solver.model import COMPILED

configure = add_json


def run(args: argparse.Namespace) -> int:
    if not args.json:
        print(f"The solver is {'compiled' if COMPILED else 'interpreted'}.")
    parser = argparse.ArgumentParser()
    sim.configure(parser)
    return sim.run(
        parser.parse_args([str(SHIPPED / "demo.toml"), "--real-time", "--verbose"], args)
    )
