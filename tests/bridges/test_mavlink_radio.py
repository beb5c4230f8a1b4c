"""RADIO_STATUS, as SiK's and mLRS's firmware fill it in."""

import random

import pytest

from hoverlink import Lockstep
from hoverlink.bridges.mavlink.codec import Codec
from hoverlink.bridges.mavlink.radio import Radio
from hoverlink.cli import main
from hoverlink.runtime.config import Mavlink
from hoverlink_protocol.inputs import check_input
from tests.bridges.mock_autopilot_rig import MockAutopilotRig
from tests.support import field_file


class Listener:
    """The bridge's radio part, with what it has published."""

    def __init__(self, hop, **settings):
        self.now, self.published = 0.0, []
        self.radio = Radio(Mavlink(radio_hop=hop, **settings), self.publish)

    def publish(self, topic, **fields):
        assert topic == "snr"  # a report counts no packets
        self.published.append((topic, check_input(topic, fields)))

    def hear(self, rssi, remrssi, noise, remnoise):
        frames = []
        codec = Codec(frames.append, 51, 68)
        codec.out.radio_status_send(rssi, remrssi, 100, noise, remnoise, 0, 0)
        self.radio.receive(*codec.decode(frames[0]), self.now)

    @property
    def warnings(self):
        return dict(filter(None, [self.radio.warning(self.now, self.now)]))


def heard(reports, hop, period_s=1, **settings):
    listener = Listener(hop, **settings)
    for report in reports:
        listener.hear(*report)
        listener.now += period_s
    return listener


def levels(listener):
    return [(round(f["snr_db"], 1), f.get("at_least", False)) for _, f in listener.published]


def lively(count, seed=0):
    draw = random.Random(seed).randint
    return [(draw(110, 120), draw(110, 120), draw(38, 42), draw(38, 42)) for _ in range(count)]


@pytest.mark.parametrize(
    ("hop", "signals", "expected"),
    [
        (1, (116, 88), [(40, False)]),
        (2, (116, 88), [(20, False)]),
        (1, (119, 0), []),
        (2, (119, 0), []),
        (1, (254, 88), [(112.6, True)]),
        (1, (255, 88), []),
    ],
)
def test_a_sik_radios_levels_become_a_measurement(hop, signals, expected):
    assert levels(heard([(*signals, 40, 50)], hop)) == expected


def test_only_the_configured_radio_counts():
    for settings, count in (({}, 0), ({"radio_system_id": 1}, 1)):
        flight = MockAutopilotRig("ardupilot", radio_hop=1, **settings).run(9)
        Codec(flight.up.append, 1, 68).out.radio_status_send(254, 60, 100, 9, 0, 0, 0)
        assert len(flight.run(2).inputs("snr")) == count
        assert ("system 1, component 68" in flight.warnings.get("radio_unheard", "")) != count


def test_a_radio_that_stops_reporting_is_missed():
    listener = heard(lively(20), 1)
    assert listener.warnings == {}
    listener.now += 10
    assert "radio_unheard" in listener.warnings


@pytest.mark.parametrize("hop", [1, 2])
def test_a_moment_without_the_peers_levels_moves_nothing(tmp_path, hop):
    main(["init", str(tmp_path / "sik.toml"), "--radio", "sik"])
    daemon, listener = Lockstep(tmp_path / "sik.toml"), Listener(hop)
    link = {"distance_m": 400, "ref_gain_db": 96}  # which gives the 39 dB that the radio reports
    outputs = daemon.step(0, [("link", link), ("vehicle", {"x_m": 200, "altitude_m": 40})])
    for step in range(250):
        lost = 100 <= step < 108
        listener.now, listener.published = step / 5, []
        listener.hear(115, 0 if lost else 115, 40, 0 if lost else 40)
        outputs += daemon.step(listener.now, [("link", {}), *listener.published])
    assert len({fields["x_m"] for topic, fields in outputs if topic == "hover"}) == 1
    hops = [fields["hops"][hop - 1] for topic, fields in outputs if topic == "status"]
    assert {status["penalty_db"] for status in hops} == {0}
    assert hops[-1]["state"] == "ok"


