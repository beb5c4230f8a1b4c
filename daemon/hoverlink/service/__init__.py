"""The daemon's dealings with the world: configuration, sockets, the loop, logs and systemd."""
