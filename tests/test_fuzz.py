import copy
import json

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hoverlink.base.text_files import parse_toml
from hoverlink.runtime.config import parse_config
from hoverlink.sim.scenario import parse_scenario
from tests import parsers
from tests.maps.shapes.samples import PATHS, ZONES
from tests.strategies import junk

SEEDS = parsers.seeds()
splices = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), st.binary(max_size=8)), max_size=4)


# These have tests of their own, and `make fuzz` gives them their full share.
BRIEFLY = [parsers.elevation, parsers.path, parsers.keep_outs, parsers.place]
FULLY = [parser for parser in SEEDS if parser not in BRIEFLY]


@pytest.mark.parametrize("parser", FULLY, ids=lambda parser: parser.__name__)
@given(st.data())
def test_damaged_bytes_get_only_clean_refusals(parser, data):
    check_damaged(parser, data)


@pytest.mark.parametrize("parser", BRIEFLY, ids=lambda parser: parser.__name__)
@settings(max_examples=20)
@given(st.data())
def test_damaged_maps_and_shapes_get_only_clean_refusals(parser, data):
    check_damaged(parser, data)


def check_damaged(parser, data):
    content = data.draw(st.sampled_from(SEEDS[parser]) | st.binary(max_size=64))
    for where, length, insert in data.draw(splices):
        at = int(where * len(content))
        content = content[:at] + insert + content[at + length :]
    assert parsers.refuses_cleanly(parser, content)


def slots(tree):
    for key in list(tree) if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from slots(tree[key])


TABLES = {
    "configuration": (parse_config, parse_toml(SEEDS[parsers.configuration][0])),
    "scenario": (parse_scenario, parse_toml(SEEDS[parsers.scenario][1])),
    "present snapshot": (
        lambda t: parsers.snapshot(msgpack.packb(t)),
        msgpack.unpackb(SEEDS[parsers.snapshot][1]),
    ),
    "first snapshot": (
        lambda t: parsers.snapshot(msgpack.packb(t)),
        msgpack.unpackb(SEEDS[parsers.snapshot][0]),
    ),
}


@pytest.mark.parametrize("name", TABLES)
@given(st.data())
def test_a_wrong_or_missing_value_anywhere_gets_only_a_clean_refusal(name, data):
    check_wrong_value(TABLES[name][0], copy.deepcopy(TABLES[name][1]), data)


@given(st.sampled_from(["plan", "geojson"]), st.booleans(), st.data())
def test_a_wrong_or_missing_value_in_a_shape_gets_only_a_clean_refusal(form, is_path, data):
    parser, samples = (parsers.path, PATHS) if is_path else (parsers.keep_outs, ZONES)

    def parse(table):
        parser(json.dumps(table, default=repr, skipkeys=True).encode())

    check_wrong_value(parse, json.loads(samples[form]), data)


def check_wrong_value(parser, table, data):
    places = list(slots(table))
    parent, key = places[data.draw(st.integers(0, len(places) - 1))]
    if data.draw(st.booleans()):
        del parent[key]
    else:
        parent[key] = data.draw(junk)
    assert parsers.refuses_cleanly(parser, table)
