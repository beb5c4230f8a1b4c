"""Where the drone may be. The daemon and the bridge each check with this."""