@pytest.mark.parametrize("hop", [1, 2])
def test_in_an_outage_frozen_levels_are_not_news(hop):
    frozen = [(119, 114, 36 + step % 7, 50) for step in range(16)]
    drifting = [119] * 10 + [102, 81, 69, 62, 58, 56] + [54] * 20 + [57, 59, 60] + [60] * 10
    listener = heard(lively(20) + frozen + [(rssi, 0, 40, 0) for rssi in drifting], hop, 0.2)
    assert len(levels(listener)) == len(levels(heard(lively(20), hop, 0.2))) + 2  # one is a repeat
    assert "radio_no_peer" in listener.warnings


def test_a_steady_link_is_still_reported_every_two_seconds():
    assert len(levels(heard([(116, 88, 40, 50)] * 10, 2))) == 5


@pytest.mark.parametrize("peers", [(0, 0), (114, 50)], ids=["zeroed", "frozen"])
def test_a_peer_too_busy_to_send_its_levels_leaves_only_hop_1_measured(peers):
    reports = [(110 + step % 2 * 5, peers[0], 40, peers[1]) for step in range(14)]
    first, second = heard(reports, 1), heard(reports, 2)
    assert len(levels(first)) >= 10
    assert first.warnings == {}
    assert len(levels(second)) == (4 if peers[0] else 0)  # held for 6 s
    assert "radio_no_level" in second.warnings


def test_a_real_outage_of_five_minutes_gives_no_level():
    from pymavlink import mavutil

    log = mavutil.mavlink_connection(str(field_file("dronekit_flight.tlog")))
    reports = iter(lambda: log.recv_match(type="RADIO_STATUS"), None)
    reports = [(m.rssi, m.remrssi, m.noise, m.remnoise) for m in reports]
    log.close()
    linked = [report for report in reports if report[1]]
    assert len(reports) - len(linked) > 300
    assert levels(heard(reports, 1)) == levels(heard(linked, 1))
    assert len(levels(heard(linked, 1))) > 0.9 * len(linked)


def mlrs(own_dbm, peer_dbm, snr_db):
    own, peer = (min(max(round((dbm + 120) * 254 / 70), 0), 254) for dbm in (own_dbm, peer_dbm))
    return own, peer, max(10 - snr_db, 0), 255


@pytest.mark.parametrize(
    ("hop", "report", "settings", "expected"),
    [
        (1, mlrs(-100, -100, 5), {}, (5, False)),
        (2, mlrs(-100, -100, 5), {}, (5, False)),
        (2, mlrs(-100, -107, 5), {}, (-2, False)),
        (1, mlrs(-122, -122, -9), {}, (-9, False)),  # its 0 is a level, and no lost peer
        (1, mlrs(-70, -70, 12), {}, (10, True)),
        (1, mlrs(-70, -70, 12), {"radio_noise_dbm": -110}, (40, False)),
        (2, mlrs(-70, -45, 12), {"radio_noise_dbm": -110}, (60, True)),
        (1, mlrs(-70, -70, 0), {}, (0, True)),  # FSK
        (1, mlrs(-70, -70, 0), {"radio_noise_dbm": -110}, (40, False)),
    ],
)
def test_mlrs_is_read_in_its_own_units(hop, report, settings, expected):
    ((snr_db, at_least),) = levels(heard([report], hop, **settings))
    assert (snr_db, at_least) == (pytest.approx(expected[0], abs=0.3), expected[1])


def test_mlrs_at_0_db_is_believed_once_it_has_shown_that_it_measures():
    assert levels(heard([mlrs(-108, -108, 2), mlrs(-110, -110, 0)], 1))[-1] == (0, False)
    assert "radio_noise_dbm" in heard([mlrs(-70, -70, 0)] * 8, 1).warnings["radio_no_level"]


@pytest.mark.parametrize("hop", [1, 2])
def test_mlrs_without_its_peer_gives_a_warning_and_no_level(hop):
    listener = heard([(255, 255, 0, 255)] * 8, hop)
    assert levels(listener) == []
    assert "radio_no_peer" in listener.warnings
