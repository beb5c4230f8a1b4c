"""The SNR between any two points, and what the radios' measurements say of it."""
