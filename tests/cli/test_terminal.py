import json
import os
import subprocess
import sys
from contextlib import suppress

import pytest

from hoverlink.cli import main
from tests.support import cli

ASCII = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}


def test_values_may_begin_with_a_minus(capsys):
    ends = ["--controller", "-33.86,151.2,20", "--robot", "-33.8618, 151.2, −5"]
    assert main(["solve", "--json", *ends, "--x-min-m", "-1e2", "--margin-db", "-.5"]) == 0
    position = json.loads(capsys.readouterr().out)["position"]
    assert -33.8618 < position["lat_deg"] < -33.86


def test_an_ascii_locale_gets_text_that_it_can_show(tmp_path):
    script = (
        "from hoverlink.cli._terminal import safe_output\nwith safe_output(): print('5 \\xb5s')"
    )
    assert subprocess.check_output([sys.executable, "-c", script], env=ASCII) == b"5 us\n"
    (tmp_path / "höhe.toml").write_text("[link]\naltitude_m = 120\n")
    assert cli("check-config", tmp_path / "höhe.toml", env=ASCII).returncode == 0


@pytest.mark.parametrize("command", ["check-config", "solve", "sim", "replay", "report", "--bad"])
@pytest.mark.parametrize("content", [None, "", "?"])
def test_a_file_name_cannot_steer_the_terminal(command, content, tmp_path, capsys):
    path = tmp_path / "a\x1b[2J\x9b\r\x07.toml"
    if content is not None:
        path.write_text(content)
    with suppress(SystemExit):
        main([command, str(path)] if command != "--bad" else ["solve", "-", str(path)])
    printed = "".join(capsys.readouterr())
    assert r"a\x1b[2J" in printed
    assert printed.replace("\n", "").isprintable()


def test_a_closed_standard_output_is_no_crash(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    assert main(["solve"]) == 0
