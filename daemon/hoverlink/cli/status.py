import argparse
import json
from collections.abc import Iterator

from hoverlink.base.legs import climb_m
from hoverlink.cli._client import add_client, add_timeout, find_daemon
from hoverlink.cli._common import add_json
from hoverlink.cli._format import describe, error, heading, plain, shares
from hoverlink.ui.report import words
from hoverlink_protocol.link import Point
from hoverlink_protocol.outputs import HopStatus, Hover, Output, Status, as_output, assuming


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
        for name, text in rows(status, latest):
            print(plain(f"{name:<9}{text}"))
    return 1 if args.check and status["state"] != "active" else 0


def rows(status: Status, outputs: dict[str, Output]) -> Iterator[tuple[str, str]]:
    lacking = ", ".join(status["missing"]) or "input"
    yield "state", f"waiting for {lacking}" if status["state"] == "waiting" else status["state"]
    if mode := status.get("mode"):
        yield "mode", f"{mode}: {words.MODES[mode]}"
    active = status["state"] == "active"
    target = f" (the error target is {status['target_error']:g})" if active else ""
    yield "quality", f"{words.link_now(status)}{target}"
    yield "outlook", str(words.link_ahead(status))
    yield "battery", _battery(status)
    for warning in status.get("warnings", ()):
        yield "WARNING", f"{warning['text']} [{warning['code']}]"
    for _, output in sorted(outputs.items()):
        if output[0] == "hover":
            yield from _hover_rows(output[1], status.get("home"))
        else:
            yield output[0], describe(output).removeprefix(output[0]).strip()
    home = status.get("home")
    for name, point, base in (("drone", status.get("drone"), home), ("home", home, None)):
        if point:
            yield name, f"at {point['lat_deg']:.7f} {point['lon_deg']:.7f}, {_heights(point, base)}"
    if optimum := status["optimum"]:
        yield (
            "optimum",
            f"x {optimum['x_m']:.1f} m, {error(optimum['log10_error'])}, "
            f"{optimum['gain_db']:.2f} dB better than the hover target, "
            f"{'proven' if status['proven'] else 'not proven'}",
        )
    for number, (hop, margin_db) in enumerate(
        zip(status["hops"], words.hop_margins_db(status), strict=True), 1
    ):
        yield f"hop {number}", ", ".join(_facts(hop, margin_db))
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


def _battery(status: Status) -> str:
    if not (battery := status.get("battery")):
        return "not reported"
    return f"time on station {words.time_on_station(status)}{assuming(battery.get('assumed', ()))}"


def _hover_rows(hover: Hover, home: Point | None) -> Iterator[tuple[str, str]]:
    place = f"from the controller, x {hover['x_m']:.1f} m, altitude {hover['altitude_m']:.1f} m"
    validity = "" if hover["valid"] else "NOT VALID: "
    yield "hover", f"{validity}{place}, {shares(hover)}{heading(hover)}"
    if "position" in hover:
        target = (hover.get("route") or [hover["position"]])[-1]
        above_controller = f"{hover['altitude_m']:.1f} m above the controller"
        yield "height", f"the hover target is {above_controller}, {_heights(target, home)}"


def _heights(point: Point, home: Point | None) -> str:
    above_sea = f"{point['alt_msl_m']:.1f} m above the sea"
    return f"{climb_m(home, point):.1f} m above home, {above_sea}" if home else above_sea


def _facts(hop: HopStatus, margin_db: float | None) -> Iterator[str]:
    """Allow for a daemon of an earlier release, which leaves the newer fields out."""
    if state := hop.get("state"):
        yield state
    if margin_db is not None:
        yield f"margin {margin_db:+.1f} dB"
    if (snr_db := hop.get("snr_db")) is not None:
        yield f"SNR {snr_db:.1f} ± {hop['spread_db']:.1f} dB"
    if hop["scatter_db"] is not None:
        yield f"{hop['offset_db']:+.1f} dB from the model, scatter {hop['scatter_db']:.1f} dB"
    if penalty_db := hop.get("penalty_db"):
        yield f"{-penalty_db:+.1f} dB by the packet count"
    if floor := hop.get("floor_error"):
        yield f"loses {100 * floor:.2g} % at any SNR"
    if abs((scale := hop.get("loss_scale", 1.0)) - 1) >= 0.1:
        yield f"the ground costs {scale:.1f} times the model's dB"
    if hop["age_s"] is not None:
        yield f"measured {hop['age_s']:.1f} s ago"
