import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from hoverlink import __version__
from hoverlink.cli import COMMANDS, main
from hoverlink.cli._format import probability
from hoverlink.solver.link import PAPER
from tests.support import OPTIMA, cli, expect

FIELDS = ["x_m", "m1", "m2", "log10_error", "log10_bound", "proven"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_a_version(command, capsys):
    for flag, text in (("--help", f"usage: hoverlink {command}"), ("--version", __version__)):
        with pytest.raises(SystemExit, match="0"):
            main([command, flag])
        assert text in capsys.readouterr().out


def test_solve_takes_the_paper_flags_and_files(tmp_path, capsys):
    def m1(*words):
        assert main(["solve", "--json", *map(str, words)]) == 0
        answer = json.loads(capsys.readouterr().out)
        assert list(answer) == FIELDS + ["position"] * ("--robot" in str(words))
        return answer["m1"]

    high = PAPER | {"altitude_m": 140}
    (tmp_path / "a.toml").write_text("[link]\n" + "".join(f"{k}={v}\n" for k, v in high.items()))
    (tmp_path / "a.json").write_text(json.dumps(high, indent=2), "utf-16", newline="\r\n")
    assert (m1(), m1("--altitude-m", 100), m1("--method", "fixed-m")) == (43, 44, 50)
    assert m1(tmp_path / "a.toml") == m1(tmp_path / "a.json") == 41
    assert m1(tmp_path / "a.toml", "--altitude-m", 100) == 44
    assert m1("--controller=-35,149,0", "--robot=-35.0018,149,0") == 43


def test_solve_gives_a_line_a_link_and_a_bad_line_costs_only_itself():
    lines = [json.dumps(row["link"]) for row in OPTIMA[:3]]
    lines.insert(1, '{"distance_m": 5}')
    result = cli("solve", "-", "--json", input="\ufeff" + "\r\n".join(lines) + "\n\n")
    assert [json.loads(line).get("m1") for line in result.stdout.splitlines()] == [44, None, 43, 43]
    assert result.returncode == 2
    assert "line 2: the link lacks altitude_m" in result.stderr


def test_probabilities_below_a_double_are_printed():
    assert [probability(x) for x in (-5.651087, -400.0, -1e-9)] == [
        "2.233e-6",
        "1.000e-400",
        "1.000e0",
    ]


def test_send_says_whether_it_was_accepted_among_other_traffic(rig):
    rig.daemon()
    other = rig.publisher()
    sender = rig.start("send", "link", "distance_m=250", "--json", stdout=subprocess.PIPE)
    while sender.popen.poll() is None:
        other.send("snr", hop=1, snr_db=9)
        other.send("snr", hop=7)
        other.socket.poll(1)
    assert json.load(sender.popen.stdout)["accepted"] is True
    refused = cli("send", "link", "altitude_m=high", *rig.flags)
    assert refused.returncode == 1
    assert refused.stdout.startswith("rejected: altitude_m is 'high'")
    point = ["position.lat_deg=1", "position.lon_deg=2", "position.alt_msl_m=3"]
    assert cli("send", "vehicle", *point, *rig.flags).returncode == 0
    assert cli("send", "snr", '{"hop": 2, "snr_db": 5}', *rig.flags).returncode == 0
    assert json.loads(cli("status", "--json", *rig.flags).stdout)["link"]["distance_m"] == 250


def test_watch_and_status_show_the_decision(rig):
    rig.daemon("timing.stale_s = 0")
    assert cli("status", "--check", *rig.flags).returncode == 1
    rig.publisher().send("link")
    expect(rig.subscriber("hover"), "hover")
    status = cli("status", "--check", *rig.flags)
    assert status.returncode == 0
    assert "x 130.0 m, altitude 120.0 m, m1 43, m2 57, error 2.233e-6" in status.stdout
    lines = cli("watch", "split", "--json", "--count", 2, *rig.flags).stdout.splitlines()
    assert [(line["topic"], line["m1"]) for line in map(json.loads, lines)] == [("split", 43)] * 2


@pytest.mark.parametrize("words", [["send", "link"], ["watch"], ["status"], ["record"]])
def test_with_no_daemon_each_says_so(rig, words, tmp_path):
    result = cli(*words, *rig.flags, "--timeout", 0.2, cwd=tmp_path)
    assert result.returncode == 3
    assert "no daemon answers" in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["check-config", "solve", "sim", "replay", "report"])
def test_a_missing_file_or_a_directory_is_named(command, tmp_path, capsys):
    for path in (tmp_path / "absent.toml", tmp_path):
        assert main([command, str(path)]) == 2
        assert str(path) in capsys.readouterr().err


@pytest.mark.parametrize(
    ("package", "words", "extra"),
    [
        ("mcap", ["replay", "a"], "record"),
        ("matplotlib", ["paper", "--out", "a"], "plot"),
        (
            "pymavlink",
            [
                "bridge",
                "mavlink",
                "--connect",
                "tcp:127.0.0.1:1",
                "--input",
                "ipc://a",
                "--output",
                "ipc://b",
            ],
            "mavlink",
        ),
    ],
)
def test_a_missing_extra_names_its_install_command(package, words, extra, tmp_path):
    code = f"import sys; sys.modules[{package!r}] = None; import hoverlink.__main__"
    result = subprocess.run(
        [sys.executable, "-c", code, *words], capture_output=True, text=True, cwd=tmp_path
    )
    assert result.returncode == 2
    assert f'pip install ".[{extra}]"' in result.stderr
    if extra == "plot":
        assert "2.23e-6" in result.stdout


def test_demo_shows_its_decisions_and_leaves_nothing_behind(rig):
    marker = f"DEMO_{os.getpid()}"
    result = cli(
        "demo", cwd=rig.directory, env=os.environ | {"TMPDIR": str(rig.directory), marker: "1"}
    )
    assert result.returncode == 0, result.stdout
    for text in (
        "first target",
        "moved: looking ahead",
        "reject altitude_m is 'high'",
        "reaction ",
    ):
        assert text in result.stdout
    *_, without, with_hoverlink = (line.split() for line in result.stdout.splitlines())
    assert (without[0], with_hoverlink[0]) == ("without", "with")
    lost_without, lost = (int(words[-1].replace(",", "")) for words in (without, with_hoverlink))
    assert 5 * lost < lost_without
    assert not list(rig.directory.iterdir())
    assert subprocess.run(["grep", "-qs", marker, *Path("/proc").glob("*/environ")]).returncode
