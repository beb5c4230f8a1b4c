"""Stand-ins for the parts around the daemon, one to a file."""
