import argparse
import json
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from hoverlink.base.text_files import naming
from hoverlink.cli._common import Remote, add_client, add_json, checked, find_daemon, page_path
from hoverlink.cli._format import Narrator, figure
from hoverlink.config.file import load_config
from hoverlink.control.trace import Step
from hoverlink.hil.closed_loop import PARTS, Mocks
from hoverlink.hil.mocks.vehicle import airframe_of
from hoverlink.hil.outcome import Check, Outcome, checks
from hoverlink.hil.processes import START_S, own_daemon
from hoverlink.hil.real_time import fly_real_time
from hoverlink.hil.scenario import SCENARIO, Scenario, load_scenario, shipped
from hoverlink.hil.scenario.ground import GroundSetup
from hoverlink.hil.simulated_time import fly_simulated
from hoverlink.hil.world.ground import laid_out
from hoverlink_protocol import Invalid
from hoverlink_protocol.fields import Fields

SOMEWHERE = GroundSetup({"lat_deg": 47.3977, "lon_deg": 8.5456, "alt_msl_m": 488.0})
# The results that the first lines give, so that the table need not.
LEADING = (
    *("down_s", "down_percent", "breaks", "longest_break_s", "arrived", "duration_s"),
    *("least_margin_db", "median_margin_db", "break_times_s", "midway_break_times_s"),
    *("midway_down_s", "midway_longest_break_s", "midway_arrived"),
)
LEAST_ERROR = 1e-9  # no radio is known well enough to promise less
HOPS_APART = "each hop's own counts, as in a report: a packet that both lose is in both"


