"""The MAVLink bridge, which flies an autopilot to the daemon's target.

It never arms, takes off, changes mode or overrides RC. Start reading at `bridge.py`: `vehicles/`
keeps what the drone and the robot report, and `steering/` checks each target and flies to it.
"""
