"""Input as people type and save it."""

import json
import subprocess

import msgpack
import pytest

from hoverlink import Link
from hoverlink.cli import main
from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.trace import take_step
from hoverlink.runtime.config import load_config
from hoverlink.solver.link import PAPER
from hoverlink_protocol import encode
from tests.support import HOVERLINK

LINE = json.dumps(PAPER)
POINTS = """
controller = { lat_deg = -33.86, lon_deg = 151.2, alt_msl_m = 20 }
robot = { lat_deg = -33.8612, lon_deg = 151.2016, alt_msl_m = 25 }
"""


def toml(*lines, without=()):
    fields = [f"{name} = {value}" for name, value in PAPER.items() if name not in without]
    return "\n".join(["[link]", *fields, *lines, ""])


@pytest.fixture
def run(tmp_path, capsys):
    def run(command, name, text, *words):
        (tmp_path / name).write_text(text, "utf-8")
        return main([command, str(tmp_path / name), *words]), *capsys.readouterr()

    return run


def test_solve_gives_the_daemons_answer_within_its_limits(run, tmp_path):
    text = toml(POINTS, "[limits]", "max_range_m = 90", without=["distance_m"])
    answer = json.loads(run("solve", "a.toml", text, "--json")[1])
    daemon = Navigator(load_config(tmp_path / "a.toml"))
    hover = dict(take_step(daemon, 0, [encode("link", {})]))["hover"]
    assert answer["x_m"] == pytest.approx(90)
    assert (answer["x_m"], answer["m1"]) == (hover["x_m"], hover["m1"])
    assert answer["position"] == hover["position"]


def test_flags_cannot_break_the_files_limits(run):
    text = toml("[limits]", "max_altitude_m = 125")
    code, _, err = run("solve", "a.toml", text, "--altitude-m", "130")
    assert code == 2
    assert "limits.max_altitude_m" in err


@pytest.mark.parametrize("symbols", [2, 100, 249, 1000, 7777, 999_999])
def test_a_latency_sent_as_a_float32_keeps_its_last_symbol(symbols):
    fields = {name: value for name, value in PAPER.items() if name != "blocklength"}
    latency_s = msgpack.unpackb(msgpack.packb(symbols / 1e6, use_single_float=True))
    assert Link(**fields, bandwidth_hz=1e6, latency_s=latency_s).blocklength == symbols
    assert Link(**fields, bandwidth_hz=1e6, latency_s=(symbols + 0.99) / 1e6).blocklength == symbols


@pytest.mark.parametrize(
    ("text", "splits"),
    [
        (LINE.replace(", ", ",\n "), [43]),
        ("\n" + json.dumps(PAPER, indent=0) + "\n\n" + json.dumps(PAPER, indent="\t"), [43, 43]),
        (f"{LINE[:40]}\n{LINE}\n{LINE[:-1]}\n{LINE}", [None, 43, None, 43]),
        (f'{{"robot":\n{LINE}\n{{"a": "{{"}}\n\ufeff{LINE}', [None, 43, None, 43]),
        (json.dumps(PAPER, indent=1).replace("120.0", "12 0") + "\n" + LINE, [None, 43]),
    ],
)
def test_json_may_be_laid_out_in_any_way_and_a_bad_object_costs_only_itself(run, text, splits):
    out = run("solve", "links.json", text, "--json")[1]
    assert [json.loads(line).get("m1") for line in out.splitlines()] == splits


@pytest.mark.parametrize("indent", [None, 2])
def test_a_trailing_comma_is_named(run, indent):
    text = json.dumps(PAPER, indent=indent).replace("50.0", "50.0,")
    assert "remove the comma before }" in run("solve", "a.json", text)[2]


def test_solve_answers_each_line_before_the_next_is_written():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*HOVERLINK, "solve", "-", "--json"], text=True, **pipes) as solver:
        for line, key in ((LINE, "m1"), (LINE[:40], "error"), (LINE, "m1")):
            print(line, file=solver.stdin, flush=True)
            assert key in json.loads(solver.stdout.readline())


@pytest.mark.parametrize("form", ["json", "toml"])
@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("altitude_m", '"120"', "write 120, without quotes"),
        ("packet_bits", '"100"', "write 100, without quotes"),
        ("altitude_m", '"400 ft"', "for 400 ft, write 121.92"),
        ("altitude_m", "400ft", "for 400ft, write 121.92"),
        ("altitude_ft", "400", "write altitude_m = 121.92"),
        ("power1_w", '"20 dBm"', "for 20 dBm, write 0.1"),
        ("power1_w", "20 dBm", "for 20 dBm, write 0.1"),
        ("power1_w", "-10", "if you mean -10 dBm, write 0.0001"),
        ("power1_dbm", "20", "write power1_w = 0.1"),
        ("power1_w", '"1,5"', "decimal point"),
        ("power1_w", "1,5", "decimal point"),
        ("frequency_mhz", "915", "write frequency_hz = 915000000"),
        ("ref_gain_db", '"50 dBi"', "without a unit"),
        ("altitude_m", "“120”", "plain quotes"),
    ],
)
def test_a_number_in_quotes_or_another_unit_is_told_what_to_write(run, form, name, value, advice):
    text = f'{{"{name}": {value}}}' if form == "json" else f"[link]\n{name} = {value}\n"
    code, _, err = run("solve" if form == "json" else "check-config", f"a.{form}", text)
    assert code == 2
    assert name in err
    assert advice in err


@pytest.mark.parametrize("command", ["solve", "check-config", "sim"])
@pytest.mark.parametrize("separator", ",;\t")
def test_a_csv_file_is_called_that(run, command, separator):
    rows = [separator.join(map(str, row)) for row in (PAPER, PAPER.values())]
    code, _, err = run(command, "links.csv", "\r\n".join(rows))
    assert code == 2
    assert "looks like CSV: expected TOML" in err
