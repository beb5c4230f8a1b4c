"""The configuration file, and the sections of it that belong to a process or a bridge."""
