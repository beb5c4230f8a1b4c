import re
import tomllib
from html import unescape
from html.parser import HTMLParser

import numpy as np
import pytest

from hoverlink.config.file import parse_config
from hoverlink.control.trace import Gap
from hoverlink.hil.closed_loop import Mocks
from hoverlink.hil.scenario import parse_scenario
from hoverlink.hil.simulated_time import fly_simulated
from hoverlink.report.fit import Undetermined, fit_channel, fit_flight
from hoverlink.report.page import render
from hoverlink.report.timeline import Timeline
from tests.support import cli, field_rows

ACROSS = {"link": {"x_min_m": 0, "x_max_m": 400, "distance_m": 400}, "drone": {"x_m": 0}}


def flown(**table):
    scenario, timeline = parse_scenario(table), Timeline()
    for step in fly_simulated(scenario, Mocks(scenario)):
        timeline.add(step)
    return timeline


def tags(page):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page)
    return found


def test_the_page_has_every_chart_and_needs_nothing_else(tmp_path):
    assert cli("sim", "demo", "--report", cwd=tmp_path).returncode == 0
    found = tags((tmp_path / "report.html").read_text())
    assert sum(tag == "svg" for tag, _ in found) == 6  # simulated time has no reaction times
    links = [
        v for _, attributes in found for k, v in attributes.items() if k.endswith(("href", "src"))
    ]
    assert all(link.startswith("#") for link in links)


def test_text_from_messages_stays_text():
    hostile = "</td><script>alert($title)</script>"
    timeline = flown(duration_s=1)
    timeline.add(Gap(1, hostile))
    timeline._hear(("reject", {"reason": hostile}))
    page = render(timeline, hostile)
    assert "script" not in [tag for tag, _ in tags(page)]
    assert unescape(page).count(hostile) == 4


def test_a_flight_with_nothing_in_it_still_makes_a_page():
    assert "published no target" in render(Timeline(), "empty")


def test_the_baselines_are_the_papers():
    track = flown(duration_s=30).track
    errors = [10 ** track[name][-1] for name in ("log10_error", "fixed_x", "fixed_m")]
    assert errors == pytest.approx([2.233e-6, 1.18e-4, 9.08e-4], rel=0.005)


def test_the_fit_recovers_the_true_channel_as_lines_to_paste():
    channel = {"exponent": 2.4, "offset1_db": 10, "offset2_db": 10, "noise_db": 1}
    page = render(flown(duration_s=120, channel=channel, **ACROSS), "a")
    lines = unescape(re.search(r"<pre>(.*?)</pre>", page, re.S)[1])
    link = parse_config(tomllib.loads(lines)).link
    assert link["path_loss_exponent"] == pytest.approx(2.4, abs=0.1)
    assert link["ref_gain_db"] == pytest.approx(60, abs=2.5)
    assert "scatter: 1.0 dB" in lines


@pytest.mark.parametrize(
    ("table", "why"),
    [
        ({"drone": {"x_m": 130}}, "hardly changed"),
        ({"rates": {"vehicle_hz": 0}}, "fewer than"),
        ({"channel": {"shadowing_db": 4}}, "scatter"),
    ],
)
def test_a_flight_that_cannot_determine_the_channel_says_why(table, why):
    with pytest.raises(Undetermined, match=why):
        fit_flight(flown(**table))


def test_the_fit_agrees_with_published_figures_for_real_flights():
    rows = field_rows("a2g_aerpaw_lte.csv")
    range_m, gain_db = (np.array([float(row[k]) for row in rows]) for k in ("dist_m", "rsrp_db"))
    fit = fit_channel({1: (10 * np.log10(range_m), gain_db)})
    assert fit.exponent == pytest.approx(2.14, abs=0.1)
    assert fit.scatter_db == pytest.approx(4.2, abs=0.3)


def test_a_report_replaces_no_other_kind_of_file(tmp_path):
    (tmp_path / "mine.toml").write_text("seed = 1")
    assert cli("sim", "paper", "--report", tmp_path / "mine.toml").returncode == 2
    assert (tmp_path / "mine.toml").read_text() == "seed = 1"
