"""Shadows that cost more or less than the map says, and radios that were stated wrongly."""

import random

import numpy as np
import pytest

from hoverlink.channel.long_run import TerrainLossFilter
from hoverlink.solver.margin import margin_db
from hoverlink.solver.model import Relay
from tests.flight import GROUND_M


def valley(east_m, north_m):
    """Two ridges, so that no place under the ceiling sees both ends."""
    ridges = sum(np.exp(-(((east_m - at_m) / 100) ** 2)) for at_m in (250, 950))
    return GROUND_M + 110 * ridges


def map_losses_db(flight):
    """What the map says that the ground costs each hop, worked back from the last `status`."""
    status, losses_db = flight.status, []
    for number, hop in enumerate(status["hops"], start=1):
        modelled_db = hop["snr_db"] - hop["offset_now_db"]
        scaled_db = flight.free_space_snr_db(number, status["drone"]) - modelled_db
        losses_db.append(scaled_db / hop["loss_scale"])
    return losses_db


@pytest.mark.parametrize("scale", [0.5, 1.3])
def test_an_error_that_was_measured_in_a_shadow_does_not_lead_to_a_worse_place(fly, scale):
    """Each dB of the map's loss really costs `scale`."""
    flight, noise = fly(valley, robot=(1200, 0), link={"ref_gain_db": 100}), random.Random(0)

    def true_snrs_db():
        losses_db = enumerate(map_losses_db(flight), start=1)
        return [flight.free_space_snr_db(hop) - scale * loss_db for hop, loss_db in losses_db]

    def true_margin_db():
        return margin_db(Relay(0, 1, 1, *true_snrs_db(), 2, 100, 200), 0, -5)

    flight.run(1)
    flight.put_drone_at(flight.target)
    flight.run(3)
    shadowed, first_db = np.argmax(map_losses_db(flight)), true_margin_db()
    assert map_losses_db(flight)[shadowed] > 10
    flight.radio = lambda: [
        ("snr", {"hop": hop, "snr_db": snr_db + noise.gauss(0, 1)})
        for hop, snr_db in enumerate(true_snrs_db(), start=1)
    ]
    flight.run(40)
    assert true_margin_db() >= first_db - 3
    assert flight.status["hops"][shadowed]["loss_scale"] == pytest.approx(scale, abs=0.15)


def learnt(terrain, radio_db, scale, losses_db):
    for loss_db in losses_db:
        terrain.update(radio_db - (scale - 1) * loss_db, loss_db)
    return terrain.radio_db, terrain.scale


@pytest.mark.parametrize(("radio_db", "scale"), [(-10, 1), (-30, 0.5), (8, 1.3)])
def test_a_flight_out_of_a_shadow_tells_the_radio_from_the_ground(radio_db, scale):
    found_db, found = learnt(TerrainLossFilter(), radio_db, scale, np.linspace(30, 0, 60))
    assert found_db == pytest.approx(radio_db, abs=3)
    assert found == pytest.approx(scale, abs=0.12)


def test_what_changes_while_the_loss_does_not_is_the_radios():
    terrain = TerrainLossFilter()
    learnt(terrain, 0, 1, [20] * 60)
    found_db, found = learnt(terrain, -10, 1, [20] * 60)
    assert (found_db, found) == (pytest.approx(-10, abs=1.5), pytest.approx(1, abs=0.1))
