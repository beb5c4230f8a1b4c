"""Scores a flight on the truth, with geometry that the daemon and the bridge do not share."""
