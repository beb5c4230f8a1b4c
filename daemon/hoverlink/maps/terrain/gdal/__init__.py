"""Every format but .hgt, through rasterio. This needs the `terrain` extra."""
