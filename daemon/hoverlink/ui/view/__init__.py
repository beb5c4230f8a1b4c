"""The live page: a client of the daemon, and a small web server that can change nothing."""
