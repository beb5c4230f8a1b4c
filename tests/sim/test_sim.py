import json
import math
import os
import statistics
import subprocess
import time
from itertools import pairwise
from urllib.request import ProxyHandler, build_opener

import pytest

from hoverlink.base.checked import Struct, dump
from hoverlink.base.geodesy import Place
from hoverlink.cli import main
from hoverlink.sim.mocks.airframe import Airframe
from hoverlink.sim.outcome import checks
from hoverlink.sim.scenario import SCENARIO, load_scenario, parse_scenario, shipped
from hoverlink.sim.world import World
from hoverlink.ui.report.paper import g_curves, roots
from tests.support import HOVERLINK, ROOT, cli, expect, until

LOCAL = build_opener(ProxyHandler({}))
SHORTENED = {"modem": ("--duration", 15)}  # `make scenarios` flies it whole


def sim(capsys, *words):
    code = main(["sim", "--json", *map(str, words)])
    return code, json.loads(capsys.readouterr().out)


@pytest.fixture(autouse=True)
def keep_signal_handlers(monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)


@pytest.mark.parametrize("name", shipped())
def test_every_shipped_scenario_expects_enough(name):
    assert len(dump(load_scenario(name).expect)) >= 4


# test_ground.py flies `ridge`, and the tests of `hoverlink demo` fly the other two.
@pytest.mark.parametrize("name", sorted({*shipped()} - {"ridge", "demo", "driving"}))
def test_every_shipped_scenario_passes(name, capsys):
    if name == "modem":
        pytest.importorskip("komm", reason="the modem extra is not installed")
    code, results = sim(capsys, name, *SHORTENED.get(name, ()))
    assert code == 0, results
    assert len(results["checks"]) >= 4


def test_the_manuals_example_passes(tmp_path, capsys):
    page = (ROOT / "docs" / "scenarios.md").read_text()
    (tmp_path / "a.toml").write_text(page.split("```toml")[1].split("```")[0])
    assert sim(capsys, tmp_path / "a.toml")[0] == 0


def test_a_seed_fixes_the_flight(capsys):
    first, again, other = (
        sim(capsys, "wrong-model", "--duration", 30, "--seed", seed) for seed in (1, 1, 2)
    )
    assert first == again != other


def test_a_failed_expectation_fails_the_run(tmp_path, capsys):
    (tmp_path / "a.toml").write_text("expect = { max_flown_m = 49, max_moves = 0 }")
    code, results = sim(capsys, tmp_path / "a.toml")
    assert code == 1
    assert {c["name"]: c["passed"] for c in results["checks"]} == {
        "max_flown_m": False,
        "max_moves": True,
    }


@pytest.mark.parametrize(
    ("key", "seen", "passed"),
    [
        ("warnings", ["a", "b"], True),
        ("warnings", ["b"], False),
        ("only_warnings", [], True),
        ("only_warnings", ["a", "b"], False),
    ],
)
def test_warnings_can_be_demanded_and_forbidden(key, seen, passed):
    [check] = checks(parse_scenario({"expect": {key: ["a"]}}).expect, {"warnings": seen})
    assert check.passed is passed


def test_a_description_may_hold_no_break_spaces_and_line_breaks(tmp_path, capsys):
    text = 'duration_s = 1\r\ndescription = """\r\n200\u00a0m,\r\n3\u202fdB\r\n"""'
    (tmp_path / "a.toml").write_bytes(text.encode())
    assert main(["sim", str(tmp_path / "a.toml")]) == 0
    assert capsys.readouterr().out.startswith("200\u00a0m,\n3\u202fdB\n\n")


