"""Messages and a time in, messages out. No sockets, no clock, no threads."""
