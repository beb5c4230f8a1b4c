"""The same source without its compiled modules, as on a board with no C compiler."""

import json
import shutil
import subprocess
import sys

import pytest
from hypothesis import given

from hoverlink.solver.model import COMPILED
from tests.strategies import links, scattered_links
from tests.support import OPTIMA, ROOT, expect

SOLVE_ALL = """
import json, sys
from hoverlink import Link, solve
from hoverlink.solver import link, margin, model
def answer(fields):
    solution, relay = solve(Link(**fields)), link.relay_of(Link(**fields))
    return [*solution, margin.margin_db(relay, solution.x_m, -5)]
print(json.dumps([model.COMPILED, *map(answer, json.load(sys.stdin))]))
"""


@pytest.fixture
def interpreted(tmp_path):
    shutil.copytree(ROOT / "daemon", tmp_path / "daemon", ignore=shutil.ignore_patterns("*.so"))
    return {"PYTHONPATH": str(tmp_path / "daemon")}


@pytest.mark.skipif(not (COMPILED or shutil.which("cc")), reason="there is no C compiler")
def test_compiled_and_interpreted_agree(interpreted):
    cases = [row["link"] for row in OPTIMA]

    @given(links() | scattered_links(most_symbols=2000))
    def collect(fields):
        cases.append(fields)

    def solve_all(env):
        command = [sys.executable, "-c", SOLVE_ALL]
        return json.loads(
            subprocess.check_output(command, input=json.dumps(cases).encode(), env=env)
        )

    collect()
    (compiled, *fast), (not_compiled, *slow) = solve_all({}), solve_all(interpreted)
    assert (compiled, not_compiled) == (True, False)
    for one, other in zip(fast, slow, strict=True):
        assert one == pytest.approx(other, rel=1e-12)


def test_interpreted_daemon_says_so_and_still_proves_its_answer(rig, interpreted):
    daemon = rig.daemon(env=interpreted)
    outputs = rig.subscriber("hover")
    rig.publisher().send("link")
    assert expect(outputs, "hover", proven=True)["m1"] == 43
    assert expect(outputs, "status", proven=True)["compiled"] is False
    assert daemon.logged("interpreted")
