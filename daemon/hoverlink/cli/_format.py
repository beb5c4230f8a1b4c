"""Formats the daemon's messages as lines for people to read."""

import math
from collections.abc import Sequence

from hoverlink.ui.report.words import LOG10_LEAST_ERROR, link_now
from hoverlink_protocol.outputs import Hover, Output, Split


def probability(log10_value: float, digits: int = 4) -> str:
    """Scientific notation for a probability that may be too small for a double."""
    exponent = math.floor(log10_value)
    mantissa = round(10 ** (log10_value - exponent), digits - 1)
    if mantissa >= 10:
        mantissa, exponent = 1.0, exponent + 1
    return f"{mantissa:.{digits - 1}f}e{exponent}"


def error(log10_value: float) -> str:
    """Format a predicted error, with no more precision than the model supports."""
    if log10_value < LOG10_LEAST_ERROR:
        return f"error under 1e{LOG10_LEAST_ERROR}"
    return f"error {probability(log10_value)}"


def plain(text: object) -> str:
    """Text from a peer, with anything that a terminal would obey escaped."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def figure(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(value)
    return (
        f"{value:.4g}" if isinstance(value, float) else "nothing" if value is None else str(value)
    )


def describe(output: Output) -> str:
    match output:
        case "hover", hover:
            line = (
                f"x {hover['x_m']:.1f} m, altitude {hover['altitude_m']:.1f} m above the controller"
            )
            line += f", {shares(hover)}{heading(hover)}"
        case "split", split:
            line = f"{shares(split)}, epoch {split['epoch']}"
            line += " (assumes the hover point)" if split["assumes_hover"] else ""
        case "status", status:
            counts = status["counters"]
            line = (
                f"{status['state']}, {counts['accepted']} accepted, {counts['rejected']} rejected"
            )
            if mode := status.get("mode"):
                line += f", mode {mode}"
            if status["state"] == "active":
                line += f", link {link_now(status)}"
        case _, reply:
            line = str(reply.get("reason") or "")
    topic, fields = output
    return plain(f"{topic:<7}{'' if fields.get('valid', True) else 'NOT VALID: '}{line}")


def shares(fields: Hover | Split) -> str:
    return f"m1 {fields['m1']}, m2 {fields['m2']}, {error(fields['log10_error'])}"


def heading(hover: Hover) -> str:
    """The end of a line on the hover target: where the drone flies next, and why."""
    text = ""
    if point := hover.get("position"):
        text += f", at {point['lat_deg']:.7f} {point['lon_deg']:.7f}"
    if len(route := hover.get("route", ())) > 1:
        text += f", the first of {len(route)} waypoints"
    return f"{text} ({hover['reason']})"


class Narrator:
    """Prints the decisions that differ from the last of their topic."""

    def __init__(self) -> None:
        self._last: dict[str, object] = {}

    def tell(
        self,
        elapsed_s: float,
        outputs: Sequence[Output],
        reaction_us: float | None = None,
    ) -> None:
        for output in outputs:
            topic, fields = output
            gist = [fields.get(name) for name in ("x_m", "altitude_m", "epoch", "valid", "state")]
            if topic == "reject" or self._last.get(topic) != gist:
                self._last[topic] = gist
                reacted = topic == "split" and reaction_us is not None
                timing = f", reaction {reaction_us:.0f} µs" if reacted else ""
                print(f"{elapsed_s:6.1f} s  {describe(output)}{timing}", flush=True)
