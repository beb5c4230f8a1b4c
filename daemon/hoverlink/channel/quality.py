"""The link's alarm. A worse link raises it at once, and a better one clears it slowly."""

from dataclasses import dataclass
from typing import ClassVar

from hoverlink.base.state import FINITE, FLAG, TIME, Maybe, State
from hoverlink.channel import tuning


@dataclass
class Quality:
    STATE: ClassVar[State] = {
        "margin_db": Maybe(FINITE),
        "alarm": FLAG,
        "missed_at": TIME,
        "marginal_at": TIME,
    }

    margin_db: float | None = None
    alarm: bool = False
    missed_at: float = 0.0  # when the target was last missed
    marginal_at: float = 0.0  # when the margin was last under the hysteresis

    def update(self, margin_db: float, now: float, *, sound: bool) -> None:
        """Take the latest margin.

        A link is `sound` if its hops are heard and its floor is under the target. Any other link
        misses the target, whatever its margin.
        """
        self.margin_db = margin_db
        if margin_db < tuning.HYSTERESIS_DB or not sound:
            self.marginal_at = now
        if margin_db < 0 or not sound:
            self.alarm, self.missed_at = True, now
        elif (
            now - self.marginal_at >= tuning.RECOVERY_S
            or now - self.missed_at >= tuning.MARGINAL_RECOVERY_S
        ):
            self.alarm = False
