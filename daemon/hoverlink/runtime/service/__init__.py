"""The daemon's dealings with the world: sockets, the loop, logs, saved state and systemd."""
