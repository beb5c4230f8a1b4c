"""From elevation files to heights."""
