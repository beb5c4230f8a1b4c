"""Estimate: what the measurements say of each hop, and how sure that is."""
