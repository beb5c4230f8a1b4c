"""A run's decisions in a few figures, for the test bench, the report and the replay alike."""

import math

from hoverlink_protocol.outputs import Hover, Output, target_changed


class Tally:
    def __init__(self) -> None:
        self.hover: Hover | None = None  # the latest
        self.moves = self.split_changes = self.rejects = 0
        self.moved_m = 0.0
        self._epoch: int | None = None

    def add(self, output: Output) -> bool:
        """Returns whether the output names a new target, as the first `hover` does."""
        match output:
            case "hover", hover:
                before, self.hover = self.hover, hover
                if before is None:
                    return True
                if target_changed(before, hover):
                    self.moves += 1
                    self.moved_m += math.dist(
                        *((h["x_m"], h["altitude_m"]) for h in (before, hover))
                    )
                    return True
            case "split", split:
                self.split_changes += self._epoch not in (None, split["epoch"])
                self._epoch = split["epoch"]
            case "reject", _:
                self.rejects += 1
        return False

    def figures(self) -> dict[str, float | None]:
        return {
            "moves": self.moves,
            "moved_m": self.moved_m,
            "last_x_m": self.hover["x_m"] if self.hover else None,
            "split_changes": self.split_changes,
            "rejects": self.rejects,
        }
