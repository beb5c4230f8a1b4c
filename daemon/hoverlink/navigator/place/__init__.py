"""Place: where the drone should hover, and the way there."""
