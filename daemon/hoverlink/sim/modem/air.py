"""Connects the three modems through the scenario's true channel, which they cannot see."""

import math
from collections import deque

import numpy as np

from hoverlink.base.geodesy import Place
from hoverlink.sim.mocks.radio import Radio
from hoverlink.sim.modem.codec import Codec, Symbols
from hoverlink.sim.modem.nodes import Burst, Drone, Node, Robot
from hoverlink.sim.scenario import Scenario
from hoverlink.sim.world import World
from hoverlink_protocol.outputs import Split

SUPERFRAME_HZ = 5


class Network:
    """A controller, a drone and a robot, and the air between them."""

    def __init__(self, world: World, random: np.random.Generator) -> None:
        self._world, self._random = world, random
        link = world.link
        self._codec = Codec(link.packet_bits)
        setup = self._codec, link.blocklength, link.overhead_symbols, world.unaided_m1()
        self.nodes = Node(*setup), Drone(*setup), Robot(*setup)
        self.controller, self.drone, self.robot = self.nodes

    def announce(self, place: Place, loss: float) -> None:
        burst = self.drone.announce()
        for hop, end in ((1, self.controller), (2, self.robot)):
            end.hear_announcement(self._over(hop, place, burst, loss))

    def carry(self, place: Place, count: int) -> int:
        """Send `count` packets, and return how many did not reach the robot intact."""
        sent = self._random.integers(0, 2, (count, self._codec.payload_bits), np.uint8)
        relayed = self.drone.relay(self._over(1, place, self.controller.send(1, sent)))
        received, good = self.robot.receive(2, self._over(2, place, relayed))
        return count - int(np.sum(good & (received == sent).all(axis=1)))

    def report(self, place: Place) -> None:
        self.drone.hear_report(self._over(2, place, self.robot.report()))

    def _over(self, hop: int, place: Place, burst: Burst, loss: float = 0.0) -> Burst:
        """Return a burst as received, with the hop's gain, a random phase and noise of power 1."""
        random, world = self._random, self._world
        amplitude = 10 ** (min(world.snr_db(hop, place), 200) / 20)
        gain = amplitude * np.exp(2j * math.pi * random.random())
        spared = random.random((len(burst.rows), 1)) < (1 - loss) * (1 - world.jammed(hop))
        return Burst(self._noisy(gain * burst.pilots), self._noisy(gain * burst.rows * spared))

    def _noisy(self, symbols: Symbols) -> Symbols:
        real, imaginary = self._random.normal(0, math.sqrt(0.5), (2, *symbols.shape))
        return np.asarray(symbols + real + 1j * imaginary)


class ModemRadio(Radio):
    LOSS_HZ = 1.0

    def __init__(self, scenario: Scenario, world: World) -> None:
        super().__init__(scenario, world)
        self._network = Network(world, np.random.default_rng([scenario.seed, 2]))
        self._unaided = Network(world, np.random.default_rng([scenario.seed, 3]))
        self._meters = {1: self._network.drone.meter, 2: self._network.drone.robots_meter}
        self._superframes = self._out_of_step = 0
        self._recent_lost: deque[int] = deque(maxlen=SUPERFRAME_HZ)
        self.score.out_of_step_s = 0.0

    def hear(self, split: Split) -> None:
        super().hear(split)
        self._network.drone.follow(split)

    def next_at(self) -> float:
        return min(super().next_at(), (self._superframes + 1) / SUPERFRAME_HZ)

    def _measure_db(self, hop: int) -> float | None:
        snr_db, self._meters[hop].snr_db = self._meters[hop].snr_db, None
        return snr_db

    def _counts(self, hop: int) -> tuple[int, int]:
        return self._meters[hop].sent, self._meters[hop].lost

    def _carry(self, now: float) -> None:
        # On a slow machine in real time, late superframes are skipped.
        if (superframes := math.floor(now * SUPERFRAME_HZ + 1e-6)) == self._superframes:
            return
        self._superframes = superframes
        network, world, score = self._network, self._world, self.score
        count = round(self._scenario.rates.packet_hz / SUPERFRAME_HZ)

        network.announce(world.drone, self._scenario.radio.announcement_loss)
        lost = network.carry(world.drone, count)
        network.report(world.drone)

        self._count(count, lost, self._unaided.carry(world.unaided_place(), count))
        score.mean_error = score.lost / score.packets
        self._recent_lost.append(lost)  # One superframe has too few packets to show a break.
        score.breaks.add(1 / SUPERFRAME_HZ, sum(self._recent_lost) / len(self._recent_lost) / count)
        agreed = len({node.schedule.m1 for node in network.nodes}) == 1
        self._out_of_step = 0 if agreed else self._out_of_step + 1
        score.out_of_step_s = max(score.out_of_step_s or 0.0, self._out_of_step / SUPERFRAME_HZ)
        for node in network.nodes:
            node.tick()
