"""Reads paths and zones from GIS, GPS and ground station files."""
