"""Switches as fast as the modem can, with 10 % of its announcements lost, for `docs/modem.md`."""

from collections import Counter
from itertools import groupby

import numpy as np

from hoverlink.sim.modem.air import Network
from hoverlink.sim.scenario import parse_scenario
from hoverlink.sim.world import World

SUPERFRAMES = 6000
world, random = World(parse_scenario({})), np.random.default_rng(0)
network, agreed, splits = Network(world, random), [], []
for _ in range(SUPERFRAMES):
    m1 = int(random.integers(20, 81))
    network.drone.follow({"valid": True, "m1": m1, "m2": 100 - m1})
    network.announce(world.drone, loss=0.1)
    agreed.append(len({node.schedule.m1 for node in network.nodes}) == 1)
    splits.append(network.drone.schedule.m1)
    for node in network.nodes:
        node.tick()
slips = Counter(len(list(run)) for same, run in groupby(agreed) if not same)
print(f"{np.count_nonzero(np.diff(splits))} switches; slips by their superframes: {dict(slips)}")
