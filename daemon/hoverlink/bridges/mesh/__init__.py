"""A mesh radio on the drone, which measures both hops."""
