"""Imports point one way, and the inner layers do no I/O."""

import ast
import sys

from tests.support import ROOT

LAYERS = "base solver maps airspace channel planner navigator runtime bridges ui sim cli"
RANK = {layer: rank for rank, layer in enumerate(LAYERS.split())}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")


def test_no_layer_imports_from_above():
    for layer, rank in RANK.items():
        paths = list((ROOT / "daemon" / "hoverlink" / layer).rglob("*.py"))
        assert paths
        for path in paths:
            for name in imports(path):
                if name[0] == "hoverlink" and len(name) > 1:
                    assert RANK.get(name[1], 0) <= rank, (path, name)


def test_the_navigator_and_the_channel_have_no_sockets_clock_or_threads():
    package = ROOT / "daemon" / "hoverlink"
    for path in (*(package / "navigator").rglob("*.py"), *(package / "channel").rglob("*.py")):
        roots = {name[0] for name in imports(path)}
        assert not roots & {"zmq", "socket", "time", "threading", "os", "structlog"}, path


def test_the_protocol_needs_only_msgpack_and_pyzmq():
    for path in (ROOT / "protocol").rglob("*.py"):
        roots = {name[0] for name in imports(path)} - sys.stdlib_module_names
        assert roots <= {"hoverlink_protocol", "msgpack", "zmq"}, path


def test_nothing_imports_from_a_test_module():
    for path in (ROOT / "tests").rglob("*.py"):
        for name in imports(path):
            assert not (name[0] == "tests" and name[-1].startswith("test_")), (path, name)
