"""Logs what changed in the daemon's outputs, and sums them up in a line for systemd."""

import structlog

from hoverlink.navigator.place.reasons import HOLDING
from hoverlink_protocol.outputs import Hover, Output, Status, StatusWarning

log = structlog.get_logger()

OWN_LINES = ("waiting", "stale", "input_refused", "target_missed")  # logged with more detail


class Journal:
    """Looks for changes at each `status`, so at most ten times a second."""

    def __init__(self) -> None:
        self.summary = "starting"
        self._hover: Hover | None = None
        self._move = ""  # the reason for the latest move, which later holds do not erase
        self._state: object = None
        self._target: object = None
        self._alarm = False
        self._warnings: list[StatusWarning] = []

    def note(self, output: Output) -> None:
        match output:
            case "hover", hover:
                self._hover = hover
                if not self._move or (hover["valid"] and hover["reason"] not in HOLDING):
                    self._move = hover["reason"]
            case "reject", reject:
                log.warning("rejected", reason=reject["reason"], input_seq=reject["input_seq"])
            case "status", status:
                self._compare(status)
                self._compare_warnings(status["warnings"])

    def _compare_warnings(self, warnings: list[StatusWarning]) -> None:
        before, self._warnings = self._warnings, warnings
        codes = {warning["code"] for warning in warnings}
        for warning in warnings:
            if warning not in before and warning["code"] not in OWN_LINES:
                log.warning("warning", **warning)
        for warning in before:
            if warning["code"] not in codes and warning["code"] not in OWN_LINES:
                log.info("warning cleared", **warning)

    def _compare(self, status: Status) -> None:
        state, missing, hover = status["state"], status["missing"], self._hover
        if (state, missing) != self._state:
            self._state = state, missing
            write = log.warning if state == "stale" else log.info
            write("state changed", state=state, **({"missing": missing} if missing else {}))
        if state == "waiting" or hover is None:
            self.summary = f"waiting for {', '.join(missing) or 'input'}"
            return

        x_m, altitude_m = round(hover["x_m"], 1), round(hover["altitude_m"], 1)
        if (x_m, altitude_m) != self._target:
            self._target = x_m, altitude_m
            log.info("new target", x_m=x_m, altitude_m=altitude_m, reason=self._move)
        self.summary = f"{state}: target x {x_m:g} m, altitude {altitude_m:g} m"
        if status["margin_db"] is None:
            return
        margin_db = round(status["margin_db"], 1)
        self.summary += f", margin {margin_db:+g} dB"
        if status["alarm"] != self._alarm:
            self._alarm = status["alarm"]
            if self._alarm:
                log.warning("error target missed", code="target_missed", margin_db=margin_db)
            else:
                log.info("error target met again", margin_db=margin_db)
