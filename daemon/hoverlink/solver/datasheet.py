"""Converts the figures in a radio's data sheet to those of the link."""

from math import expm1, log, log10, pi

LIGHT_MPS = 299_792_458.0
THERMAL_DBM_PER_HZ = -173.975  # This is kT at 290 K, the reference for noise figures.


def watts(dbm: float) -> float:
    return 10 ** (dbm / 10 - 3)


def noise_dbm(bandwidth_hz: float, noise_figure_db: float) -> float:
    return THERMAL_DBM_PER_HZ + 10 * log10(bandwidth_hz) + noise_figure_db


def ref_gain_db(frequency_hz: float, antennas_db: float, floor_dbm: float) -> float:
    """Return the SNR at 1 m from 1 W (30 dBm), by Friis's formula."""
    return 30 + antennas_db - 20 * log10(4 * pi * frequency_hz / LIGHT_MPS) - floor_dbm


def gap_db(snr_db: float, bits_per_symbol: float) -> float:
    """Return how far an SNR is above Shannon's limit for a rate."""
    nats = bits_per_symbol * log(2)
    return snr_db - 10 * (bits_per_symbol * log10(2) + log10(-expm1(-nats)))
