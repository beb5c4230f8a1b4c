"""The MAVLink bridge. It never arms, takes off, changes mode or overrides RC."""
