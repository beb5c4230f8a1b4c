"""Home is fixed at arming, whatever a ground station does, and whichever process restarts."""

import pytest

from hoverlink.airspace.home import ArmedHome
from hoverlink.base.geodesy import Place
from tests.bridges.mock_autopilot_rig import GROUND, MockAutopilotRig, both
from tests.support import HOME

LIMITS = {"min_altitude_m": 20, "max_altitude_m": 120, "max_range_m": 500}
HOVER, LOWER, ELSEWHERE = Place(0, 40), Place(0, -45), Place(200, 10)


class Keeper(MockAutopilotRig):
    """Its daemon keeps the home as the real one does, and hovers 40 m above its controller."""

    def __init__(self, make, **settings):
        super().__init__(make, start=HOVER, limits=LIMITS, controller_at_home=True, **settings)
        self.kept, self.heard, self.each = ArmedHome(), 0, self._be_the_daemon
        self.aim(HOVER).run(2).hand_over().run(1)

    def _be_the_daemon(self):
        for topic, fields in self.published[self.heard :] if self.hover else ():
            if topic == "link":
                controller = GROUND.place_of(fields["controller"])
                hover = controller._replace(altitude_m=controller.altitude_m + 40)
                self.aim(hover, controller=controller)
            elif topic == "health":
                if "home" in fields:
                    self.kept.hear(fields["home"], armed=fields["armed"])
                    self.status = self.status | {
                        "armed_at_ms": fields["details"].get("armed_at_ms")
                    }
                self.status = self.status | {
                    "armed_home": self.kept.point if self.kept.fixed else None,
                }
        self.heard = len(self.published)

    def stayed(self):
        homes = [health["home"] for health in self.inputs("health") if "home" in health]
        homes += [link["controller"] for link in self.inputs("link")]
        return all(home == HOME for home in homes) and set(self.path) == {self.path[0]}


@both
def test_a_home_set_45_m_lower_moves_nothing_and_a_warning_stands(make):
    flight = Keeper(make)
    flight.drone.home = LOWER
    assert flight.run(12).stayed()
    assert flight.warnings.keys() == {"home_moved"}
    assert flight.drone.texts[-1].startswith("hoverlink: home was moved in flight")
    flight.aim(Place(0, -5), controller=Place(0, 0))
    assert "5 m below home" in flight.run(1).warnings["outside_limits"]
    flight.drone.home = Place(0, 0)
    assert flight.aim(HOVER).run(2).warnings == {}


def test_a_home_set_to_the_drone_three_times_does_not_raise_it():
    flight = Keeper("ardupilot")
    for _ in range(3):
        flight.drone.home = flight.drone.airframe.place
        flight.run(3)
    assert flight.stayed()


def test_a_correction_of_homes_altitude_is_no_alarm():
    flight = Keeper("px4")
    flight.drone.home = Place(1, 4)
    assert flight.run(3).stayed()
    assert not any(health["warnings"] for health in flight.inputs("health"))


@pytest.mark.parametrize("unheard", ["HOME_POSITION", "FLIGHT_INFORMATION", None])
@pytest.mark.parametrize("daemon_down_s", [0, 5])
def test_a_restarted_bridge_takes_its_home_from_the_daemon(daemon_down_s, unheard):
    flight = Keeper("ardupilot")
    flight.drone.home, hover, flight.hover = LOWER, flight.hover, None
    daemon, deaf = flight.each, flight.filter(lambda m: m.get_type() != unheard).each
    flight.each = lambda: (daemon(), deaf())
    flight.restart_bridge()
    flight.run(daemon_down_s).hover = hover
    assert flight.run(5).stayed()
    assert flight.warnings.keys() == {"home_moved"}
    assert flight.aim(Place(9, 40), controller=Place(0, 0)).run(5).off_m(Place(9, 40)) < 0.1


@pytest.mark.parametrize("missed_by", ["nobody", "the line", "the bridge", "the daemon"])
def test_arming_again_sets_another_home(missed_by):
    flight = Keeper("ardupilot")
    flight.plugged, hover = missed_by in ("nobody", "the daemon"), flight.hover
    flight.hover = None if missed_by == "the daemon" else hover
    flight.drone.disarm()
    flight.run(2).drone.home = ELSEWHERE
    flight.drone.arm(airborne=True)
    flight.run(2).plugged, flight.hover = True, flight.hover or hover
    if missed_by == "the bridge":
        flight.restart_bridge()
    assert "home_moved" not in flight.run(6).warnings
    assert "controller moved 200 m" in flight.warnings["controller_moved"]
    assert flight.status["armed_home"] == pytest.approx(GROUND.point_of(ELSEWHERE))
    assert flight.status["link"]["controller"] == pytest.approx(GROUND.point_of(ELSEWHERE))


def test_a_home_that_was_set_lower_before_arming_is_refused():
    flight = MockAutopilotRig("ardupilot", start=Place(0, 0), limits=LIMITS).aim(Place(50, -5))
    flight.drone.home = LOWER
    flight.run(2).drone.arm()
    assert flight.run(2).hand_over().run(2).sent() == []
    assert flight.warnings["home_off_ground"] == "home is 45 m below the take-off point"


@pytest.mark.parametrize(
    ("stated_m", "target", "words"),
    [(-45, Place(50, -5), "5 m below home"), (12, Place(50, 25), "13 m above home")],
)
def test_with_a_stated_home_the_floor_holds_above_both(stated_m, target, words):
    flight = MockAutopilotRig("ardupilot", limits=LIMITS | {"home": GROUND.point_at(0, stated_m)})
    assert words in flight.aim(target).hand_over().run(1).warnings["outside_limits"]
    assert flight.sent() == []
