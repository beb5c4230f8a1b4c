"""The filter that follows one reported position."""

import random

import pytest

from hoverlink.navigator.world.track import Track
from tests.places import away, noisy
from tests.support import HOME


@pytest.mark.parametrize("speed_m_s", [0, 2, 8])
def test_a_track_finds_the_velocity_in_noisy_positions(speed_m_s):
    track, noise, misses = Track(), random.Random(1), []
    for second in range(200):
        track.hear(noisy(away(HOME, 90, speed_m_s * second), noise), second)
        north, east, _ = track.velocity_m_s()
        misses.append(abs(complex(north, east - speed_m_s)))
    assert sorted(misses)[150] <= (0.7 if speed_m_s else 0)
    assert track.age_s(203) == 4
