"""From the daemon's target to the autopilot's setpoint.

`steering.py` runs four stages at each tick: `guard.py` checks the target against the airspace,
`legs.py` picks the next straight leg, `path_validator.py` checks that leg against the map and the
zones, and `leaders.py` sends the setpoints that each make of autopilot needs.
"""
