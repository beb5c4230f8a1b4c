import re
import tomllib
from dataclasses import replace
from html import unescape
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure

from hoverlink.navigator.trace import Gap, Step
from hoverlink.runtime.config import parse_config
from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.runner import fly_simulated
from hoverlink.sim.scenario import parse_scenario
from hoverlink.sim.world.ground import laid_out
from hoverlink.ui.report import charts
from hoverlink.ui.report.fit import Undetermined, fit_channel, fit_flight
from hoverlink.ui.report.page import figures_of, render
from hoverlink.ui.report.series import Losses
from hoverlink.ui.report.timeline import Timeline, breaks_of
from hoverlink.ui.report.views import views
from tests.support import HOME, Desk, cli, field_rows

ACROSS = {"link": {"x_min_m": 0, "x_max_m": 400, "distance_m": 400}, "drone": {"x_m": 0}}
CLIPPED = {"kind": "clipped", "level_db": 0, "at_least": True}


def flown(**table):
    return timeline_of(parse_scenario(table))


def timeline_of(scenario):
    timeline = Timeline()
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
    assert sum(tag == "svg" for tag, _ in found) == 10  # simulated time has no reaction times
    links = [
        v for _, attributes in found for k, v in attributes.items() if k.endswith(("href", "src"))
    ]
    assert all(link.startswith(("#", "data:image/png")) for link in links)  # the shaded map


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


@pytest.mark.parametrize("survey", [{"here": None}, {"route": []}])
def test_a_plan_that_says_nothing_of_the_terrain_changes_no_figure(survey):
    scenario, timeline = parse_scenario({"duration_s": 3}), Timeline()
    for step in fly_simulated(scenario, Mocks(scenario)):
        timeline.add(replace(step, survey=survey))
    plain = timeline_of(scenario)
    assert figures_of(timeline) == figures_of(plain)
    assert timeline.snr[2]["model_db"].tolist() == plain.snr[2]["model_db"].tolist() != []


def test_the_baselines_are_the_papers():
    track = flown(duration_s=30).track
    errors = [10 ** track[name][-1] for name in ("log10_error", "fixed_x", "fixed_m")]
    assert errors == pytest.approx([2.233e-6, 1.18e-4, 9.08e-4], rel=0.005)


@pytest.mark.parametrize("channel", [{"noise_db": 2}, {"shadowing_db": 2}])
def test_a_baseline_that_does_as_hoverlink_does_scores_the_same(channel):
    link = {"x_min_m": 130, "x_max_m": 130, "fixed_m1": 44}
    track = flown(duration_s=20, link=link, channel=channel).track
    assert np.ptp(track["log10_error"]) > 1
    assert track["fixed_x"] == pytest.approx(track["log10_error"], rel=1e-6)
    assert track["fixed_m"] == pytest.approx(track["log10_error"], rel=1e-6)


def pasted(timeline):
    lines = unescape(re.search(r"<pre>(.*?)</pre>", render(timeline, "a"), re.S)[1])
    return parse_config(tomllib.loads(lines)).link


def test_the_fit_recovers_the_true_channel_as_lines_to_paste():
    channel = {"exponent": 2.4, "offset1_db": 10, "offset2_db": 10, "noise_db": 1}
    assert pasted(flown(duration_s=120, channel=channel, **ACROSS)) == {
        "path_loss_exponent": pytest.approx(2.4, abs=0.1),
        "ref_gain_db": pytest.approx(60, abs=2.5),
        "scatter1_db": pytest.approx(1, abs=0.15),
        "scatter2_db": pytest.approx(1, abs=0.15),
    }


def test_a_still_drone_gives_each_hops_own_level_and_scatter_but_no_exponent():
    channel = {"offset1_db": -6, "shadowing1_db": 0.5, "shadowing2_db": 3, "shadowing_s": 0.01}
    timeline = flown(channel=channel, link={"x_min_m": 100, "x_max_m": 100})
    link = parse_config(tomllib.loads(lines := fit_flight(timeline))).link
    assert "path_loss_exponent = 2.0  # as it was: the range of each hop hardly changed" in lines
    levels_db = [link["ref_gain_db"] + 10 * np.log10(link[f"power{hop}_w"]) for hop in (1, 2)]
    assert levels_db == pytest.approx([50 + 4.77 - 6, 50], abs=0.5)
    assert [link["scatter1_db"], link["scatter2_db"]] == pytest.approx([0.5, 3], rel=0.2)


def test_heavy_shadowing_leaves_the_exponent_as_it_was():
    assert "2.0  # as it was: under this scatter" in fit_flight(flown(channel={"shadowing_db": 4}))


@pytest.mark.parametrize(
    "table",
    [
        {"rates": {"vehicle_hz": 0}},
        {"radio": {"faults": [CLIPPED | {"hop": 1}, CLIPPED | {"hop": 2}]}},
    ],
)
def test_nothing_is_fitted_to_levels_that_are_clipped_or_have_no_place(table):
    with pytest.raises(Undetermined, match="fewer than"):
        fit_flight(flown(duration_s=20, **table))


def test_counted_loss_is_set_against_the_predictions_that_stood_before_it():
    losses = Losses()
    losses.predict(0, -2)
    losses.predict(1, -1)
    losses.predict(2, 0)  # made on hearing the counts
    losses.count(2, {"hop": 1, "sent": 1000, "lost": 100})
    losses.count(2, {"hop": 2, "sent": 900, "lost": 90})
    _, *figures = losses.windows()
    assert np.ravel(figures) == pytest.approx([1000, 0.19, 0.055])


