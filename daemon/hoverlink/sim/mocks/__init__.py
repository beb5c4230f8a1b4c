"""Stand-ins for the parts around the daemon."""
