"""The bridge shares the autopilot with a ground station, and must not get in its way."""

import pytest

from hoverlink.bridges.mavlink.codec import Codec, degrees_e7, mavlink
from hoverlink.sim.mocks.lists import FENCE, MISSION, RALLY, Item
from tests.bridges.mock_autopilot_rig import MockAutopilotRig, corner, wall, with_rover

versions = pytest.mark.parametrize("version", [(1, 14), (1, 16)])


class GroundStation:
    """Uploads on the bridge's own port, one item a tick, and notes the vehicle's complaints."""

    def __init__(self, flight, system=1):
        self.flight, self.system, self.complaints = flight, system, []
        self.codec, self._before = Codec(flight.down.append, 255, 190), flight.each
        flight.each = self._each

    def upload(self, kind, items):
        """Returns whether it was accepted."""
        self._items, self._result = items, None
        self.codec.out.mission_count_send(self.system, 1, len(items), kind)
        for _ in range(len(items) + 10):
            if self.flight.run(0.1) and self._result is not None:
                break
        return self._result == mavlink.MAV_MISSION_ACCEPTED

    def _each(self):
        self._before()
        for message in self.codec.decode(b"".join(self.flight.up)):
            name, ours = message.get_type(), getattr(message, "target_system", None) == 255
            if name == "STATUSTEXT":
                self.complaints.append(message.text)
            elif name == "MISSION_ACK" and ours:
                self._result = message.type
            elif name == "MISSION_REQUEST_INT" and ours:
                command, place, param1, height_m, frame = self._items[message.seq]
                item = message.seq, frame, command, 0, 0, param1, 0, 0, 0, *degrees_e7(place)
                self.codec.out.mission_item_int_send(
                    self.system, 1, *item, height_m, message.mission_type
                )


def px4(version):
    flight = MockAutopilotRig("px4")
    flight.drone.version = version
    return flight


def items_of(zone):
    return [Item(5002, place, len(zone["corners"])) for place in zone["corners"]]


def test_the_mock_refuses_all_uploads_after_a_request_that_meets_one():
    flight = px4((1, 16)).run(2)
    station, other = GroundStation(flight), Codec(flight.drone.feed, 1, 100).out
    Codec(flight.drone.feed, 254, 190).out.mission_count_send(1, 1, 4, FENCE)
    other.mission_request_list_send(1, 1, FENCE)
    other.mission_ack_send(1, 1, 0, FENCE)
    flight.run(8)
    assert not station.upload(FENCE, items_of(wall(-50, -40)))


@versions
def test_every_upload_on_a_shared_px4_port_is_accepted_and_picked_up(version):
    flight = px4(version).run(2)
    station = GroundStation(flight)
    for number in range(6):  # A ground station sends its lists one after another.
        zone = wall(-50 - number, -40)
        assert station.upload(FENCE, items_of(zone))
        flight.run(0.3 * number)
        assert station.upload(RALLY, [Item(5100, corner(50 + number, 0), 0, 20)] * (number + 1))
        assert flight.run(5).inputs("fence")[-1]["zones"] == [zone]
        assert len(flight.inputs("health")[-1]["way_back"]["rally_points"]) == number + 1
    assert station.complaints == []


@versions
def test_a_bridge_that_starts_during_an_upload_waits_for_it(version):
    flight = px4(version)
    station = GroundStation(flight)
    assert station.upload(FENCE, items_of(wall(-50, -40)) * 8)
    assert len(flight.run(6.5).inputs("fence")[-1]["zones"]) == 8
    assert station.complaints == []


@versions
def test_px4_is_not_polled(version):
    flight = px4(version)
    flight.drone.upload_fence([wall(-50, -40)])
    assert [m.mission_type for m in flight.run(35).sent("MISSION_REQUEST_LIST")] == [FENCE, RALLY]


@pytest.mark.parametrize(("version", "requests"), [((1, 14), 4), ((1, 16), 2)])
def test_only_a_px4_with_no_ids_is_read_again_at_arming(version, requests):
    flight = px4(version).run(3)
    flight.drone.arm()
    assert len(flight.run(3).sent("MISSION_REQUEST_LIST")) == requests
    assert flight.inputs("health")[-1]["details"]["fence_watched"] == (version == (1, 16))


def test_an_upload_on_another_port_of_a_px4_with_no_ids_is_read_at_the_handover():
    flight = px4((1, 14))
    flight.drone.arm(airborne=True)
    flight.run(3).drone.upload_fence([wall(-50, -40)])
    assert flight.hand_over().run(2).inputs("fence")[-1]["zones"] == [wall(-50, -40)]


@versions
def test_a_px4_robots_mission_is_read_with_the_same_care(version):
    flight = MockAutopilotRig("ardupilot", robot_system_id=2, robot_mission=True)
    with_rover(flight, px4_version=version)
    station = GroundStation(flight.run(3), system=2)
    for number in range(3):
        points = [corner(200, 0), corner(300, 10 * number)]
        assert station.upload(MISSION, [Item(16, point) for point in points])
        assert flight.run(12).inputs("path")[-1] == {"points": points}
    asked = [m for m in flight.sent("MISSION_REQUEST_LIST") if m.target_system == 2]
    assert (len(asked), station.complaints) == (4, [])


def test_a_stream_that_is_refused_is_asked_for_only_once():
    flight = MockAutopilotRig("ardupilot")
    flight.drone.version = 4, 5
    station = GroundStation(flight)
    flight.run(40)
    assert station.complaints.count("No ap_message for mavlink id (264)") == 1
    assert len(station.complaints) == len(set(station.complaints))


def test_a_lost_answer_does_not_put_the_refusal_on_another_stream():
    flight, answers = MockAutopilotRig("ardupilot"), []
    flight.drone.version = 4, 5

    def lose_the_first(message):
        if message.get_type() == "COMMAND_ACK":
            answers.append(message)
            return len(answers) > 1
        return True

    def streams():
        return {m.param1 for m in flight.sent("COMMAND_LONG") if m.command == 511}

    flight.filter(lose_the_first).run(5)
    at_first = streams()
    flight.drone.received.clear()
    flight.run(16)
    refused = {mavlink.MAVLINK_MSG_ID_FLIGHT_INFORMATION, mavlink.MAVLINK_MSG_ID_GPS2_RAW}
    assert at_first - streams() == refused
