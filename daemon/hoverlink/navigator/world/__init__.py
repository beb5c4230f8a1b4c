"""What the inputs have said of the link, the ground nodes, the drone and the battery."""
