import copy
import json

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hoverlink.base.text_files import parse_toml
from hoverlink.config.file import parse_config
from hoverlink.hil.scenario import parse_scenario
from tests import parsers
from tests.shapes.samples import PATHS, ZONES
from tests.strategies import junk

SEEDS = parsers.seeds()
splices = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), st.binary(max_size=8)), max_size=4)


QUICK = [parser for parser in SEEDS if parser is not parsers.elevation]


@pytest.mark.parametrize("parser", QUICK, ids=lambda parser: parser.__name__)
@given(st.data())
def test_damaged_bytes_get_only_clean_refusals(parser, data):
    check_damaged(parser, data)


@settings(max_examples=15)  # each opens real files
@given(st.data())
def test_damaged_elevation_files_get_only_clean_refusals(data):
    check_damaged(parsers.elevation, data)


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


def as_json(parser):
    return lambda table: parser(json.dumps(table, default=repr, skipkeys=True).encode())


TABLES = {
    "mission": (as_json(parsers.path), json.loads(PATHS["plan"])),
    "line": (as_json(parsers.path), json.loads(PATHS["geojson"])),
    "fence": (as_json(parsers.keep_outs), json.loads(ZONES["plan"])),
    "polygon": (as_json(parsers.keep_outs), json.loads(ZONES["geojson"])),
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
    parser, table = TABLES[name][0], copy.deepcopy(TABLES[name][1])
    places = list(slots(table))
    parent, key = places[data.draw(st.integers(0, len(places) - 1))]
    if data.draw(st.booleans()):
        del parent[key]
    else:
        parent[key] = data.draw(junk)
    assert parsers.refuses_cleanly(parser, table)
