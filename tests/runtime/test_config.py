import re
import tomllib
from dataclasses import replace

import pytest

from hoverlink.runtime.config import CONFIG, Config, load_config, parse_config
from hoverlink.solver.link import PAPER
from hoverlink_protocol import Invalid
from tests.support import ROOT

TEXT = "# Höhe\n[link]\naltitude_m = 90\n\n[hover]\nmin_gain_db = 1\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them_give_the_same_result(tmp_path, encoding, newline):
    path = tmp_path / "a.toml"
    path.write_text(TEXT, encoding, newline=newline)
    assert load_config(path) == parse_config(tomllib.loads(TEXT))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"[link]\naltitud_m = 1", "'link.altitud_m': did you mean 'link.altitude_m'"),
        (b"[solvr]", "did you mean 'solver'"),
        (b"[link]\ntarget_error = 1e-6", "did you mean 'hover.target_error'"),
        (b"altitude_m = 1", "did you mean 'link.altitude_m'"),
        (b"[solver]\nbudget_us = '100'", "solver.budget_us is '100': expected microseconds"),
        (b"link = 5", "link is 5: expected a map"),
        (b"[link]\naltitude_m = 1,5", "not valid TOML.*line 2"),
        ("seed =\xa01".encode(), r"not valid TOML.*'seed =\\xa01'"),
        (b"\n# H\xf6he", "line 2 is not UTF-8"),
        (b"link.x_min_m = 5\nlink.x_max_m = 4", "corridor is empty"),
        (b"link.altitude_m = 130\nlimits.max_altitude_m = 120", "ceiling"),
        (b"limits = {min_altitude_m = 9, max_altitude_m = 8}", "is above max_altitude_m"),
        (b"limits.home = {lat_deg = 0, lon_deg = 0, alt_msl_m = 0}", "latitude and longitude 0"),
        (b"sockets.input = 'udp://a:1'", "expected ipc://PATH or tcp://HOST:PORT"),
        (b"mavlink.hover_fresh_s = 0.3", "twice timing.repeat_s"),
        (b"security.key_file = 'a'", "needs both"),
        (b"#" * 2_000_000, "larger than the limit"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_wrong_file_gets_its_name_and_the_cause(tmp_path, text, cause):
    path = tmp_path / "wrong.toml"
    path.write_bytes(text)
    with pytest.raises(Invalid, match=f"wrong.toml: .*{cause}"):
        load_config(path)


def test_only_with_no_file_does_the_paper_supply_the_link(tmp_path):
    (tmp_path / "empty.toml").touch()
    assert load_config(None).link == PAPER
    assert load_config(tmp_path / "empty.toml").link == {}


def test_the_example_sets_only_safeguards_and_is_valid_when_switched_on():
    example = ROOT / "systemd" / "hoverlink.toml"
    searching = replace(Config().hover, robot_lost="search")
    assert replace(load_config(example), limits=Config().limits, mavlink=Config().mavlink) == (
        Config(hover=searching)
    )
    on = parse_config(tomllib.loads(re.sub(r"(?m)^#(?=\w)", "", example.read_text())))
    assert on.hover == replace(searching, enough_margin_db=20)
    assert (on.solver, on.timing) == (Config().solver, Config().timing)
    assert (on.aircraft.speed_m_s, on.battery) == (Config().aircraft.speed_m_s, Config().battery)
    assert on.link.items() >= PAPER.items()


def test_every_key_is_documented():
    own = {"mavlink": "mavlink", "view": "view"}  # a process's keys stand on its own page
    own |= dict.fromkeys(("gnuradio", "mesh", "wfb_ng"), "radios")
    for section, kind in CONFIG.table.kinds.items():
        for key in kind.table.kinds if section != "link" else ():
            name = "radios" if key.startswith("radio_") else own.get(section, "configuration")
            page = (ROOT / "docs" / f"{name}.md").read_text()
            assert f"`{key}`" in page, f"{section}.{key}"