def configure(parser: argparse.ArgumentParser) -> None:
    add, kinds = parser.add_argument, SCENARIO.table.kinds
    add("scenario", metavar="SCENARIO", help=f"a TOML file, or one of {', '.join(shipped())}")
    add("--seed", type=checked(kinds["seed"]), help="in place of the scenario's")
    add("--duration", type=checked(kinds["duration_s"]), metavar="SECONDS", help="likewise")
    add("--real-time", action="store_true", help="start a real daemon, and use its sockets")
    add("--attach", action="store_true", help="use a running daemon; --input implies this")
    add("--real", action="append", choices=PARTS, default=[], help="leave this part unmocked")
    add("--autopilot", choices=("ardupilot", "px4"), help="fly this mock by the MAVLink bridge")
    add("--record", type=Path, metavar="FILE", help="write a recording")
    add(
        "--report",
        type=page_path,
        nargs="?",
        const=Path("report.html"),
        metavar="PAGE",
        help="HTML",
    )
    add("--verbose", action="store_true", help="print each change of decision")
    add_client(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    return 0 if fly(args)[1] else 1


def fly(args: argparse.Namespace) -> tuple[Fields, bool]:
    """Fly and print. Returns the results, and whether every expectation was met."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that children are ended
    args.attach = args.attach or bool(args.input or args.output)
    with laid_out(_scenario(args), attached=args.attach) as scenario:  # the report draws it too
        return _fly(args, scenario)


def _fly(args: argparse.Namespace, scenario: Scenario) -> tuple[Fields, bool]:
    from tqdm import tqdm

    outcome, narrator = Outcome(), Narrator()
    verbose = args.verbose and not args.json
    if scenario.description and not args.json:
        print(scenario.description, flush=True)

    with ExitStack() as stack:
        mocks = Mocks(scenario, [*args.real, *(["vehicle"] if args.autopilot else [])])
        watchers = [outcome.watch]
        if args.report:
            from hoverlink.report.page import render
            from hoverlink.report.timeline import Timeline

            timeline = Timeline()
            watchers.append(timeline.add)
        if args.record:
            from hoverlink.recording.mcap_file import RecordingFile

            with naming(args.record):
                file, wall_s = RecordingFile(args.record.open("xb")), time.time()
            stack.callback(file.finish)
            watchers.append(lambda step: file.write(step, round((wall_s + mocks.world.now) * 1e9)))
        progress = stack.enter_context(
            tqdm(
                total=None if scenario.until_arrived else round(scenario.duration_s),
                unit="s",
                delay=2,
                leave=False,
                disable=verbose or None,
            )
        )
        for step in _steps(args, scenario, mocks, stack):
            for watch in watchers:
                watch(step)
            if verbose:
                narrator.tell(mocks.world.now, step.outputs, step.reaction_us)
            progress.update(int(mocks.world.now) - progress.n)

    results = outcome.results(mocks)
    verdicts = list(checks(scenario.expect, results))
    _print(results, verdicts, args.json)
    if args.report:
        with naming(args.report):
            args.report.write_text(render(timeline, args.scenario, verdicts), "utf-8", "replace")
        print(f"wrote {args.report}", file=sys.stderr)
    return results, all(check.passed for check in verdicts)


def _scenario(args: argparse.Namespace) -> Scenario:
    daemon = load_config(args.config).for_control() if args.config and not args.attach else None
    scenario = load_scenario(args.scenario, daemon)
    if args.real and not args.attach:
        raise Invalid("--real needs --attach: a real part talks to a daemon that is running")
    if args.autopilot and "vehicle" in args.real:
        raise Invalid("give --autopilot or --real vehicle, not both")
    in_real_time = args.real_time or args.attach or (args.autopilot and not scenario.autopilot.make)
    if in_real_time and any(fault.kind == "slow_planner" for fault in scenario.faults):
        raise Invalid("slow_planner needs simulated time: a real daemon takes its own")
    if "radio" in args.real and (scenario.robot.waits or scenario.radio.carries_reports):
        raise Invalid("robot.waits and radio.carries_reports need the mock radio")
    changes: Fields = {"seed": args.seed, "duration_s": args.duration}
    if args.autopilot and not scenario.ground.origin:
        changes["ground"] = SOMEWHERE
    if args.autopilot and scenario.autopilot.make:  # its own bridge and mock serve, in its own time
        changes["autopilot"], args.autopilot = (
            replace(scenario.autopilot, make=args.autopilot),
            None,
        )
    return replace(scenario, **{k: v for k, v in changes.items() if v is not None})


def _steps(
    args: argparse.Namespace, scenario: Scenario, mocks: Mocks, stack: ExitStack
) -> Iterator[Step]:
    if not (args.real_time or args.attach or args.autopilot):
        return fly_simulated(scenario, mocks)
    if args.attach:
        remote, wait_s, config = find_daemon(args), 2.0, args.config
    else:
        daemon = stack.enter_context(own_daemon(scenario.daemon))
        remote, wait_s = Remote(load_config(None), daemon.input, daemon.output, None), START_S
        config = daemon.config
    inputs = stack.enter_context(remote.publisher(wait_s))
    if args.autopilot:
        from hoverlink.hil.mocks.autopilot_thread import bridged_autopilot

        assert mocks.world.frame
        airframe = airframe_of(scenario, mocks.world.drone)
        flags = [*remote.flags(), *(("--config", str(config)) if config else ())]  # for its guard
        stack.enter_context(bridged_autopilot(args.autopilot, mocks.world.frame, airframe, *flags))
    outputs = stack.enter_context(remote.subscriber("hover", "split", "status"))
    return fly_real_time(
        scenario, mocks, inputs, outputs, stack.enter_context(remote.subscriber("trace"))
    )


def _print(results: Fields, verdicts: list[Check], as_json: bool) -> None:
    if as_json:
        passed = all(check.passed for check in verdicts)
        print(json.dumps({"passed": passed, **results, "checks": [c._asdict() for c in verdicts]}))
        return
    print("", *_summary(results), "", sep="\n")
    rows = {k: v for k, v in results.items() if k not in LEADING and v not in (None, [])}
    width = max(map(len, rows), default=0) + 2
    for name, value in rows.items():
        note = f"  ({HOPS_APART})" if name == "hop2_lost" else ""
        print(f"{name:<{width}}{_shown(name, value)}{note}")
    print()
    for name, expected, measured, passed in verdicts:
        verdict = "pass" if passed else "FAIL"
        print(f"{verdict}  {name} = {figure(expected)}: got {figure(measured)}")


def _summary(results: Fields) -> Iterator[str]:
    down_s, count, whole = results["down_s"], results["breaks"], f"{results['duration_s']:.0f} s"
    if count:
        longest = f"{count} breaks, the longest of {results['longest_break_s']:.1f} s"
        yield (
            f"The link was down for {down_s:.1f} s of {whole} ({results['down_percent']:.1f} %), "
            f"in {longest if count > 1 else 'one break'}."
        )
    elif count == 0:
        yield f"The link never broke in {whole}."
    if results["arrived"] is not None:
        yield f"The robot {'arrived' if results['arrived'] else 'did not arrive'}."
    if (least_db := results["least_margin_db"]) is not None:
        yield f"Margin: median {results['median_margin_db']:+.1f} dB, least {least_db:+.1f} dB."
    if (midway_s := results["midway_down_s"]) is not None:
        link = f"is down for {midway_s:.1f} s" if midway_s else "never breaks"
        robot = "arrives" if results["midway_arrived"] else "does not arrive"
        yield f"Flown at the ceiling and midway instead, the link {link}, and the robot {robot}."


def _shown(name: str, value: object) -> str:
    if not isinstance(value, float):
        return figure(value)
    if name == "mean_error":
        return f"{value:.1e}" if value >= LEAST_ERROR else f"under {LEAST_ERROR:.0e}"
    return f"{value:.3g}" if name.endswith("_ratio") else f"{round(value, 1) + 0:.1f}"
