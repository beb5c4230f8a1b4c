"""The robot's position and mission, taken only while nothing about it is in doubt."""

import math
from collections.abc import Callable

from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.line.codec import Codec, Ids, MavMessage, mavlink, sender_of
from hoverlink.bridges.mavlink.line.download import ANSWERS, MISSION, Download
from hoverlink.bridges.mavlink.vehicles.autopilot import position_in, supported
from hoverlink.bridges.mavlink.vehicles.gps import GPS_REPORTS, Gps
from hoverlink.bridges.mavlink.vehicles.parameters import ARDUPILOT
from hoverlink.bridges.mavlink.vehicles.positions import SHARED_S, Positions
from hoverlink.maps.shapes.missions import Item, driven
from hoverlink.maps.shapes.path_file import simplified
from hoverlink_protocol import Invalid
from hoverlink_protocol.link import Coordinates

FRESH_S = 3.0
FIRST_LOOK_S = 1.2  # in which its fix and its heartbeat have their say on the first position
RETRY_S, REFRESH_S = 2.0, 10.0
PATIENCE_S = 5.0
POSITION_S, GPS_S = 0.5, 1.0  # sparing, since these cross the relayed link
MISSION_S = 10.0


class Robot:
    def __init__(
        self, system_id: int, codec: Codec, publish: Callable[..., object], *, read_mission: bool
    ) -> None:
        self.system_id, self._codec, self._publish = system_id, codec, publish
        self._positions, self._gps = Positions(), Gps()
        self._ids: Ids | None = None  # of its autopilot
        self._any_ids: Ids | None = None  # to ask if it has none
        self._kinds: dict[tuple[int, int], float] = {}  # when each make and type last beat
        self._copter_at = self._asked_at = -math.inf
        self._met_at = math.inf
        self._unsent = False
        self.path: list[Coordinates] | None = None  # of its mission, once that has been read
        self._read_mission, self._mission_fault = read_mission, ""
        self._download: Download | None = None
        self._items: list[Item] | None = None

    def hear(self, message: MavMessage, now: float) -> None:
        kind, self._any_ids = message.get_type(), sender_of(message)
        if kind == "HEARTBEAT" and message.autopilot != mavlink.MAV_AUTOPILOT_INVALID:
            if self._ids in (None, sender_of(message)):
                self._ids = sender_of(message)
                self._kinds = {k: at for k, at in self._kinds.items() if now - at < SHARED_S}
                self._kinds[message.autopilot, message.type] = now
            if supported(message):
                self._copter_at = now
        elif kind in ANSWERS and self._download and sender_of(message) == self._ids:
            self._download.hear(message, now)
        elif kind in GPS_REPORTS:
            self._gps.hear(message, now)
        elif kind == "GLOBAL_POSITION_INT":
            self._met_at = min(self._met_at, now)
            self._unsent |= self._positions.hear(position_in(message), message.time_boot_ms, now)

    def tick(self, now: float, *, drone_found: bool) -> None:
        """Publish the newest position, so that of a burst only the last is followed."""
        point = self._positions.position(now, FRESH_S)
        if ids := self._ids or self._any_ids:
            self._ask(ids, now, located=point is not None)
        if self._doubt(now, drone_found):
            self._unsent = False
            return
        if self._read_mission and self._ids and point:
            self._follow_mission(self._ids, now)
        if point and self._unsent and now - self._met_at >= FIRST_LOOK_S:
            self._unsent = False
            self._publish("link", robot=point)

    def _follow_mission(self, ids: Ids, now: float) -> None:
        download = self._download = self._download or Download(
            self._codec, ids, [MISSION], MISSION_S
        )
        download.tick(now)
        if (items := download.lists.get(MISSION)) is not None and items != self._items:
            self._items, self.path, self._mission_fault = items, [], ""
            if not any(make == ARDUPILOT for make, _ in self._kinds):  # whose list starts with home
                items = [Item("home", None, 0, 0, [0] * 7), *items]
            try:
                points = driven(items, [])
                self.path = simplified(points)[0] if len(points) > 1 else []
            except Invalid as error:
                self._mission_fault = str(error)

    def _ask(self, ids: Ids, now: float, *, located: bool) -> None:
        """Only for what is lacking: a ground station may want the same streams faster."""
        if now - self._asked_at >= (REFRESH_S if located else RETRY_S):
            self._asked_at = now
            if not located:
                self._codec.ask_for_stream(
                    ids, mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, POSITION_S
                )
            if not located or self._gps.fix_type is None:
                self._codec.ask_for_stream(ids, mavlink.MAVLINK_MSG_ID_GPS_RAW_INT, GPS_S)

    def concern(self, now: float, listened_s: float, *, drone_found: bool) -> Concern | None:
        """A robot that was heard and falls silent is for the daemon to notice."""
        patient = listened_s < PATIENCE_S
        if doubt := self._doubt(now, drone_found):
            return None if doubt.code == "robot_is_drone" and listened_s < FRESH_S else doubt
        if self._positions.trail is None and not patient:
            return Concern("robot_unheard", f"no position from the robot, system {self.system_id}")
        if self._download and (fault := self._download.faults.get(MISSION) or self._mission_fault):
            return Concern("mission_unread", f"robot's mission cannot be read: {fault}")
        return None

    def _doubt(self, now: float, drone_found: bool) -> Concern | None:
        if not drone_found and now - self._copter_at < SHARED_S:
            text = f"robot_system_id {self.system_id} is the drone's own: set the robot's"
            return Concern("robot_is_drone", text)
        if len(self._kinds) > 1 or self._positions.contested(now):
            return Concern("robot_shared_id", f"two robots share system id {self.system_id}")
        trail = self._positions.trail
        if flaw := self._gps.doubt(now) or (trail and not trail.point and "has no GPS fix"):
            return Concern("robot_no_fix", f"robot {flaw}")
        if (late_s := self._positions.late_s(now)) > FRESH_S:
            return Concern("robot_late", f"robot's reports are {late_s:.0f} s late")
        return None
