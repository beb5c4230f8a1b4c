"""Turns the features of a zone file into the zones that bear on a flight."""
