"""Paths and zones, from the files in which people keep them."""
