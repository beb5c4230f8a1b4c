"""How much more SNR than theory the bench's modem needs: `python tests/long/modem_margin.py`.

It prints the table of `docs/modem.md`.
"""

import numpy as np
from scipy.optimize import brentq

from hoverlink.sim.mocks.radio import hop_error
from hoverlink.sim.modem.codec import Codec

BITS, LENGTHS, LOSSES = 100, (25, 35, 50, 65, 75), (1e-1, 1e-2, 1e-3)
BATCH, ENOUGH_LOST = 500, 50
codec, random = Codec(BITS), np.random.default_rng(0)


def counted_loss(length, snr_db):
    sent = lost = 0
    while lost < ENOUGH_LOST:
        payloads = random.integers(0, 2, (BATCH, codec.payload_bits), np.uint8)
        noise = random.normal(0, np.sqrt(0.5 * 10 ** (-snr_db / 10)), (BATCH, 2 * length))
        _, good = codec.decode(codec.encode(payloads, length) + noise.view(complex))
        sent, lost = sent + BATCH, lost + np.sum(~good)
    return lost / sent


def theory_db(length, loss):
    return brentq(lambda snr_db: hop_error(snr_db, length, BITS) - loss, -20, 60)


for length in LENGTHS:
    levels_db, counted = [], []
    while not counted or counted[-1] > min(LOSSES):
        levels_db.append(theory_db(length, max(LOSSES)) + 0.5 * len(levels_db))
        counted.append(counted_loss(length, levels_db[-1]))
    needed_db = np.interp(-np.log(LOSSES), -np.log(counted), levels_db)
    margins_db = [db - theory_db(length, loss) for db, loss in zip(needed_db, LOSSES, strict=True)]
    print(f"| {length} |", *(f"{db:.1f} |" for db in margins_db), flush=True)
