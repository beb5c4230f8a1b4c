"""The ground: elevation files, loss over a profile, the search in three dimensions, routes."""
