"""Moved to `line`."""

from hoverlink.bridges.mavlink.line.signing import read_key as read_key
