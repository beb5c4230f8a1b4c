import argparse
import json
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hoverlink.base.text_files import naming
from hoverlink.cli._client import Remote, add_client, find_daemon
from hoverlink.cli._common import add_json, checked, page_path
from hoverlink.cli._format import Narrator, figure
from hoverlink.navigator.trace import Step
from hoverlink.runtime.config import load_config
from hoverlink.sim.closed_loop import PARTS, Mocks
from hoverlink.sim.mocks.vehicle import airframe_of
from hoverlink.sim.outcome import Check, Outcome, checks
from hoverlink.sim.processes import START_S, live_page, own_daemon
from hoverlink.sim.runner import fly_real_time, fly_simulated
from hoverlink.sim.scenario import SCENARIO, Scenario, load_scenario, shipped
from hoverlink.sim.scenario.schema import OF_BATTERY, OF_FLIGHT, GroundSetup
from hoverlink.sim.world.ground import laid_out
from hoverlink.ui.report.words import LOG10_LEAST_ERROR
from hoverlink_protocol import Invalid
from hoverlink_protocol.fields import Fields

SOMEWHERE = GroundSetup({"lat_deg": 47.3977, "lon_deg": 8.5456, "alt_msl_m": 488.0})
# The results that the first lines give, so that the table need not.
LEADING = (
    *("down_s", "down_percent", "breaks", "longest_break_s", "arrived", "duration_s"),
    *("least_margin_db", "median_margin_db", "break_times_s", "midway_break_times_s"),
    *("midway_down_s", "midway_longest_break_s", "midway_arrived", "midway_packets_lost"),
    "reject_reasons",
)
LEAST_ERROR = 10.0**LOG10_LEAST_ERROR
HOPS_APART = "each hop's own counts, as in a report: a packet that both lose is in both"


def configure(parser: argparse.ArgumentParser) -> None:
    add, kinds = parser.add_argument, SCENARIO.table.kinds
    add("scenario", metavar="SCENARIO", help=f"a TOML file, or one of {', '.join(shipped())}")
    add("--seed", type=checked(kinds["seed"]), help="in place of the scenario's")
    add("--duration", type=checked(kinds["duration_s"]), metavar="SECONDS", help="likewise")
    add("--real-time", action="store_true", help="start a real daemon, and use its sockets")
    add("--view", action="store_true", help="serve the live page too; implies --real-time")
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
    scenario = _scenario(args)
    if scenario.description and not args.json:
        print(scenario.description, flush=True)
    flown = fly(args, scenario)
    if args.json:
        print(flown.as_json())
    else:
        print("", *summary(flown.results), "", *_table(flown.results), "", sep="\n")
        for check in flown.checks:
            print(verdict(check))
    return 0 if flown.passed else 1


class Flown(NamedTuple):
    results: Fields
    checks: list[Check]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def as_json(self) -> str:
        listed = [check._asdict() for check in self.checks]
        return json.dumps({"passed": self.passed, **self.results, "checks": listed})


def fly(args: argparse.Namespace, scenario: Scenario) -> Flown:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that children are ended
    with laid_out(scenario, attached=args.attach) as scenario:  # the report draws it too
        return _fly(args, scenario)


def _fly(args: argparse.Namespace, scenario: Scenario) -> Flown:
    from tqdm import tqdm

    outcome, narrator = Outcome(), Narrator()
    verbose = args.verbose and not args.json
    with ExitStack() as stack:
        mocks = Mocks(scenario, [*args.real, *(["vehicle"] if args.autopilot else [])])
        watchers = [outcome.watch]
        if args.report:
            from hoverlink.ui.report.page import render
            from hoverlink.ui.report.timeline import Timeline

            timeline = Timeline()
            watchers.append(timeline.add)
        if args.record:
            from hoverlink.runtime.recording.mcap_file import RecordingFile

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
    if args.report:
        page = render(timeline, Path(args.scenario).stem, verdicts)
        with naming(args.report):
            args.report.write_text(page, "utf-8", "replace")
        print(f"wrote {args.report}", file=sys.stderr)
    return Flown(results, verdicts)


