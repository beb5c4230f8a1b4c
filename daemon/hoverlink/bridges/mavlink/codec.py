"""Moved to `line`."""

from hoverlink.bridges.mavlink.line.codec import Codec as Codec
