"""The splits that a modem can apply."""

from hoverlink_protocol.fields import Fields, Invalid, wrong

MODEM_FIELDS = frozenset(("split_step", "min_hop_symbols", "overhead_symbols", "fixed_m1"))


def allowed_splits(fields: Fields, blocklength: int) -> range:
    """Return every m1 that the link's fields allow. If there is none, `Invalid` says why."""
    step, least = fields.get("split_step", 1), fields.get("min_hop_symbols", 1)
    overhead, fixed = fields.get("overhead_symbols", 0), fields.get("fixed_m1")
    need = max(least, overhead + 1)
    splits = range(need + -need % step, blocklength - need + 1, step)
    if fixed is None and splits:
        return splits
    if fixed is not None and fixed in splits:
        return range(fixed, fixed + 1, step)

    rule = f"each hop needs at least {need} of the blocklength's {blocklength} symbols"
    if least > 1 or overhead:
        rule += " (min_hop_symbols)" if least > overhead else " (overhead_symbols, and one of data)"
    if 2 * need > blocklength:
        raise Invalid(f"no split is possible: {rule}")
    if not splits:
        raise Invalid(
            f"no split is possible: m1 must be a multiple of split_step, {step}, and {rule}"
        )
    if fixed % step:
        raise wrong("fixed_m1", fixed, f"a multiple of split_step, {step}")
    raise wrong("fixed_m1", fixed, f"{splits[0]} to {splits[-1]}, since {rule}")
