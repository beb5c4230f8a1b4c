"""SNR from a SiK radio's RADIO_STATUS, which reports only levels."""

from hoverlink.bridges.mavlink.codec import MavMessage

STEPS_PER_DB = 1.9  # dBm = value / 1.9 − 127
UNKNOWN = 255


def snr_db(status: MavMessage, hop: int) -> float | None:
    """The SNR at a hop's receiver, for a radio on the drone: its own on hop 1, its peer's on 2."""
    signal, noise = (status.rssi, status.noise) if hop == 1 else (status.remrssi, status.remnoise)
    if signal == 0 or UNKNOWN in (signal, noise):  # 0 is a radio that hears no peer
        return None
    return float(signal - noise) / STEPS_PER_DB
