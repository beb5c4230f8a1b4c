"""Bridges to real equipment. Each runs as its own process, and is a plain client of the daemon."""
