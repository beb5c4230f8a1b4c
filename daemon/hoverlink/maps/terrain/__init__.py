"""Reads the height of the ground from elevation files."""
