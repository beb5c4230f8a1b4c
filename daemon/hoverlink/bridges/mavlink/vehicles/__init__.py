"""What the drone and the robot report about themselves, and whether it can be trusted."""
