"""Reads elevation maps, paths and zones from users' files."""
