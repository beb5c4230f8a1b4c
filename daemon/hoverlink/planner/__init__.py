"""Loss over the ground, places and routes: a timed question in, an answer out."""
