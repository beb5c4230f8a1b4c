"""What the mesh bridge makes of readings, and of the kernel's messages."""

import errno

import pytest
from pyroute2 import NetlinkError
from pyroute2.netlink.nl80211 import nl80211cmd

from hoverlink.bridges.mesh import nl80211
from hoverlink.bridges.mesh.loop import source_of
from hoverlink.bridges.mesh.meter import Meter, RadioError
from hoverlink.runtime.config import parse_config
from hoverlink_protocol import Invalid
from hoverlink_protocol.inputs import check_input

CONTROLLER, ROBOT, STRANGER = (f"02:00:00:00:0{n}:00" for n in (1, 2, 3))


def message(*attrs):
    """Through bytes, so that values are decoded as the kernel's are."""
    sent = nl80211cmd()
    sent["attrs"] = [[f"NL80211_ATTR_{name}", value] for name, value in attrs]
    sent.encode()
    received = nl80211cmd(sent.data)
    received.decode()
    return received


def nested(prefix, **values):
    return {"attrs": [[f"NL80211_{prefix}_{name.upper()}", v] for name, v in values.items()]}


class Kernel:
    """Stands in for pyroute2's socket, under the real source and meter."""

    def __init__(self, **settings):
        self.stations = {CONTROLLER: {"signal": -60}, ROBOT: {"signal": -80}}
        for station in self.stations.values():
            station |= {"rx_packets": 5, "tx_packets": 5, "tx_failed": 0, "inactive_time": 10}
        self.noise, self.now = -95, 0
        macs = {"controller_mac": CONTROLLER, "robot_mac": ROBOT.replace(":", "-")}
        self.settings = parse_config({"mesh": macs | {"interface": "lo"} | settings}).mesh
        self.source, self.meter = source_of(self.settings), Meter(self.settings, 0)

    def get_stations(self, index):
        for mac, values in self.stations.items():
            yield message(("MAC", mac), ("STA_INFO", nested("STA_INFO", **values)))

    def survey(self, index):
        if self.noise is None:
            raise NetlinkError(errno.EOPNOTSUPP)
        yield message(("SURVEY_INFO", nested("SURVEY_INFO", frequency=2412, noise=256 - 70)))
        in_use = nested("SURVEY_INFO", frequency=5560, noise=self.noise % 256, in_use=True)
        yield message(("SURVEY_INFO", in_use))

    def close(self):
        pass

    def second(self, mac=ROBOT, **counts):
        """The inputs after a second in which a neighbour's totals have grown by these."""
        for name, count in counts.items():
            self.stations[mac][name] = (self.stations[mac][name] + count) % 2**32
        self.now += 1
        reading = self.source.read(self.now)
        inputs = self.meter.read(reading, self.now) if reading else []
        return [tuple(check_input(*item).values()) for item in inputs]

    @property
    def warnings(self):
        return self.meter.warnings(self.now)


@pytest.fixture
def boot(monkeypatch):
    def booted(**settings):
        kernel = Kernel(**settings)
        monkeypatch.setattr(nl80211, "IW", lambda: kernel)
        assert kernel.second(rx_packets=9) == []  # totals say nothing until they have grown
        return kernel

    return booted


def test_each_neighbour_gives_its_hop_over_the_noise_of_the_channel_in_use(boot):
    kernel = boot(hop2_offset_db=3)
    assert kernel.second(CONTROLLER, rx_packets=1, tx_packets=50) == [(1, 35), (1, 50, 0)]
    assert kernel.second(rx_packets=1, tx_packets=40, tx_failed=2) == [(2, 18), (2, 40, 2)]
    assert kernel.warnings == {}


def test_a_silent_neighbours_signal_is_not_repeated_and_nothing_counts_as_delivered(boot):
    kernel = boot()
    kernel.stations[ROBOT]["inactive_time"] = 1500
    assert kernel.second(tx_packets=30, tx_failed=12) == [(2, 12, 12)]
    assert [kernel.second(tx_packets=30) for _ in range(5)] == [[]] * 5
    assert f"the robot ({ROBOT})" in kernel.warnings["mesh_unheard"]


def test_totals_wrap_at_32_bits_or_begin_again(boot):
    kernel = boot()
    kernel.stations[ROBOT] |= {"rx_packets": 2**32 - 2, "tx_packets": 2**32 - 3}
    assert kernel.second() == []
    assert kernel.second(rx_packets=5, tx_packets=10) == [(2, 15), (2, 10, 0)]
    kernel.stations[ROBOT] |= {"rx_packets": 1, "tx_packets": 1}
    assert kernel.second() == []
    assert kernel.second(tx_packets=2, tx_failed=3) == [(2, 3, 3)]  # one was queued earlier


def test_what_happened_while_the_bridge_stood_still_is_not_reported(boot):
    kernel = boot()
    kernel.now += 30
    assert kernel.second(rx_packets=5, tx_packets=900, tx_failed=800) == []


@pytest.mark.parametrize("unknown", [-256, -128, 0, None])
def test_an_unknown_noise_leaves_the_last_sound_one_and_warns(boot, unknown):
    kernel = boot()
    kernel.noise = -90
    assert kernel.second(rx_packets=1) == [(2, 10)]
    kernel.noise = unknown
    assert kernel.second(rx_packets=1) == [(2, 10)]
    assert "-90 dBm is assumed" in kernel.warnings["mesh_no_noise"]


def test_a_stated_noise_replaces_a_drivers_constant(boot):
    assert boot(noise_dbm=-105).second(rx_packets=1) == [(2, 25)]


@pytest.mark.parametrize("unknown", [0, -128])
def test_an_unknown_signal_gives_no_level(boot, unknown):
    kernel = boot()
    kernel.stations[ROBOT]["signal"] = unknown
    assert [kernel.second(rx_packets=1) for _ in range(6)] == [[]] * 6
    assert "the robot" in kernel.warnings["mesh_no_signal"]


def test_a_neighbour_that_is_not_peered_is_unheard_and_the_others_are_named(boot):
    kernel = boot()
    kernel.stations[STRANGER] = kernel.stations[ROBOT].copy()
    kernel.stations[ROBOT]["plink_state"] = 0
    assert [kernel.second(rx_packets=1) for _ in range(6)] == [[]] * 6
    assert kernel.warnings["mesh_unheard"].endswith(f"({ROBOT}); it lists {STRANGER}")


@pytest.mark.parametrize("interface", ["lo", "no-such-radio"])
def test_this_kernel_says_that_an_interface_is_no_radio(interface):
    with pytest.raises(RadioError, match=f"cannot read {interface} as a Wi-Fi interface"):
        nl80211.Nl80211(interface).read(0)


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        ({"interface": "wlan0"}, "no neighbours"),
        ({"robot_mac": ROBOT}, "name one radio"),
        ({"robot_mac": ROBOT, "interface": "wlan0", "doodle": "127.0.0.1"}, "name one radio"),
        ({"robot_mac": ROBOT, "doodle": "127.0.0.1", "password_file": "p"}, "certificate-sha256"),
        ({"robot_mac": "10.223.0.2"}, "a MAC address"),
        ({"robot_mac": ROBOT, "controller_mac": ROBOT}, "are the same"),
        ({"doodle": "http://127.0.0.1/ubus"}, "HOST or HOST:PORT"),
    ],
)
def test_settings_that_cannot_work_are_refused(mesh, cause):
    with pytest.raises(Invalid, match=cause):
        source_of(parse_config({"mesh": mesh}).mesh)
