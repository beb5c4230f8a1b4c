"""Runs the navigator: the configuration, the loop on sockets or in lockstep, and recordings."""
