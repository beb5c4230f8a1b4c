"""The list of hops, and its saved state."""

import pytest

from hoverlink import Link
from hoverlink.base.geodesy import Place
from hoverlink.base.state import load, save
from hoverlink.channel.estimates import Estimates
from hoverlink.solver.link import PAPER
from hoverlink_protocol.fields import Invalid

LINK = Link(**PAPER | {"ref_gain_db": 70})
PLACE = Place(100, 120)


def three_hops(lost):
    """Three hops that have each reported for 5 s, losing so many packets of 1,000 a second."""
    estimates = Estimates(3)
    for now in range(5):
        for hop, count in zip(estimates.hops, lost, strict=True):
            hop.hear_level(LINK, PLACE, 28 + now % 2, False, True, now)
            hop.hear_packets(LINK, PLACE, 50, 1000, count, 0.5, now, 3)
        estimates.review(LINK, now, 60, 3)
    return estimates


def test_the_floors_of_any_number_of_hops_combine():
    estimates = three_hops([100, 0, 200])
    assert estimates.floor_error() == pytest.approx(1 - 0.9 * 0.8, abs=0.01)
    assert len(estimates.offsets_here_db(LINK, 4, 3)) == 3
    assert estimates.heard(4, 3)


def test_one_dead_hop_among_many_is_named():
    estimates = three_hops([0, 0, 1000])
    assert (estimates.dead, estimates.heard(4, 3)) == (True, False)
    assert list(estimates.warnings(0.5, 4, 3)) == [
        ("hop_dead", "hop 3 is dead: nothing gets through")
    ]


def test_saved_state_loads_into_as_many_hops_and_no_fewer():
    estimates, twin = three_hops([100, 0, 200]), Estimates(3)
    load(twin, save(estimates))
    for hop, loaded in zip(estimates.hops, twin.hops, strict=True):
        assert loaded.shown(LINK, PLACE, 5, 3) == hop.shown(LINK, PLACE, 5, 3)
    with pytest.raises(Invalid, match="a list of 2"):
        load(Estimates(2), save(estimates))