def _scenario(args: argparse.Namespace) -> Scenario:
    args.attach = args.attach or bool(args.input or args.output)
    config = load_config(args.config) if args.config else None
    scenario = load_scenario(args.scenario, config, attached=args.attach, note=_note)
    if args.real and not args.attach:
        raise Invalid("--real needs --attach: a real part talks to a daemon that is running")
    if args.autopilot and "vehicle" in args.real:
        raise Invalid("give --autopilot or --real vehicle, not both")
    _refuse_the_idle(args, scenario)
    changes: Fields = {"seed": args.seed, "duration_s": args.duration}
    if args.autopilot and not scenario.ground.origin:
        changes["ground"] = SOMEWHERE
    if args.autopilot and scenario.autopilot.make:  # its own bridge and mock serve, in its own time
        changes["autopilot"], args.autopilot = (
            replace(scenario.autopilot, make=args.autopilot),
            None,
        )
    return replace(scenario, **{k: v for k, v in changes.items() if v is not None})


def _note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


def _refuse_the_idle(args: argparse.Namespace, scenario: Scenario) -> None:
    """Refuse what only a mock can do, where these flags leave that mock out."""
    kinds = {fault.kind for fault in scenario.faults}
    real_vehicle = "vehicle" in args.real or (args.autopilot and not scenario.autopilot.make)
    if "slow_planner" in kinds and (args.real_time or args.view or args.attach or real_vehicle):
        raise Invalid("slow_planner needs simulated time: a real daemon takes its own")
    if real_vehicle and (idle := sorted(kinds & {*OF_FLIGHT, *OF_BATTERY})):
        raise Invalid(f"{idle[0]} needs the scenario's own vehicle, or its own [autopilot]")
    if "radio" in args.real and (scenario.robot.waits or scenario.radio.carries_reports):
        raise Invalid("robot.waits and radio.carries_reports need the mock radio")


def _steps(
    args: argparse.Namespace, scenario: Scenario, mocks: Mocks, stack: ExitStack
) -> Iterator[Step]:
    if not (args.real_time or args.view or args.attach or args.autopilot):
        return fly_simulated(scenario, mocks)
    if args.attach:
        remote, wait_s, config = find_daemon(args), 2.0, args.config
    else:
        daemon = stack.enter_context(own_daemon(scenario.daemon))
        remote, wait_s = Remote(load_config(None), daemon.input, daemon.output, None), START_S
        config = daemon.config
    inputs = stack.enter_context(remote.publisher(wait_s))
    flags = [*remote.flags(), *(("--config", str(config)) if config else ())]  # for map and limits
    if args.view:
        _invite(stack.enter_context(live_page(*flags)))
    if args.autopilot:
        from hoverlink.sim.mocks.autopilot_thread import bridged_autopilot

        assert mocks.world.frame
        airframe = airframe_of(scenario, mocks.world.drone)
        stack.enter_context(bridged_autopilot(args.autopilot, mocks.world.frame, airframe, *flags))
    outputs = stack.enter_context(remote.subscriber("hover", "split", "status"))
    return fly_real_time(
        scenario, mocks, inputs, outputs, stack.enter_context(remote.subscriber("trace"))
    )


def _invite(url: str) -> None:
    print(f"The live page is at {url}", file=sys.stderr, flush=True)
    if sys.stdin and sys.stdin.isatty():
        print("Open it, and press Enter to start.", file=sys.stderr, flush=True)
        sys.stdin.readline()


def verdict(check: Check) -> str:
    word = "pass" if check.passed else "FAIL"
    return f"{word}  {check.name} = {figure(check.expected)}: got {figure(check.measured)}"


def _table(results: Fields) -> Iterator[str]:
    rows = {k: v for k, v in results.items() if k not in LEADING and v not in (None, [])}
    width = max(map(len, rows), default=0) + 2
    for name, value in rows.items():
        note = f"  ({HOPS_APART})" if name == "hop2_lost" else ""
        yield f"{name:<{width}}{_shown(name, value)}{note}"


def summary(results: Fields) -> Iterator[str]:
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
    if rejects := results["rejects"]:
        yield f"The daemon refused {rejects} of its inputs:"
        yield from (f"  {reason}" for reason in results["reject_reasons"])


def _shown(name: str, value: object) -> str:
    if not isinstance(value, float):
        return figure(value)
    if name == "mean_error":
        return f"{value:.1e}" if value >= LEAST_ERROR else f"under {LEAST_ERROR:.0e}"
    return f"{value:.3g}" if name.endswith("_ratio") else f"{round(value, 1) + 0:.1f}"
