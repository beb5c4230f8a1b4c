"""The drone does not fly about for nothing: not with margin to spare, and not to and fro."""

import math
from itertools import pairwise

import numpy as np
import pytest

from tests.flight import target_of
from tests.places import east_north
from tests.support import long

# SiK radios, as `hoverlink init` describes them.
SIK = {"frequency_hz": 915e6, "ref_gain_db": 114.5, "margin_db": 15.8, "packet_bits": 256}
SIK |= {"overhead_symbols": 150, "blocklength": 1500, "fixed_m1": 750}
SIK_TARGET_ERROR = 1e-3
SIK_NEEDS_DB = 12.3  # the SNR at which a hop just meets that target
PACKETS = 25  # on each hop, each second
SHADOWING_DB = np.array([1.5, 3.0])  # of each hop
SHADOW_KEPT = 0.9  # from one second to the next
JUMP_M = 20  # a target that moves further than this at once is another target


def packet_error(snr_db):
    """The normal approximation, for one hop of `SIK`."""
    nats = math.log1p(10 ** ((snr_db - SIK["margin_db"]) / 10))
    symbols = SIK["fixed_m1"] - SIK["overhead_symbols"]
    surplus = symbols * nats - SIK["packet_bits"] * math.log(2)
    return math.erfc(surplus / math.sqrt(-2 * symbols * math.expm1(-2 * nats))) / 2


class Radios:
    """They measure both hops, with shadowing and noise. The robot reports through hop 2."""

    def __init__(self, flight, seed, wood_db=0.0):
        self.flight, self.wood_db = flight, wood_db
        self.random, self.shadows_db = np.random.default_rng(seed), np.zeros(2)

    def __call__(self):
        fresh_db = math.sqrt(1 - SHADOW_KEPT**2) * self.random.normal(0, SHADOWING_DB)
        self.shadows_db = SHADOW_KEPT * self.shadows_db + fresh_db
        inputs = []
        for hop, loss_db in enumerate(self.shadows_db + np.array([0, self.wood_db]), start=1):
            snr_db = float(self.flight.free_space_snr_db(hop) - loss_db)
            lost = int(self.random.binomial(PACKETS, packet_error(snr_db)))
            if lost < PACKETS:
                inputs.append(("snr", {"hop": hop, "snr_db": snr_db + self.random.normal()}))
            inputs.append(("packets", {"hop": hop, "sent": PACKETS, "lost": lost}))
        self.flight.robot.reporting = self.random.random() >= lost / PACKETS
        return inputs


def about_turns(flight):
    """How often the target jumped back against its last jump."""
    targets = (target_of(hover) for hover in flight.published("hover") if hover["valid"])
    places = np.array([(*east_north(target), target["alt_msl_m"]) for target in targets])
    jumps = [step for step in np.diff(places, axis=0) if np.linalg.norm(step) > JUMP_M]
    return sum(int(first @ second < 0) for first, second in pairwise(jumps))


def beside_a_field(fly, ground):
    hover = {"target_error": SIK_TARGET_ERROR, "enough_margin_db": 20}
    link = SIK | {"altitude_m": 100}
    flight = fly(ground, start=(0, 130, 100), robot=(40, 260), link=link, hover=hover)
    flight.run_until(flight.arrived, 40)
    return flight


@pytest.mark.parametrize("seed", [0, *map(long, range(1, 10))])
def test_with_enough_margin_it_stays_put_while_a_tractor_drives_its_rows(fly, ground, seed):
    flight = beside_a_field(fly, ground)
    flight.radio, before_m = Radios(flight, seed), flight.flown_m
    rows = [(40 * side * (-1) ** row, 260 + 2.5 * row) for row in range(4) for side in (1, -1)]
    flight.robot.drive(*rows, speed_m_s=1.8)
    assert flight.run(180)["valid"]
    assert flight.status["margin_db"] > 30
    assert flight.flown_m - before_m < 5


def test_it_moves_again_once_the_margin_is_no_longer_enough(fly, ground):
    flight = beside_a_field(fly, ground)
    flight.reload(link=SIK | {"altitude_m": 100, "ref_gain_db": 87})
    flight.robot.drive((0, 1200), speed_m_s=15)
    flight.run(90)
    assert flight.status["margin_db"] < 20
    assert flight.here[1] > 300


@pytest.mark.parametrize("seed", [0, 1, *map(long, range(2, 10))])
def test_with_hop_2_barely_alive_in_a_wood_it_commits_to_one_target(fly, ground, seed):
    """The corridor keeps the drone 400 m from a robot that is heard only now and then."""
    flight = fly(
        ground,
        start=(400, 0, 110 if ground else 40),
        robot=(800, 0),
        link=SIK | {"x_min_m": 0, "x_max_m": 400},
        hover={"target_error": SIK_TARGET_ERROR, "robot_lost": "search"},
        limits={"max_range_m": 1500, "max_altitude_m": 120},
    )
    flight.radio = Radios(flight, seed, wood_db=flight.free_space_snr_db(2) - SIK_NEEDS_DB + 2)
    flight.run(150)
    assert {"ok", "dead"} <= {status["hops"][1]["state"] for status in flight.published("status")}
    assert about_turns(flight) <= 2
