"""Reads the robot's position and mission from its autopilot, while its reports can be trusted."""

import math
from collections.abc import Callable

from hoverlink.bridges.mavlink.codec import Codec, Ids, MavMessage, mavlink, sender_of
from hoverlink.bridges.mavlink.vehicles.autopilot import ARDUPILOT, PX4, is_supported, position_in
from hoverlink.bridges.mavlink.vehicles.download import (
    MISSION,
    MISSION_REPLIES,
    Download,
    Px4Download,
)
from hoverlink.bridges.mavlink.vehicles.gps import GPS_REPORTS, Gps
from hoverlink.bridges.mavlink.vehicles.positions import SHARED_ID_S, PositionFilter
from hoverlink.bridges.mavlink.warning import BridgeWarning
from hoverlink.maps.shapes.missions import Item, driven
from hoverlink.maps.shapes.path_file import simplified
from hoverlink_protocol import Invalid
from hoverlink_protocol.link import Coordinates

FRESH_S = 3.0  # An older position is not passed on.
STARTUP_S = 1.2  # The first position waits this long for a GPS report and a heartbeat.
UNHEARD_S = 5.0  # The bridge warns if it has had no position by then.
RETRY_S = 2.0  # Streams are requested this often while there is no position.
REFRESH_S = 10.0  # After that, a missing GPS stream is requested this often.
POSITION_PERIOD_S = 0.5  # These three are slow, because the messages cross the relayed link.
GPS_PERIOD_S = 1.0
MISSION_PAUSE_S = 10.0


class Robot:
    def __init__(
        self, system_id: int, codec: Codec, publish: Callable[..., object], *, read_mission: bool
    ) -> None:
        self.system_id, self._codec, self._publish = system_id, codec, publish
        self.path: list[Coordinates] | None = None  # It is None until the mission has been read.
        self._positions, self._gps = PositionFilter(), Gps()
        self._autopilot_ids: Ids | None = None
        self._sender_ids: Ids | None = None  # Requests go here if the robot has no autopilot.
        self._heartbeats_at: dict[tuple[int, int], float] = {}  # The keys are make and type.
        self._copter_at = self._requested_at = -math.inf
        self._first_position_at = math.inf
        self._mode: tuple[int, int] | None = None
        self._unsent = False
        self._read_mission = read_mission
        self._mission_fault = ""
        self._download: Download | None = None
        self._items: list[Item] | None = None

    def receive(self, message: MavMessage, now: float) -> None:
        kind, sender = message.get_type(), sender_of(message)
        self._sender_ids = sender
        if kind == "HEARTBEAT" and message.autopilot != mavlink.MAV_AUTOPILOT_INVALID:
            if self._autopilot_ids in (None, sender):
                self._autopilot_ids, self._mode = sender, (message.base_mode, message.custom_mode)
                recent = {k: at for k, at in self._heartbeats_at.items() if now - at < SHARED_ID_S}
                self._heartbeats_at = recent | {(message.autopilot, message.type): now}
            if is_supported(message):
                self._copter_at = now
        elif kind in MISSION_REPLIES and self._download and sender == self._autopilot_ids:
            self._download.receive(message, now)
        elif kind in GPS_REPORTS:
            self._gps.receive(message, now)
        elif kind == "GLOBAL_POSITION_INT":
            self._first_position_at = min(self._first_position_at, now)
            self._unsent |= self._positions.receive(position_in(message), message.time_boot_ms, now)

    def tick(self, now: float, *, drone_found: bool) -> None:
        """Publish the newest position. Of a burst of reports, only the last is passed on."""
        point = self._positions.position(now, FRESH_S)
        if ids := self._autopilot_ids or self._sender_ids:
            self._request_streams(ids, now, located=point is not None)
        if self._position_warning(now, drone_found):
            self._unsent = False
            return
        if self._read_mission and self._autopilot_ids and point:
            self._update_path(self._autopilot_ids, now)
        if point and self._unsent and now - self._first_position_at >= STARTUP_S:
            self._unsent = False
            self._publish("link", robot=point)

    def _update_path(self, ids: Ids, now: float) -> None:
        if self._download is None:
            download = Px4Download if any(m == PX4 for m, _ in self._heartbeats_at) else Download
            self._download = download(self._codec, ids, [MISSION], MISSION_PAUSE_S)
        self._download.note_vehicle(self._mode)
        self._download.tick(now)
        if (items := self._download.lists.get(MISSION)) is not None and items != self._items:
            self._items, self.path, self._mission_fault = items, [], ""
            # `driven` expects ArduPilot's form of a mission, whose first item is home.
            if not any(make == ARDUPILOT for make, _ in self._heartbeats_at):
                items = [Item("home", None, 0, 0, [0] * 7), *items]
            try:
                points = driven(items, [])
                self.path = simplified(points)[0] if len(points) > 1 else []
            except Invalid as error:
                self._mission_fault = str(error)

    def _request_streams(self, ids: Ids, now: float, *, located: bool) -> None:
        """Request only what is missing, since a ground station may want the same streams faster."""
        if now - self._requested_at >= (REFRESH_S if located else RETRY_S):
            self._requested_at, request = now, self._codec.request_stream
            if not located:
                request(ids, mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, POSITION_PERIOD_S)
            if not located or self._gps.fix_type is None:
                request(ids, mavlink.MAVLINK_MSG_ID_GPS_RAW_INT, GPS_PERIOD_S)

    def warning(self, now: float, listened_s: float, *, drone_found: bool) -> BridgeWarning | None:
        """A robot that was heard and then falls silent is not reported here, but by the daemon."""
        if warning := self._position_warning(now, drone_found):
            too_early = warning.code == "robot_is_drone" and listened_s < FRESH_S
            return None if too_early else warning
        if self._positions.track is None and listened_s >= UNHEARD_S:
            text = f"no position from the robot, system {self.system_id}"
            return BridgeWarning("robot_unheard", text)
        if self._download and (fault := self._download.faults.get(MISSION) or self._mission_fault):
            return BridgeWarning("mission_unread", f"robot's mission cannot be read: {fault}")
        return None

    def _position_warning(self, now: float, drone_found: bool) -> BridgeWarning | None:
        """Return the reason why the robot's position must not be passed on, if there is one."""
        if not drone_found and now - self._copter_at < SHARED_ID_S:
            text = f"robot_system_id {self.system_id} is the drone's own: set the robot's"
            return BridgeWarning("robot_is_drone", text)
        if len(self._heartbeats_at) > 1 or self._positions.has_two_senders(now):
            return BridgeWarning("robot_shared_id", f"two robots share system id {self.system_id}")
        track = self._positions.track
        if problem := self._gps.problem(now) or (track and not track.point and "has no GPS fix"):
            return BridgeWarning("robot_no_fix", f"robot {problem}")
        if (late_s := self._positions.late_s(now)) > FRESH_S:
            return BridgeWarning("robot_late", f"robot's reports are {late_s:.0f} s late")
        return None
