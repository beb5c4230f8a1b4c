"""The values of `hover.reason`."""

FIRST = "first target"
ALTITUDE_CHANGED = "moved: altitude commanded"
RAISED = "moved: clearing the robot"
NOT_ALLOWED = "moved: outside the corridor or limits"
FAR_BEYOND = "moved: far beyond the robot"
BETTERED = "moved: the finished solve found better"
NO_HOLDING = "moved: holding is off"
LINK_CHANGED = "moved: link changed"
LASTING_GAIN = "moved: lasting gain"
WENT_BACK = "moved: back to where the link was better"
RETURNED = "moved: back to where the link was last good"
AT_OPTIMUM = "held: at the optimum"
SMALL_GAIN = "held: gain too small"
BRIEF_GAIN = "held: gain has not lasted yet"
HOLDING = AT_OPTIMUM, SMALL_GAIN, BRIEF_GAIN

# With these, `valid` is false.
STALE = "held: input is stale"
ROBOT_SILENT = "held: the robot is silent"
CONFLICT = "held: publishers disagree"
