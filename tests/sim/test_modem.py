import math

import numpy as np
import pytest

pytest.importorskip("komm", reason="the modem extra is not installed")

from hoverlink.sim.mocks.radio import hop_error
from hoverlink.sim.modem.air import Network
from hoverlink.sim.modem.codec import Codec
from hoverlink.sim.modem.nodes import LEAD_SUPERFRAMES
from hoverlink.sim.scenario import parse_scenario
from hoverlink.sim.world import World

CODEC = Codec(100)


def payloads(count):
    return np.random.default_rng(1).integers(0, 2, (count, CODEC.payload_bits), np.uint8)


def network(ref_gain_db=70):
    world = World(parse_scenario({"link": {"ref_gain_db": ref_gain_db}}))
    return Network(world, np.random.default_rng(1)), world


def split(m1, **changes):
    return {"valid": True, "m1": m1, "m2": 100 - m1} | changes


@pytest.mark.parametrize("length", [14, 23, 34, 50, 67, 99, 500])
def test_a_packet_fills_any_length_and_comes_back(length):
    symbols = CODEC.encode(payloads(20), length)
    assert symbols.shape == (20, length)
    assert np.mean(abs(symbols) ** 2) == pytest.approx(1, abs=0.1)
    received, good = CODEC.decode(symbols)
    assert good.all()
    assert (received == payloads(20)).all()


def test_no_spoilt_packet_passes_the_crc_and_theory_is_not_beaten():
    noise = np.random.default_rng(2).normal(0, math.sqrt(0.5 * 10**-0.65), (300, 100))
    received, good = CODEC.decode(CODEC.encode(payloads(300), 50) + noise.view(complex))
    assert (received == payloads(300))[good].all()
    assert hop_error(6.5, 50, 100) < np.mean(~good) < hop_error(6.5 - 3, 50, 100)


def test_the_drone_learns_both_hops_from_what_it_receives():
    modems, world = network(ref_gain_db=50)
    lost = modems.carry(world.drone, 100)
    modems.report(world.drone)
    meters = modems.drone.meter, modems.drone.robots_meter
    truth_db = [world.snr_db(hop, world.drone) for hop in (1, 2)]
    assert [meter.snr_db for meter in meters] == pytest.approx(truth_db, abs=1)
    assert [(meter.sent, meter.lost) for meter in meters] == [(100, 0), (100, lost)]
    assert lost > 10


def test_an_end_that_hears_one_announcement_switches_on_time():
    modems, world = network()
    modems.drone.follow(split(40))
    for superframe in range(LEAD_SUPERFRAMES + 1):
        modems.announce(world.drone, loss=1 if superframe else 0)
        assert {node.schedule.m1 for node in modems.nodes} == {
            50 if superframe < LEAD_SUPERFRAMES else 40
        }
        assert modems.carry(world.drone, 2) == 0
        for node in modems.nodes:
            node.tick()


def test_an_end_that_misses_a_switch_loses_packets_until_the_next_announcement():
    modems, world = network()
    modems.drone.follow(split(40))
    for _ in range(LEAD_SUPERFRAMES + 1):
        modems.announce(world.drone, loss=1)
        for node in modems.nodes:
            node.tick()
    assert modems.carry(world.drone, 5) == 5
    modems.announce(world.drone, loss=0)
    assert modems.carry(world.drone, 5) == 0


def test_an_end_is_out_of_step_only_after_missing_three_announcements_in_a_row():
    modems, _ = network()
    drone, robot, random = modems.drone, modems.robot, np.random.default_rng(3)
    missed, slips = 0, 0
    for _ in range(150):
        drone.follow(split(int(random.integers(20, 81))))
        burst, missed = drone.announce(), missed + 1
        if random.random() < 0.5:
            robot.hear_announcement(burst)
            missed = 0
        if robot.schedule.m1 != drone.schedule.m1:
            assert missed > LEAD_SUPERFRAMES
            slips += 1
        drone.tick()
        robot.tick()
    assert slips


@pytest.mark.parametrize("wrong", [split(40, valid=False), split(40, m2=160), split(0)])
def test_a_split_that_is_not_valid_or_not_for_this_frame_is_not_announced(wrong):
    modems, world = network()
    modems.drone.follow(wrong)
    modems.announce(world.drone, loss=0)
    assert modems.robot.schedule == (50, 50, 0)
