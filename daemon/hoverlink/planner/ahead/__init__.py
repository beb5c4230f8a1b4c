"""Planning over time: where the robot may be, and the flight that keeps the link there."""
