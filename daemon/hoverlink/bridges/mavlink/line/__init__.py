"""Bytes to and from the autopilot, and the messages in them."""
