import json
import re
import tomllib

import numpy as np
import pytest

from hoverlink import Lockstep
from hoverlink.base.geodesy import Line, Place
from hoverlink.cli import main
from hoverlink.cli.init import RADIOS
from hoverlink.runtime.config import load_config, parse_config
from tests.airspace.judge import box
from tests.flight import GROUND_M, geojson, range_m, target_of
from tests.places import at, east_north
from tests.support import HOME


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def written(*words):
        assert main(["init", *words]) == 0
        return tmp_path / "hoverlink.toml"

    return written


@pytest.mark.parametrize("radio", RADIOS)
def test_what_it_writes_is_valid_and_leads_the_drone_between_the_ends(init, radio):
    path = init("--radio", radio)
    assert main(["check-config", str(path)]) == 0
    config, line = load_config(path), Line(HOME, 70)
    limits = config.limits
    assert (limits.min_altitude_m, limits.max_altitude_m, limits.max_range_m) == (20, 120, 500)
    assert config.hover.robot_lost == "search"
    ends = {"controller": HOME, "robot": line.point_of(Place(400, 0))}
    hover = dict(Lockstep(path).step(0, [("link", ends)]))["hover"]
    assert hover["valid"]
    assert line.place_of(hover["position"])[:2] == pytest.approx((200, 40), abs=2)
    parse_config(tomllib.loads(re.sub(r"(?m)^#(?=\w)", "", path.read_text())))


def first_target(path, robot):
    """Where the daemon leads a drone that waits above the controller."""
    daemon, last = Lockstep(path), {}
    ends = {"controller": at(0, 0, GROUND_M), "robot": robot}
    for now in range(3):
        last |= daemon.step(now, [("vehicle", {"position": at(0, 0, 140)}), ("link", ends)])
    assert last["hover"]["valid"], last["hover"]["reason"]
    return target_of(last["hover"])


def edit(path, **values):
    text = path.read_text()
    for key, value in values.items():
        text = re.sub(rf"(?m)^#?{key} = .*", f"{key} = {json.dumps(value)}", text)
    path.write_text(text)


@pytest.mark.parametrize(("reach_m", "target_m"), [(500, 500), (1000, 1000), (1e6, 1500)])
def test_only_the_range_says_how_far_the_drone_goes(init, ground, tiles_of, reach_m, target_m):
    path = init("--radio", "mesh")
    edit(path, max_range_m=reach_m, **{"files": [str(tiles_of(ground))]} if ground else {})
    assert range_m(first_target(path, at(3000, 0, GROUND_M))) == pytest.approx(target_m, rel=0.1)


def test_the_drone_may_go_behind_the_controller(init, tiles_of):
    def hills(east_m, north_m):
        """Only from the top of the western one can the drone see over the eastern one."""
        west, east = (np.exp(-(((east_m - at_m) / 100) ** 2)) for at_m in (-300, 300))
        return GROUND_M + 400 * west + 150 * east

    path = init("--radio", "mesh")
    edit(path, files=[str(tiles_of(hills))], max_altitude_m=600)
    path.with_name("zones.geojson").write_text(geojson({"Quarry": box(20, -900, 700, 900)}))
    edit(path, keep_out_files=["zones.geojson"])
    assert east_north(first_target(path, at(900, 0, GROUND_M)))[0] < -100


def test_every_limit_that_applies_is_written_out(init):
    written = tomllib.loads(init("--radio", "sik").read_text())
    assert written["terrain"] == {"min_height_m": 20, "max_height_m": 120}
    assert written["hover"]["enough_margin_db"] == 20


def test_given_figures_count_and_the_rest_are_called_typical(init, capsys):
    path = init("--radio", "SiK", "--frequency-hz", "433e6", "--power-dbm", "10")
    link, said = load_config(path).link, capsys.readouterr().out
    assert (link["power1_w"], link["power2_w"], link["blocklength"]) == (0.01, 0.01, 1500)
    assert link["ref_gain_db"] == pytest.approx(114.5 + 6.5, abs=0.1)  # 20 log(915 / 433)
    assert "--sensitivity-dbm -103" in said
    assert "--frequency-hz" not in said
    assert re.search(r"--frequency-hz 433e6 +yours\n.*150e3 +typical", path.read_text())


def test_half_the_bandwidth_gains_three_db(init):
    path = init("--radio", "mesh")
    wide = load_config(path).link
    path.unlink()
    link = load_config(init("--radio", "mesh", "--bandwidth-hz", "10e6")).link
    assert link["ref_gain_db"] - wide["ref_gain_db"] == pytest.approx(3, abs=0.11)
    assert (link["margin_db"], link["blocklength"]) == (wide["margin_db"], wide["blocklength"])


def test_nothing_is_overwritten_even_through_a_link(init, tmp_path, capsys):
    path = init("--radio", "sik")
    before = path.read_text()
    (tmp_path / "link").symlink_to("elsewhere")
    for name in (path.name, "link"):
        assert main(["init", name, "--radio", "mesh"]) == 2
        assert "never overwritten" in capsys.readouterr().err
    assert path.read_text() == before
    assert not (tmp_path / "elsewhere").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--sensitivity-dbm -140", "better than any radio"),
        ("--bandwidth-hz 150", "typically --bandwidth-hz 150e3"),
        ("--bit-rate-bps 250e3", "give --sensitivity-dbm too"),
        ("--bit-rate-bps 50 --sensitivity-dbm -125", "out of range"),
    ],
)
def test_figures_that_do_not_fit_write_nothing(tmp_path, capsys, flags, cause):
    assert main(["init", str(tmp_path / "new"), "--radio", "sik", *flags.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_power_that_looks_like_milliwatts_is_queried(tmp_path, capsys):
    assert main(["init", str(tmp_path / "new"), "--radio", "sik", "--power-dbm", "50"]) == 0
    assert "50 dBm is 100 W. 50 mW is 17 dBm." in capsys.readouterr().out
