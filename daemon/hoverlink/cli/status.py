import argparse
import json
from collections.abc import Iterator

from hoverlink.cli._common import add_client, add_json, add_timeout, find_daemon
from hoverlink.cli._format import describe, plain, probability
from hoverlink_protocol.outputs import HopStatus, Output, Status, as_output


def configure(parser: argparse.ArgumentParser) -> None:
    add_client(parser)
    add_timeout(parser)
    add_json(parser)
    parser.add_argument("--check", action="store_true", help="exit with 1 unless it is active")


def run(args: argparse.Namespace) -> int:
    remote = find_daemon(args)
    latest: dict[str, Output] = {}
    with remote.subscriber("hover", "split", "status") as outputs:
        # A new subscriber gets `status` after the other two.
        while (output := as_output(remote.expect(outputs, args.timeout)))[0] != "status":
            latest[output[0]] = output
    status = output[1]
    if args.json:
        print(json.dumps(status))
    else:
        for name, text in _rows(status, latest):
            print(plain(f"{name:<9}{text}"))
    return 1 if args.check and status["state"] != "active" else 0


def _rows(status: Status, outputs: dict[str, Output]) -> Iterator[tuple[str, str]]:
    lacking = ", ".join(status["missing"]) or "input"
    yield "state", f"waiting for {lacking}" if status["state"] == "waiting" else status["state"]
    for warning in status.get("warnings", ()):
        yield "WARNING", f"{warning['text']} [{warning['code']}]"
    for topic, output in sorted(outputs.items()):
        yield topic, describe(output).removeprefix(topic).strip()
    if optimum := status["optimum"]:
        yield (
            "optimum",
            f"x {optimum['x_m']:.1f} m, error {probability(optimum['log10_error'])}, "
            f"{optimum['gain_db']:.2f} dB over the target, "
            f"{'proven' if status['proven'] else 'not proven yet'}",
        )
    if status["margin_db"] is not None:
        verdict = "met" if status["target_met"] else "MISSED"
        yield "margin", f"{status['margin_db']:+.2f} dB: {status['target_error']:g} is {verdict}"
    for number, hop in enumerate(status["hops"], start=1):
        yield f"hop {number}", ", ".join(_facts(hop))
    yield "link", " ".join(f"{name}={value}" for name, value in status["link"].items())
    yield "counters", ", ".join(f"{count} {name}" for name, count in status["counters"].items())
    if status["solve_us"] is not None:
        yield "solve", f"{status['solve_us']:.0f} µs, at worst {status['solve_max_us']:.0f} µs"
    if status["reaction_us"] is not None:
        yield (
            "reaction",
            f"{status['reaction_us']:.0f} µs, at worst {status['reaction_max_us']:.0f} µs",
        )
    yield "solver", "compiled" if status["compiled"] else "INTERPRETED: no C compiler at install"


def _facts(hop: HopStatus) -> Iterator[str]:
    """A daemon of an earlier release leaves the newer fields out."""
    if state := hop.get("state"):
        yield state
    if (snr_db := hop.get("snr_db")) is not None:
        yield f"SNR {snr_db:.1f} ± {hop['spread_db']:.1f} dB"
    if hop["scatter_db"] is not None:
        yield f"{hop['offset_db']:+.1f} dB from the model, scatter {hop['scatter_db']:.1f} dB"
    if penalty_db := hop.get("penalty_db"):
        yield f"{-penalty_db:+.1f} dB by the packet count"
    if hop["age_s"] is not None:
        yield f"measured {hop['age_s']:.1f} s ago"
