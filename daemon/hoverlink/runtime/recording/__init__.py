"""Flights on disk: the recorder, the file format and replay."""
