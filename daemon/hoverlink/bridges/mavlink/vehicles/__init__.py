"""What the drone and the robot say of themselves, and how far that can be believed."""