def test_the_radio_loses_packets_at_the_true_error(tmp_path, capsys):
    (tmp_path / "a.toml").write_text(
        "link.altitude_m = 140\ndrone.x_m = 128\nrates.packet_hz = 1e5"
    )
    _, results = sim(capsys, tmp_path / "a.toml")
    assert results["packets_lost"] / results["packets"] == pytest.approx(5.025e-4, rel=0.06)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("durration_s = 5", "did you mean 'duration_s'"),
        ("# nothing", "is empty"),
        ("format = 2", "format is 2"),
        ("[[faults]]\nkind = 'los'", "faults[0].kind is 'los': expected one of silence, loss"),
        ("[[faults]]\nkind = 'glitch'", "set ground.origin"),
        ("channel.fades = [{hop = 1}]", "channel.fades[0].depth_db is missing"),
        ("channel.fades = [{hop = 1, depth_db = 1, start_s = 2, end_s = 1}]", "is before start_s"),
        ("robot.path = [{t_s = 2, x_m = 1}, {t_s = 1, x_m = 1}]", "later than the one before"),
        ("link.x_min_m = 500", "corridor is empty"),
        ('description = "\\u001b[2J"', "without control characters"),
        ("radio.faults = [{kind = 'clipped', hop = 1}]", "clipped needs level_db"),
        ("radio.announcement_loss = 0.1", 'set kind = "modem"'),
        ("radio.kind = 'modem'\nlink.packet_bits = 16", "for the modem, from 24 to 1024"),
        ("radio.kind = 'modem'\nrates.packet_hz = 1e6", "rates.packet_hz is 1000000.0"),
    ],
)
def test_a_wrong_scenario_names_the_file_and_the_cause(tmp_path, capsys, text, cause):
    (tmp_path / "wrong.toml").write_text(text)
    assert main(["sim", str(tmp_path / "wrong.toml")]) == 2
    message = capsys.readouterr().err
    assert "wrong.toml" in message
    assert cause in message


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("faults.kind = 'wind'", ["--autopilot", "px4"], "wind needs the scenario's own vehicle"),
        ("radio.carries_reports = true", ["--attach", "--real", "radio"], "need the mock radio"),
    ],
)
def test_flags_that_leave_a_fault_idle_are_refused(tmp_path, capsys, text, flags, cause):
    (tmp_path / "a.toml").write_text(text)
    assert main(["sim", str(tmp_path / "a.toml"), *flags]) == 2
    assert cause in capsys.readouterr().err


def test_the_output_leads_with_the_breaks_and_shows_no_meaningless_error(tmp_path, capsys):
    scenario = "duration_s = 10\nlink.ref_gain_db = 70\n"
    dead = "[[radio.faults]]\nkind = 'dead'\nhop = 2\nstart_s = {}\nend_s = {}\n"
    outputs = []
    for text in (scenario, scenario + dead.format(1, 3) + dead.format(5, 8)):
        (tmp_path / "a.toml").write_text(text)
        assert main(["sim", str(tmp_path / "a.toml")]) == 0
        outputs.append(capsys.readouterr().out.strip())
    assert outputs[0].startswith("The link never broke in 10 s.\nMargin: median +")
    assert "under 1e-09" in outputs[0]
    assert outputs[1].startswith(
        "The link was down for 5.0 s of 10 s (50.0 %), in 2 breaks, the longest of 3.0 s."
    )


def test_every_scenario_key_is_documented():
    manual = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))

    def check(record, page):
        for name, kind in record.table.kinds.items():
            assert any(f"{name}{end}" in page for end in ("`", "]", " =")), name
            if isinstance(inner := getattr(kind, "item", kind), Struct) and name != "daemon":
                check(inner, manual if name == "bridge" else page)

    check(SCENARIO, (ROOT / "docs" / "scenarios.md").read_text())


def test_a_running_daemon_is_driven_with_a_real_part_in_place_of_a_mock(rig):
    rig.daemon()
    scenario = rig.directory / "a.toml"
    scenario.write_text("duration_s = 2\nchannel.offset1_db = -3")
    vehicle = rig.publisher()
    bench = rig.start("sim", scenario, "--real", "vehicle")
    while bench.popen.poll() is None:
        vehicle.send("vehicle", x_m=30, altitude_m=120)
        time.sleep(0.02)  # its rate
    assert bench.popen.returncode == 0
    status = expect(rig.subscriber("status"), "status")
    # Had the mock radio not seen the real vehicle's place, its SNR would not fit the model there.
    assert [hop["offset_db"] for hop in status["hops"]] == pytest.approx([-3, 0], abs=0.1)


