"""Whatever messages arrive."""

import json

from hypothesis import given
from hypothesis import strategies as st

from hoverlink.solver.link import Link
from hoverlink_protocol import encode
from hoverlink_protocol.fields import Number, Whole
from hoverlink_protocol.inputs import INPUTS
from hoverlink_protocol.link import LINK
from tests.places import apart_m, away
from tests.strategies import junk, links
from tests.support import HOME, Desk

LIMITS = {
    "home": HOME,
    "min_altitude_m": 20,
    "max_altitude_m": 150,
    "max_range_m": 400,
    "min_clearance_m": 15,
}
points = st.builds(away, st.just(HOME), st.floats(0, 360), st.floats(0, 700), st.floats(-90, 90))


def values(kind):
    if isinstance(kind, Number):
        return st.floats(kind.low, kind.high) | st.floats(0, 300)
    return st.integers(kind.low, kind.high) if isinstance(kind, Whole) else points


def message(topic, fields):
    return fields.map(lambda drawn: encode(topic, drawn))


one_field = st.sampled_from(list(LINK.kinds.items())).flatmap(
    lambda item: values(item[1]).map(lambda value: {item[0]: value})
)
messages = st.one_of(
    message("link", one_field),
    message("link", links().map(lambda fields: fields | {"altitude_m": 100})),
    message("link", st.fixed_dictionaries({"controller": points, "robot": points})),
    message(
        "snr", st.fixed_dictionaries({"hop": st.integers(1, 2), "snr_db": st.floats(-150, 200)})
    ),
    message(
        "packets",
        st.builds(
            lambda hop, a, b: {"hop": hop, "sent": a + b, "lost": b},
            st.integers(1, 2),
            st.integers(0, 10**9),
            st.integers(0, 10**9),
        ),
    ),
    message("link", st.fixed_dictionaries({"robot": points})),
    message("vehicle", st.fixed_dictionaries({"position": points})),
    message(
        "vehicle",
        st.fixed_dictionaries(
            {k: values(INPUTS["vehicle"].kinds[k]) for k in ("x_m", "altitude_m")}
        ),
    ),
    message("link", st.dictionaries(st.sampled_from(list(LINK.kinds)), junk, max_size=2)),
)
# A pause, a batch, and how many times over it is sent, a second apart.
runs = st.lists(
    st.tuples(
        st.sampled_from([0, 0.3, 2, 30]), st.lists(messages, max_size=3), st.sampled_from([1, 1, 7])
    ),
    min_size=5,
    max_size=15,
)


def steps(run):
    now = 0.0
    for pause_s, batch, times in run:
        for time in range(times):
            now += 1 if time else pause_s
            yield now, batch


@given(runs, st.sampled_from([5, 2**30]), st.sampled_from([0, 0.2]))
def test_outputs_are_finite_and_within_the_corridor_and_the_limits(run, allowance, min_gain_db):
    desk = Desk(allowance, limits=LIMITS, hover={"min_gain_db": min_gain_db, "dwell_s": 1})
    for desk.now, batch in steps(run):
        outputs = desk.step(*batch, repeat=True)
        json.dumps(outputs, allow_nan=False)
        for topic, fields in outputs:
            if topic not in ("hover", "split"):
                continue
            link = Link(**desk.last["status"]["link"])
            assert fields["m1"] + fields["m2"] == link.blocklength
            assert min(fields["m1"], fields["m2"]) >= 1
            if topic == "hover":
                assert link.x_min_m <= fields["x_m"] <= link.x_max_m
                assert (
                    fields["altitude_m"] == link.altitude_m or link.robot
                )  # which may have raised it
                assert fields["altitude_m"] >= link.altitude_m
                point = fields.get("position") or away(HOME, 0, fields["x_m"], fields["altitude_m"])
                assert apart_m(point, HOME) <= 400 + 1e-7
                assert 20 - 1e-9 <= point["alt_msl_m"] - HOME["alt_msl_m"] <= 150 + 1e-9
                assert point["alt_msl_m"] - (link.robot or HOME)["alt_msl_m"] >= 15 - 1e-9


@given(runs, st.sampled_from([5, 2**30]))
def test_a_snapshot_at_any_step_carries_on_exactly(run, allowance):
    desk, twin = (Desk(allowance, limits=LIMITS, hover={"dwell_s": 1}) for _ in range(2))
    saved = desk.snapshot()
    for now, batch in steps(run):
        desk.now = twin.now = now
        twin.restore(saved)
        assert twin.step(*batch) == desk.step(*batch)
        saved = desk.snapshot()
        assert twin.snapshot() == saved
