"""Reads every format other than .hgt through rasterio, which needs the `terrain` extra."""
