"""Reading the zone files for a site, and again when home has left it.

In simulated time that is done in place. The daemon and the bridge have a child process do it, which
runs this module. A thread would not do: a parser can hold Python's lock for seconds.
"""

import json
import math
from typing import TYPE_CHECKING

from hoverlink.airspace.settings import Limits
from hoverlink.airspace.site import read_zones
from hoverlink.base.checked import Struct, dump
from hoverlink.maps.shapes.keep_outs import KeepOuts
from hoverlink.runtime.file_reader import FileReader, answer
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import Coordinates

if TYPE_CHECKING:
    from hoverlink.navigator.navigator import Navigator

RETRY_S = 30.0  # A read that has failed is tried again after this, since a large file is costly.


class ZoneReader:
    """Reads in place. Call `poll` for as long as the zones do not cover home."""

    def __init__(self) -> None:
        self._retry_at = -math.inf

    def poll(self, limits: Limits, home: Coordinates, now: float) -> KeepOuts | None:
        """Return the zones, or None if it is too soon. Each failure raises `Invalid` once."""
        if now < self._retry_at:
            return None
        try:
            return self._collect(limits, home, now)
        except (Invalid, OSError) as error:
            self.pause(now)
            raise Invalid(str(error)) from None

    def pause(self, now: float) -> None:
        """Wait before the next read, because the last one was of no use."""
        self.cancel()
        self._retry_at = now + RETRY_S

    def cancel(self, wait_s: float = 0.0) -> None:
        """Forget any read that has begun or failed."""
        self._retry_at = -math.inf

    def _collect(self, limits: Limits, home: Coordinates, now: float) -> KeepOuts | None:
        return read_zones(limits, home)


class BackgroundZoneReader(ZoneReader):
    """Reads in a child process. What it returns is for home as it was when the child started."""

    def __init__(self) -> None:
        super().__init__()
        self.child: FileReader | None = None

    def cancel(self, wait_s: float = 0.0) -> None:
        super().cancel()
        if self.child:
            self.child.kill(wait_s)
            self.child = None

    def _collect(self, limits: Limits, home: Coordinates, now: float) -> KeepOuts | None:
        if self.child is None:
            self.child = FileReader(__name__, json.dumps([dump(limits), home]), now)
        elif (keep_outs := self.child.collect(KeepOuts, now)) is not None:
            self.cancel()
            return keep_outs
        return None


def follow_home(navigator: "Navigator", reader: ZoneReader, now: float) -> bool:
    """Give a navigator the zones for its home. Returns whether it was changed.

    A change is no input, so a recording needs a snapshot after it.
    """
    world, settings = navigator.world, navigator.settings
    if not (world.zones_unread and world.airspace):
        reader.cancel()
        return False
    try:
        if (keep_outs := reader.poll(settings.limits, world.airspace.home, now)) is None:
            return False
        loaded = world.loaded._replace(keep_outs=keep_outs, zones_failed=False)
        navigator.reconfigure(settings, navigator.allowance, loaded)
    except Invalid as error:
        # The zones may also be too many beside the autopilot's fence, which is found only here.
        reader.pause(now)
        unread = KeepOuts(notes=(str(error),), needs_site=True)
        loaded = world.loaded._replace(keep_outs=unread, zones_failed=True)
        navigator.reconfigure(settings, navigator.allowance, loaded)
    return True


def _read_as_asked(argument: str) -> KeepOuts:
    limits, home = json.loads(argument)
    return read_zones(Struct(Limits).check("limits", limits), home)


if __name__ == "__main__":
    answer(_read_as_asked)
