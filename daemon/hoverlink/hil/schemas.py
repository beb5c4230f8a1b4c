"""JSON Schemas of a recording's channels, by which Foxglove and PlotJuggler find the fields."""

from hoverlink_protocol.fields import Fields, Flag, Kind, Table
from hoverlink_protocol.messages import INPUTS, LINK, POINT


def _of_kind(kind: Kind) -> Fields:
    if isinstance(kind, Table):
        return _object(**{name: _of_kind(inner) for name, inner in kind.kinds.items()})
    return {"type": "boolean" if isinstance(kind, Flag) else "number"}


def _object(**properties: Fields) -> Fields:
    return {"type": "object", "properties": properties}


def _typed(type_name: str, names: str) -> dict[str, Fields]:
    return {name: {"type": type_name} for name in names.split()}


def _message(numbers: str = "", flags: str = "", texts: str = "", **others: Fields) -> Fields:
    typed = _typed("number", numbers) | _typed("boolean", flags) | _typed("string", texts)
    return _object(**typed, **others)


def _list(items: Fields) -> Fields:
    return {"type": "array", "items": items}


_STAMP = "v seq input_seq "
_TEXTS = _list({"type": "string"})

# A field may also be null. The schemas do not say so, since Foxglove takes only one type a field.
SCHEMAS: dict[str, Fields] = {
    **{topic: _of_kind(table) for topic, table in INPUTS.items()},
    "unreadable": _object(frames_base64=_TEXTS),
    "hover": _message(
        _STAMP + "x_m altitude_m m1 m2 log10_error",
        "valid proven",
        "reason",
        position=_of_kind(POINT),
    ),
    "split": _message(_STAMP + "m1 m2 log10_error epoch", "valid assumes_hover"),
    "status": _message(
        _STAMP + "target_error margin_db solve_us solve_max_us reaction_us reaction_max_us",
        "proven target_met alarm compiled",
        "state",
        missing=_TEXTS,
        link=_of_kind(LINK),
        counters=_message("accepted rejected unreported solves moves"),
        optimum=_message("x_m m1 m2 log10_error log10_bound gain_db", "proven"),
        hops=_list(_message("offset_db scatter_db age_s samples")),
    ),
    "reject": _message(_STAMP, texts="reason"),
    "ack": _message(_STAMP, "accepted", "reason"),
    "step": _message("seq now reaction_us", "repeat"),
    "snapshot": _message("allowance"),
    "gap": _message("lost_steps", texts="cause"),
}
