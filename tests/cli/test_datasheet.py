import math
import re
import tomllib

import pytest

from hoverlink import Link, solve
from hoverlink.channel.model import model_snr_db
from hoverlink.cli import main
from hoverlink.solver.model import hop_log10_error
from tests.support import ROOT

MANUAL = (ROOT / "docs" / "link.md").read_text().replace("\\\n", "")
EXAMPLES = re.findall(r"\$ hoverlink (datasheet .*?)\n(.*?)```.*?```toml\n(.*?)```", MANUAL, re.S)
PLACES = {"distance_m": 2000, "altitude_m": 100, "x_min_m": 0, "x_max_m": 2000}


@pytest.mark.parametrize("index", range(3), ids=["sik", "wfb-ng", "sdr"])
def test_the_manuals_examples_print_what_it_says_and_solve(index, capsys):
    command, printed, added = EXAMPLES[index]
    assert main(command.split()) == 0
    assert capsys.readouterr().out == printed
    answer = solve(Link(**PLACES, **tomllib.loads(printed + added)))
    assert answer.proven
    assert answer.log10_error < -5


def test_each_hops_snr_is_that_of_a_link_budget():
    link = Link(**PLACES, **tomllib.loads(EXAMPLES[1][1] + EXAMPLES[1][2]))
    loss_db = 32.45 + 20 * math.log10(5825) + 20 * math.log10(math.hypot(1, 0.1))  # MHz and km
    for hop, sent_dbm in ((1, 27 + 8 + 2 - 2), (2, 25 + 2 + 2 - 2)):
        snr_db = model_snr_db(link, hop, (1000, 100, 0))
        assert snr_db == pytest.approx(sent_dbm - loss_db + 94, abs=0.1)


def test_packets_are_lost_from_the_stated_sensitivity_down():
    margin_db = tomllib.loads(EXAMPLES[0][1])["margin_db"]
    assert 10 ** hop_log10_error(-103 + 114.2 - margin_db, 0, 256, 600) == pytest.approx(0.5, 0.1)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--sensitivity-dbm -117", "both"),
        ("--sensitivity-dbm -121 --bit-rate-bps 250e3", "better than any radio"),
        ("--loss-db 200", "out of range: ref_gain_db"),
    ],
)
def test_figures_that_cannot_be_right_are_refused(words, cause, capsys):
    assert main([*EXAMPLES[2][0].split(), *words.split()]) == 2
    assert cause in capsys.readouterr().err
