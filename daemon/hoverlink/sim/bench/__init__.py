"""Benchmarks. Rivals take turns within one run, so that their ratio survives a noisy machine."""
