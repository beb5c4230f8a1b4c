"""The wfb-ng bridge: its receive statistics in, `snr` and `packets` out."""
