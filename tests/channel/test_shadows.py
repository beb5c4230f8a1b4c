"""Shadows that cost more or less than the map says, and radios that were stated wrongly."""

import random

import numpy as np
import pytest

from hoverlink.channel.shadows import Shadows
from hoverlink.solver.margin import margin_db
from hoverlink.solver.model import Relay
from hoverlink_protocol import encode
from tests.navigator.test_over_terrain import EAST, Flight


def valley(east_m, north_m):
    """Two ridges, so that no place under the ceiling sees both ends."""
    ridges = sum(np.exp(-(((east_m - at_m) / 100) ** 2)) for at_m in (250, 950))
    return 500 + 110 * ridges


class Shadowed(Flight):
    """Each dB of the map's loss really costs `scale`."""

    def __init__(self, folder, scale):
        super().__init__(folder, valley)
        self.scale, self.random = scale, random.Random(0)

    def true_snrs_db(self):
        navigator = self.desk.navigator
        link, place = navigator.world.layout.link, navigator.world.drone_place(self.desk.now)
        return [
            hop.snr_db(link, place, hop.ground_db()) - self.scale * hop.terrain_db
            for hop in navigator.channel.hops
        ]

    def true_margin_db(self):
        return margin_db(Relay(0, 1, 1, *self.true_snrs_db(), 2, 100, 200), 0, -5)

    def levels(self):
        return [
            encode("snr", {"hop": hop, "snr_db": snr_db + self.random.gauss(0, 1)})
            for hop, snr_db in enumerate(self.true_snrs_db(), start=1)
        ]

    def start_on_target(self):
        target = self.run(1)["route"][-1]
        self.drone.place = EAST.place_of(target)
        self.run(3)


@pytest.mark.parametrize("scale", [0.5, 1.3])
def test_an_error_that_was_measured_in_a_shadow_does_not_lead_to_a_worse_place(tmp_path, scale):
    flight = Shadowed(tmp_path, scale)
    flight.start_on_target()
    shadowed = max(flight.desk.navigator.channel.hops, key=lambda hop: hop.terrain_db)
    assert shadowed.terrain_db > 10
    first_db, flight.extra = flight.true_margin_db(), flight.levels
    flight.run(40)
    assert flight.true_margin_db() >= first_db - 3
    assert shadowed.shadows.scale == pytest.approx(scale, abs=0.15)


def learnt(shadows, radio_db, scale, losses_db):
    for loss_db in losses_db:
        shadows.learn(radio_db - (scale - 1) * loss_db, loss_db)
    return shadows.radio_db, shadows.scale


@pytest.mark.parametrize(("radio_db", "scale"), [(-10, 1), (-30, 0.5), (8, 1.3)])
def test_a_flight_out_of_a_shadow_tells_the_radio_from_the_ground(radio_db, scale):
    found_db, found = learnt(Shadows(), radio_db, scale, np.linspace(30, 0, 60))
    assert found_db == pytest.approx(radio_db, abs=3)
    assert found == pytest.approx(scale, abs=0.12)


def test_what_changes_while_the_loss_does_not_is_the_radios():
    shadows = Shadows()
    learnt(shadows, 0, 1, [20] * 60)
    found_db, found = learnt(shadows, -10, 1, [20] * 60)
    assert (found_db, found) == (pytest.approx(-10, abs=1.5), pytest.approx(1, abs=0.1))