def test_the_page_counts_the_packets_that_the_radio_lost():
    timeline = flown(
        duration_s=20, link={"altitude_m": 160}, drone={"x_m": 125}, rates={"loss_hz": 1}
    )
    _, sent, counted, predicted = timeline.losses.windows()
    assert sent @ predicted == pytest.approx(sent @ counted, rel=0.5)
    figures = figures_of(timeline)
    for hop, reports in timeline.losses.reports.items():
        assert figures[f"packets lost on hop {hop}"] == f"{reports['lost'].sum():.0f} of 20,000"


def test_warnings_and_hop_states_are_drawn_and_listed():
    status = Desk().status()
    dead = status | {
        "hops": [status["hops"][0], status["hops"][1] | {"state": "dead"}],
        "warnings": [{"code": "far", "text": "too far"}, {"code": "$<b>$", "text": "<b>"}],
    }
    timeline = Timeline()
    for now, fields in enumerate([status, dead, dead, status]):
        timeline.add(Step(now, now, [], False, [("status", fields)]))
    assert timeline.warnings.until(3)["far"] == timeline.hop_states[2].until(3)["dead"] == [(1, 2)]
    assert {(1, "warning", "too far (far)"), (3, "cleared", "far"), (1, "hop", "hop 2 is dead")} < {
        *timeline.events
    }
    page = render(timeline, "a")
    assert ">far</text>" in page
    assert "b" not in [tag for tag, _ in tags(page)]


def test_the_fit_agrees_with_published_figures_for_real_flights():
    rows = field_rows("a2g_aerpaw_lte.csv")
    range_m, gain_db = (np.array([float(row[k]) for row in rows]) for k in ("dist_m", "rsrp_db"))
    fit = fit_channel({1: (10 * np.log10(range_m), gain_db)}, 2.0)
    assert fit.exponent == pytest.approx(2.14, abs=0.1)
    assert fit.scatters_db[1] == pytest.approx(4.2, abs=0.3)


def test_the_map_shows_the_ground_while_its_files_exist_and_the_flight_after_that():
    link = {"frequency_hz": 1e9}
    ground = {"origin": HOME, "hills": {"x_m": 100, "height_m": 30, "width_m": 100}}
    with laid_out(parse_scenario({"duration_s": 3, "link": link, "ground": ground})) as scenario:
        timeline = timeline_of(scenario)
        drawn = dict(views(timeline))
    assert list(drawn) == ["Map", "Side view", "Height above the ground"]
    assert "data:image/png" in drawn["Map"]
    [(_, page)] = views(timeline)
    assert "drone and its path" in page
    assert f"The ground is not drawn: {scenario.daemon.terrain.files[0]}" in page


def test_a_report_replaces_no_other_kind_of_file(tmp_path):
    (tmp_path / "mine.toml").write_text("seed = 1")
    assert cli("sim", "paper", "--report", tmp_path / "mine.toml").returncode == 2
    assert (tmp_path / "mine.toml").read_text() == "seed = 1"


def drawn(chart, timeline):
    axes = Figure().subplots()
    chart(axes, timeline)
    return axes


@pytest.mark.parametrize("kind", ["dead", "interference"])
def test_the_breaks_and_the_counts_are_those_of_the_simulated_truth(kind):
    faults = [{"kind": kind, "hop": 2, "start_s": s, "end_s": s + 3} for s in (4, 12)]
    table = {"duration_s": 20, "link": {"ref_gain_db": 60}, "rates": {"loss_hz": 2}}
    scenario = parse_scenario(table | {"radio": {"faults": faults}})
    mocks, timeline = Mocks(scenario), Timeline()
    for step in fly_simulated(scenario, mocks):
        timeline.add(step)
    intervals = [
        (start_s, start_s + length_s) for start_s, length_s in breaks_of(timeline).intervals
    ]
    assert np.ravel(intervals) == pytest.approx(np.ravel(mocks.radio.score.breaks.times_s), abs=0.5)
    assert "in 2 breaks" in figures_of(timeline)["link down"]


def test_without_counts_a_break_is_predicted_and_a_silence_is_unknown():
    fade = {"hop": 1, "start_s": 2, "end_s": 5, "depth_db": 30}
    silence = {"kind": "silence", "start_s": 8, "end_s": 16}
    timeline = flown(duration_s=20, channel={"fades": [fade]}, faults=[silence])
    [spell], unknown_s = breaks_of(timeline)
    assert (*spell, unknown_s) == pytest.approx((2, 3, 5), abs=0.6)
    assert figures_of(timeline)["link down"].endswith("as predicted; unknown for 5 s")
    stale = (timeline.track["t_s"] > 11.5) & (timeline.track["t_s"] < 16)
    assert stale.any()
    assert np.isnan(timeline.track["margin_db"][stale]).all()
    assert timeline.modes.until(20)["hold"][-1] == pytest.approx((11, 5), abs=0.6)


def test_an_error_too_small_to_mean_anything_does_not_stretch_its_axis():
    timeline = flown(duration_s=2, link={"ref_gain_db": 100})
    assert timeline.track["log10_error"].min() < -100
    assert drawn(charts.error, timeline).get_ylim() == pytest.approx((-9, 0), abs=0.5)


def test_the_baselines_bear_the_loss_that_no_snr_mends():
    lossy = {"faults": {"kind": "interference", "hop": 1, "probability": 0.05}}
    track = flown(duration_s=25, link={"ref_gain_db": 80}, rates={"loss_hz": 2}, radio=lossy).track
    errors = [10 ** track[name][-1] for name in ("log10_error", "fixed_x", "fixed_m")]
    assert errors == pytest.approx([0.05] * 3, rel=0.2)
