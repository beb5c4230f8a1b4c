"""From the daemon's target to the autopilot's: checked, cut into legs, and led on a leash."""
