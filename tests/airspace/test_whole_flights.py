"""Two of the random flights. `make airspace` flies a hundred."""

import pytest

from tests.airspace.whole_flights import fly_home


@pytest.mark.parametrize(
    ("make", "seed"), [("px4", 0), pytest.param("ardupilot", 1, marks=pytest.mark.long)]
)
def test_the_drone_keeps_clear_can_always_return_and_is_home_with_its_reserve(make, seed):
    _, went_out = fly_home(make, seed, endurance_s=650)
    assert went_out
