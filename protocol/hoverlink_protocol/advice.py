"""What to write, for a number that was typed in quotes, with a unit or in another unit.

Nothing is converted silently: a guess that is wrong would move an aircraft.
"""

import re

# For the unit of a field: the ending of such fields' names, and what other units are worth in it.
UNITS: dict[str, tuple[str, dict[str, float]]] = {
    "metres": (
        "m",
        {"km": 1e3, "cm": 0.01, "ft": 0.3048, "feet": 0.3048, "'": 0.3048, "mi": 1609.344},
    ),
    "watts": ("w", {"mw": 1e-3, "kw": 1e3}),
    "hertz": ("hz", {"khz": 1e3, "mhz": 1e6, "ghz": 1e9}),
    "seconds": ("s", {"ms": 1e-3, "us": 1e-6, "μs": 1e-6, "min": 60}),
    "whole bits": ("bits", {"bytes": 8}),
    "degrees": ("deg", {"°": 1}),
    "dB": ("db", {}),
}
_WATTS_AT_0 = {"dbm": 1e-3, "dbw": 1.0}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([^\d\s.,]*)")


def unit_of(name: str) -> str:
    """The unit that a field's name ends in, or ''."""
    return next((unit for unit, (end, _) in UNITS.items() if name.endswith("_" + end)), "")


def for_value(value: object, unit: str) -> str:
    """Advice to append to an error, or '', for a value refused where `unit` is expected."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        if unit == "watts" and -60 <= value <= 0:
            return f"; if you mean {value:g} dBm, write {_convert(value, 'dbm', unit):g}"
        return ""
    if not isinstance(value, str) or len(value) > 80:
        return ""
    text = value.strip().replace("−", "-").casefold()  # a typographic minus
    if re.fullmatch(r"[-+]?\d+([,.'\s]\d+)*[,'\s]\d+(\.\d+)?", text):
        return "; write a number with a decimal point, and no separator between thousands"
    if not (match := _QUANTITY.fullmatch(text)):
        return ""
    if not match[2]:
        return f"; write {match[1]}, without quotes"
    converted = _convert(float(match[1]), match[2], unit)
    if converted is None:
        return "; write the number alone, without a unit"
    return f"; for {' '.join(value.split())}, write {converted:.10g}"


def for_name(name: str, value: object, known: list[str]) -> str:
    """Advice for a field such as `altitude_ft`, where renaming alone would be wrong, or ''."""
    stem, _, written = name.casefold().rpartition("_")
    for other in known:
        unit = unit_of(other)
        if (
            unit
            and other.rpartition("_")[0] == stem
            and _convert(1, written, unit) not in (None, 1)
        ):
            if isinstance(value, int | float) and abs(value) < 1e15:
                return f"write {other} = {_convert(value, written, unit):.10g}, in {unit}"
            return f"write {other}, in {unit}"
    return ""


def _convert(number: float, written: str, unit: str) -> float | None:
    if unit == "watts" and written in _WATTS_AT_0:
        return float(f"{_WATTS_AT_0[written] * 10 ** (min(number, 3000) / 10):.4g}")
    own, others = UNITS.get(unit, ("", {}))
    if written in (own, unit):
        return number
    return number * others[written] if written in others else None
