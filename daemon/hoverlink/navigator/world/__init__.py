"""Believe: what the inputs have said, and how far that can be trusted."""
