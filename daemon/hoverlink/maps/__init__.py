"""Heights, paths and zones, from the files in which users keep them."""
