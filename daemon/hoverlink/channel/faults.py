"""Detects a radio that reports nonsense or has stopped: outliers, a stuck reading and silence."""

from dataclasses import dataclass
from typing import ClassVar

from hoverlink.base.state import COUNT, DB, FLAG, TIME, Maybe, State
from hoverlink.channel import tuning
from hoverlink_protocol.fields import Number


@dataclass
class OutlierGate:
    """Rejects a reading that physics rules out, as when a driver gives its noise as -256 dBm.

    A reading that is only far from the model passes, because the link may have been stated wrongly.
    """

    STATE: ClassVar[State] = {
        "accepted_db": Maybe(DB),
        "checked_at": TIME,
        "rejected_at": Maybe(TIME),
        "too_high": FLAG,
    }

    accepted_db: float | None = None  # the last SNR reading that passed
    checked_at: float = 0.0
    rejected_at: float | None = None
    too_high: bool = False  # whether the last rejected reading was too high, or else too low

    def check(self, snr_db: float, offset_db: float, ground_db: float, now: float) -> bool:
        """Take a reading, and return whether it passes.

        The model allows `ground_db` for the terrain, and may be too low by all of that.
        """
        before_db = self.accepted_db if now - self.checked_at <= tuning.OUTLIER_MEMORY_S else None
        self.checked_at = now
        if not -tuning.OUTLIER_OFFSET_DB <= offset_db <= tuning.OUTLIER_OFFSET_DB + ground_db:
            step_db = 0.0 if before_db is None else snr_db - before_db
            if offset_db > 0:
                impossible = step_db > tuning.OUTLIER_STEP_DB or snr_db > tuning.MAX_SNR_DB
            else:
                impossible = step_db < -tuning.OUTLIER_STEP_DB or snr_db < tuning.MIN_SNR_DB
            if impossible:
                self.accepted_db, self.rejected_at, self.too_high = before_db, now, offset_db > 0
                return False
        self.accepted_db = snr_db
        return True

    def rejected_last(self) -> bool:
        return self.rejected_at == self.checked_at

    def collapsed(self, now: float, fresh_s: float) -> bool:
        """Whether the last reading is fresh, and was rejected as too low."""
        return self.rejected_last() and not self.too_high and now - self.checked_at <= fresh_s


@dataclass
class StuckSensorDetector:
    """Detects a reading that stays the same when it should not.

    The radio may have frozen, or be at the top of its scale. Either the path loss has changed and
    the reading has not, or a reading that used to be noisy has lost its noise.
    """

    STATE: ClassVar[State] = {
        "snr_db": Maybe(DB),
        "since": TIME,
        "count": COUNT,
        "min_path_loss_db": DB,
        "max_path_loss_db": DB,
        "change_due_at": Maybe(TIME),
        "was_noisy": FLAG,
        "stuck": FLAG,
    }

    # These all describe the present run of equal readings.
    snr_db: float | None = None
    since: float = 0.0
    count: int = 0
    min_path_loss_db: float = 0.0
    max_path_loss_db: float = 0.0
    change_due_at: float | None = None  # when the path loss had changed enough to show
    was_noisy: bool = False  # before the run began
    stuck: bool = False

    def add(self, snr_db: float, path_loss_db: float, noise_db2: float, now: float) -> None:
        if snr_db != self.snr_db:
            self.snr_db, self.since, self.count = snr_db, now, 1
            self.min_path_loss_db = self.max_path_loss_db = path_loss_db
            self.change_due_at, self.stuck = None, False
            self.was_noisy = noise_db2 >= tuning.NOISY_DB2
            return
        self.count += 1
        long_run = self.count >= tuning.FROZEN_READINGS and now - self.since >= tuning.FROZEN_S
        if self.was_noisy and long_run:
            self.stuck = True
        self.min_path_loss_db = min(self.min_path_loss_db, path_loss_db)
        self.max_path_loss_db = max(self.max_path_loss_db, path_loss_db)
        if self.max_path_loss_db - self.min_path_loss_db >= tuning.STUCK_PATH_LOSS_DB:
            if self.change_due_at is None:
                self.change_due_at = now
            elif now - self.change_due_at >= tuning.STUCK_CONFIRM_S:
                self.stuck = True


@dataclass
class ReportTimer:
    """Learns how often a source reports, and so when it has been silent for too long."""

    STATE: ClassVar[State] = {"heard_at": Maybe(TIME), "interval_s": Number(0, 1e3, "seconds")}

    heard_at: float | None = None
    interval_s: float = 0.0  # a running mean

    def add(self, now: float) -> None:
        if self.heard_at is not None:
            interval_s = min(max(now - self.heard_at, 0.0), tuning.MAX_INTERVAL_S)
            self.interval_s += tuning.SMOOTHING * (interval_s - self.interval_s)
        self.heard_at = now

    def fresh(self, now: float, fresh_s: float) -> bool:
        """Whether the last report is at most `fresh_s` old, or a slow source is still on time."""
        if self.heard_at is None:
            return False
        age_s = now - self.heard_at
        return age_s <= fresh_s or age_s <= tuning.STALE_INTERVALS * self.interval_s
