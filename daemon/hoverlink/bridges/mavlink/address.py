"""Moved to `line`."""

from hoverlink.bridges.mavlink.line.address import check_mavlink as check_mavlink
