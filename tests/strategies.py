"""Hypothesis strategies that span the stated limits."""

import math

from hypothesis import strategies as st

from hoverlink_protocol.link import LINK


def spread(name, most=math.inf):
    """A field's whole range, evenly in its logarithm."""
    kind = LINK.kinds[name]
    low, high = max(kind.low, 1e-3) if kind.low == 0 else kind.low, min(kind.high, most)
    values = st.floats(math.log(low), math.log(high)).map(math.exp)
    return values.map(lambda value: min(high, max(low, value)))


def between(name):
    return st.floats(LINK.kinds[name].low, LINK.kinds[name].high)


@st.composite
def links(draw, most_symbols=math.inf):
    distance_m = draw(st.just(0.0) | spread("distance_m"))
    near = st.floats(-0.5, 1.5).map(lambda share: max(-1e6, min(1e6, share * distance_m)))
    x_min_m, x_max_m = sorted(draw(near | between("x_min_m")) for _ in range(2))
    fields = {
        "distance_m": distance_m,
        "x_min_m": x_min_m,
        "x_max_m": x_max_m,
        "packet_bits": round(draw(spread("packet_bits"))),
        "blocklength": round(draw(spread("blocklength", most_symbols))),
        **{name: draw(spread(name)) for name in ("altitude_m", "power1_w", "power2_w")},
        **{name: draw(between(name)) for name in ("ref_gain_db", "margin_db")},
        "path_loss_exponent": draw(st.just(2.0) | between("path_loss_exponent")),
    }
    if draw(st.booleans()):  # most links drawn blindly are hopeless or perfect; aim between
        rate = min(20, 2 * fields["packet_bits"] / fields["blocklength"])
        range_m = math.hypot(distance_m / 2, fields["altitude_m"])
        loss_db = 10 * fields["path_loss_exponent"] * math.log10(range_m)
        gain_db = 10 * math.log10(2**rate - 1) + loss_db + draw(st.floats(-3, 12))
        fields |= {"ref_gain_db": max(-50, min(200, gain_db)), "margin_db": 0.0}
        fields |= {"power1_w": draw(st.floats(0.1, 10)), "power2_w": 1.0}
    return fields


@st.composite
def modem_links(draw, most_symbols=math.inf):
    """Links whose modem allows only some splits, and at least one."""
    fields = draw(links(most_symbols))
    symbols = fields["blocklength"]
    step = draw(st.integers(1, min(symbols - 1, 16)) | st.integers(1, symbols - 1))
    m1 = step * draw(st.integers(1, (symbols - 1) // step))
    shorter = min(m1, symbols - m1)
    modem = {
        "split_step": step,
        "min_hop_symbols": draw(st.integers(1, shorter)),
        "overhead_symbols": draw(st.integers(0, shorter - 1)),
        "fixed_m1": m1,
    }
    return fields | {name: value for name, value in modem.items() if draw(st.booleans())}


@st.composite
def scattered_links(draw, most_symbols=math.inf):
    fields = draw(links(most_symbols) | modem_links(most_symbols))
    scatter = st.floats(0, 6) | between("scatter1_db")
    return fields | {"scatter1_db": draw(scatter), "scatter2_db": draw(scatter)}


scalars = (
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=10)
    | st.binary(max_size=10)
)
junk = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3)
    ),
    max_leaves=5,
)
