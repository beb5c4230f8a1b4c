"""What every other package builds on: checked settings, text files and geodesy."""
