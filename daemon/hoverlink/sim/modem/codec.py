"""Packets to any whole number of symbols, and back. Each row of an array is one packet.

    payload -> CRC -> convolutional code -> rate matching -> interleaver -> Gray-coded QAM

Nothing is signalled: both ends derive the constellation and the puncturing from the length.
"""

from binascii import crc_hqx
from functools import cache

import komm
import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Symbols = NDArray[np.complex128]

CRC_BITS = 16
GENERATORS = [0o133, 0o171, 0o165]  # This is LTE's code, of rate 1/3 and constraint length 7.
HIGHEST_RATE = 0.8  # Above this punctured code rate, the next larger constellation is used.
MAX_BITS_PER_AXIS = 5  # The largest constellation is 1024-QAM.


class Codec:
    """Encodes and decodes packets of `packet_bits`, which include the CRC."""

    def __init__(self, packet_bits: int) -> None:
        self.payload_bits = packet_bits - CRC_BITS
        self._code = komm.TerminatedConvolutionalCode(
            komm.ConvolutionalCode([GENERATORS]), packet_bits, "zero-termination"
        )
        # An overflow does not change the parity.
        self._generator = self._code.generator_matrix.astype(np.uint8)
        self._decoder = komm.ViterbiDecoder(self._code, input_type="soft")

    def encode(self, payloads: Bits, length: int) -> Symbols:
        """Return each payload as `length` symbols of mean power 1."""
        axis, sent = _format(self._code.length, length)
        coded = np.hstack([payloads, _crc(payloads)]) @ self._generator % 2
        return axis.modulate(coded[:, sent]).view(np.complex128)

    def decode(self, symbols: Symbols) -> tuple[Bits, Flags]:
        """Return the payloads in equalised symbols, and whether each passed its CRC."""
        axis, sent = _format(self._code.length, symbols.shape[1])
        ratios = axis.demodulate(symbols.copy().view(np.float64))
        # The ratios of a repeated bit add up. A punctured bit stays at 0, an erasure.
        soft = np.array([np.bincount(sent, row, self._code.length) for row in ratios])
        payloads, crcs = np.hsplit(self._decoder.decode(soft).astype(np.uint8), [-CRC_BITS])
        return payloads, (_crc(payloads) == crcs).all(axis=1)


class Axis:
    """The real or the imaginary half of a square QAM."""

    def __init__(self, bits: int) -> None:
        levels = komm.PAMConstellation(2**bits)
        self._levels = levels.matrix.ravel() / np.sqrt(2 * levels.mean_energy())
        self._labels = komm.ReflectedLabeling(bits)

    def modulate(self, bits: Bits) -> NDArray[np.float64]:
        return np.ascontiguousarray(self._levels[self._labels.bits_to_indices(bits)])

    def demodulate(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return max-log likelihood ratios, positive for 0. The decoder ignores their scale."""
        distances = (values[..., None] - self._levels) ** 2
        ratios = [
            distances[..., bit == 1].min(axis=-1) - distances[..., bit == 0].min(axis=-1)
            for bit in self._labels.matrix.T
        ]
        return np.stack(ratios, axis=-1).reshape(len(values), -1)


@cache
def _format(coded_bits: int, length: int) -> tuple[Axis, NDArray[np.intp]]:
    """Return the constellation for `length` symbols, and the coded bit that each bit carries."""
    steps = coded_bits // 3
    per_axis = min(MAX_BITS_PER_AXIS, int(np.ceil(steps / (HIGHEST_RATE * 2 * length))))
    room = 2 * length * per_axis
    # The first two generators make the best code of rate 1/2, so the third is punctured first.
    whole, part = divmod(room, coded_bits)
    index = np.arange(coded_bits)
    first_two, third = index[index % 3 < 2], index[2::3]
    kept = min(part, len(first_two))
    sent = np.concatenate([*[index] * whole, _evenly(first_two, kept), _evenly(third, part - kept)])
    return Axis(per_axis), np.random.default_rng(length).permutation(sent)


def _evenly(items: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    return items[np.arange(count) * len(items) // max(count, 1)]


def _crc(payloads: Bits) -> Bits:
    """Return the CRC-16/CCITT of each payload, padded to whole bytes."""
    sums = [crc_hqx(row.tobytes(), 0xFFFF) for row in np.packbits(payloads, axis=1)]
    return np.unpackbits(np.array(sums, ">u2").view(np.uint8)).reshape(-1, CRC_BITS)
