"""What the benchmark reports, not how fast anything is."""

import json

import pytest

from hoverlink import Link, solve
from hoverlink.cli.bench import AIMS
from hoverlink.sim.bench.solver import lengthened, wide_links
from tests.support import OPTIMA, cli


def test_it_runs_on_the_wide_reference_links():
    wide = [row for row in OPTIMA if row["kind"] == "wide"]
    expected = [
        (Link(**r["link"]), pytest.approx(r["optimum"]["log10_error"], abs=1e-6)) for r in wide
    ]
    assert wide_links() == expected


def test_a_lengthened_link_has_the_same_rate_and_error():
    link, optimum = wide_links()[0]
    longer = lengthened(link, optimum)
    assert (longer.blocklength, longer.packet_bits) == (
        10 * link.blocklength,
        10 * link.packet_bits,
    )
    assert solve(longer).log10_error == pytest.approx(optimum, abs=0.05)


def test_it_reports_every_rival_and_a_verdict():
    result = cli("bench", "--quick", "--json", "--budget-us", 0)
    report = json.loads(result.stdout)
    assert (result.returncode, report["meets_budget"]) == (1, False)
    assert len(report["methods"]) == 10
    assert len(report["reactions"]) >= 4
    assert list(report["aims"]) == list(AIMS)
    for row in (report["methods"] | report["reactions"]).values():
        assert 0 < row["median_us"] <= row["p99_us"] <= row["worst_us"]
    for name in ("search and proof, warm", "with scatter", "with modem fields"):
        assert report["methods"][name]["optimal"] == 10
    assert report["methods"]["paper"]["optimal"] < 10
