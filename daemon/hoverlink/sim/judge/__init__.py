"""Scores a flight against the simulated truth."""
