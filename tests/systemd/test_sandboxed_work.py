"""Each shipped unit does its work in its own sandbox, under systemd, and again after a kill."""

from contextlib import closing

import pytest

from hoverlink_protocol import Publisher, Subscriber
from tests.bridges.mock_doodle import certificates, radio  # noqa: F401
from tests.flight import toml
from tests.support import DEADLINE_S, until
from tests.systemd.cases import BASE, CASES, Site
from tests.systemd.managers import UNITS, user_manager


def test_every_unit_has_a_case():
    assert {unit.stem for unit in UNITS} == set(CASES)


@pytest.mark.parametrize("unit", CASES)
def test_a_unit_works_in_its_sandbox_and_again_after_a_kill(unit, rig, request):
    rig.config.write_text(toml(BASE))
    with (
        user_manager(rig.directory) as manager,
        Publisher(manager.input, wait_s=DEADLINE_S) as inputs,
        Subscriber("status", endpoint=manager.output) as outputs,
        closing(CASES[unit](Site(manager, inputs, outputs, request.getfixturevalue))) as case,
    ):
        next(case)
        assert manager.systemctl("restart", unit).returncode == 0
        next(case)
        assert manager.show(unit, "NRestarts") == "0"

        assert manager.run("kill", "-KILL", manager.show(unit, "MainPID")).returncode == 0
        until(lambda: manager.show(unit, "NRestarts") != "0")
        assert next(case, "judged") == "judged"
        assert manager.show(unit, "NRestarts") == "1"

        assert manager.systemctl("stop", unit).returncode == 0
        assert manager.show(unit, "Result") == "success"
