"""What is shipped beside the units."""

import os
import subprocess

import pytest

from hoverlink.runtime.config import load_config
from tests.support import ROOT

SHIPPED = ROOT / "systemd"


def test_the_example_sets_a_floor_a_ceiling_a_range_and_the_controller():
    config = load_config(SHIPPED / "hoverlink.toml")
    limits = config.limits
    assert (limits.min_altitude_m, limits.max_altitude_m, limits.max_range_m) == (20, 120, 500)
    assert config.mavlink.controller_at_home


@pytest.mark.parametrize("script", ["install.sh", "uninstall.sh"])
def test_the_scripts_know_every_unit(script):
    words = (SHIPPED / script).read_text().replace(";", " ").split()
    assert {unit.stem for unit in SHIPPED.glob("*.service")} <= set(words)


@pytest.mark.parametrize(("version", "said"), [("3.9.2", "is 3.9.2"), ("3.11.2", "as root")])
def test_the_installer_checks_the_python_version_first(tmp_path, version, said):
    for name, answer in (("python3", version), ("id", 1000)):
        (tmp_path / name).write_text(f"#!/bin/sh\necho {answer}\n")
        (tmp_path / name).chmod(0o755)
    script = (SHIPPED / "install.sh").read_text().replace("/usr/bin/python3", f"{tmp_path}/python3")
    env = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    result = subprocess.run(["sh", "-c", script], env=env, capture_output=True, text=True)
    assert (result.returncode, said in result.stderr) == (1, True)