def test_the_demo_still_starts_on_a_running_daemon_without_terrain(rig):
    rig.daemon()
    results = json.loads(cli("sim", "demo", "--duration", 1, "--json", *rig.flags).stdout)
    assert results["states"] == ["active"]
    assert results["packets"] > 0
    assert results["duration_s"] == 1


def test_the_demo_moves_on_the_live_page_and_takes_it_down_when_stopped(rig):
    environment = os.environ | {"TMPDIR": str(rig.directory)}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [*HOVERLINK, "demo", "--view"], env=environment, text=True, **pipes
    ) as demo:
        try:
            url = demo.stderr.readline().split()[-1]
            places = set()

            def moved():
                with LOCAL.open(url + "now") as reply:
                    picture = json.load(reply)["now"]
                if picture and {"robot", "drone"} <= picture["marks"].keys():
                    places.add(str(picture["marks"]["robot"]))
                return len(places) > 1

            until(moved)
        finally:
            demo.terminate()
    with pytest.raises(OSError, match="refused"):
        LOCAL.open(url)
    assert not list(rig.directory.iterdir())


def test_without_a_compiler_the_demo_says_why_it_stays_on_flat_ground(capsys, monkeypatch):
    monkeypatch.setattr("hoverlink.cli.demo.COMPILED", False)
    assert main(["demo", "--json"]) == 0
    out, err = capsys.readouterr()
    assert "install a C compiler" in err
    assert json.loads(out)["clearance_m"] is None


def test_the_mocks_follow_a_real_link_publisher(rig):
    rig.daemon()
    rig.publisher().send("link", distance_m=300, power1_w=1, x_min_m=80, x_max_m=80)
    (rig.directory / "a.toml").write_text("duration_s = 2.5\nchannel.offset2_db = -2")
    assert cli("sim", rig.directory / "a.toml", "--real", "link", *rig.flags).returncode == 0
    status = expect(rig.subscriber("status"), "status")
    assert status["link"]["distance_m"] == 300
    assert [hop["offset_db"] for hop in status["hops"]] == pytest.approx([0, -2], abs=0.1)


def test_the_airframe_keeps_to_its_speed_and_acceleration_and_stops_on_target():
    drone = Airframe(Place(0, 10), speed_m_s=5, acceleration_m_s2=2)
    drone.goal, speeds = Place(60, 40, -20), []
    while drone.place != drone.goal:
        drone.fly(0.1)
        speeds.append(math.hypot(*drone.velocity))
    assert max(speeds) == pytest.approx(5)
    assert max(b - a for a, b in pairwise(speeds)) == pytest.approx(0.2)
    assert drone.flown_m == pytest.approx(70, abs=0.1)


def test_shadowing_has_its_spread_and_its_correlation_time():
    world, offsets = World(parse_scenario({"channel": {"shadowing_db": 4, "shadowing_s": 5}})), []
    for now in range(20_000):
        world.advance(now)
        offsets.append(world.snr_db(1, world.drone))
    assert statistics.stdev(offsets) == pytest.approx(4, rel=0.05)
    assert statistics.correlation(offsets[5:], offsets[:-5]) == pytest.approx(1 / math.e, abs=0.04)


def test_paper_prints_its_comparison_and_draws_three_figures(tmp_path):
    rows = [line.split() for line in cli("paper", "--out", tmp_path).stdout.splitlines()]
    assert [row[:4] + row[-2:] for row in rows[1::2]] == [
        ["100", "130.0", "44", "1.04e-9", "7.35e-7", "1.43e-6"],
        ["120", "130.0", "43", "2.23e-6", "1.18e-4", "9.08e-4"],
        ["140", "128.0", "41", "5.02e-4", "5.55e-3", "4.22e-2"],
    ]
    assert [path.read_bytes()[1:4] for path in tmp_path.iterdir()] == [b"PNG"] * 3


def test_figure_2_has_its_minimum_and_inflections_where_they_truly_are():
    x_m, _, slope, curvature = g_curves()
    found = roots(x_m, slope) + roots(x_m, curvature)
    assert found == pytest.approx([172.7, 141.6, 186.1], abs=0.05)
