"""The values of `hover.reason`. `docs/control.md` explains each."""

FIRST = "first target"
ALTITUDE_CHANGED = "moved: altitude commanded"
RAISED = "moved: clearing the robot"
NOT_ALLOWED = "moved: outside the corridor or limits"
OUT_OF_REACH = "moved: as far out as the battery allows"
FAR_BEYOND = "moved: far beyond the robot"
BETTERED = "moved: the finished solve found better"
NO_HOLDING = "moved: holding is off"
LINK_CHANGED = "moved: link changed"
LASTING_GAIN = "moved: lasting gain"
LOOKING_AHEAD = "moved: looking ahead"
WENT_BACK = "moved: back to where the link was better"
RETURNED = "moved: back to where the link was last good"
SEARCHING = "moved: searching for the robot"
GOING_HOME = "moved: home, for the battery"
AT_OPTIMUM = "held: at the optimum"
ENOUGH = "held: the margin is enough"
SMALL_GAIN = "held: gain too small"
BRIEF_GAIN = "held: gain has not lasted yet"
TARGET_KEPT = AT_OPTIMUM, ENOUGH, SMALL_GAIN, BRIEF_GAIN
# These modes set the target themselves, and each has its reason.
GOAL_MODES = {"back": RETURNED, "search": SEARCHING, "home": GOING_HOME}

# With these, `valid` is false.
STALE = "held: input is stale"
ROBOT_SILENT = "held: the robot is silent"
CONFLICT = "held: publishers disagree"
NO_REACH = "held: the battery allows no place further out"
