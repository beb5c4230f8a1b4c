"""A hop's `snr`, from the RADIO_STATUS of a radio on the drone."""

import math
from collections.abc import Callable

from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.line.codec import Ids, MavMessage, sender_of
from hoverlink.bridges.mavlink.mlrs import Mlrs, is_mlrs
from hoverlink.bridges.mavlink.sik import Sik
from hoverlink.runtime.config import Mavlink

RADIO_REPORTS = ("RADIO_STATUS",)
UNHEARD_S = 10.0
TROUBLE_S = 5.0  # for which a trouble must last, since each warning reaches the pilot


class Radio:
    """Other radios send the same message in units of their own, so only one is listened to."""

    def __init__(self, settings: Mavlink, publish: Callable[..., object]) -> None:
        self._hop, self._publish = settings.radio_hop or 1, publish
        self._ids = settings.radio_system_id, settings.radio_component_id
        self._sik, self._mlrs = Sik(self._hop), Mlrs(self._hop, settings.radio_noise_dbm)
        self._heard_at = self._sound_at = -math.inf
        self._trouble: Concern | None = None
        self._other: Ids | None = None

    def hear(self, status: MavMessage, now: float) -> None:
        if sender_of(status) != self._ids:
            self._other = sender_of(status)
            return
        firmware = self._mlrs if is_mlrs(status) else self._sik
        if level := firmware.level(status, now):
            snr_db, at_least = level
            bound = {"at_least": True} if at_least else {}
            self._publish("snr", hop=self._hop, snr_db=snr_db, **bound)
        if not (firmware.trouble and self._trouble):
            self._sound_at = now
        self._heard_at, self._trouble = now, firmware.trouble

    def concern(self, now: float, listened_s: float) -> Concern | None:
        if min(now - self._heard_at, listened_s) < UNHEARD_S:
            return self._trouble if self._heard_at - self._sound_at >= TROUBLE_S else None
        if self._other:
            sender = "system {}, component {}".format(*self._other)
            return Concern("radio_unheard", f"no radio heard; {sender} is not taken for it")
        return Concern("radio_unheard", "no radio heard: is RADIO_STATUS forwarded?")
