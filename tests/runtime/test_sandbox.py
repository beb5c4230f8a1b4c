import json

import pytest

from tests.support import cli


@pytest.mark.parametrize(
    ("line", "setting"),
    [
        ('sockets.input = "ipc:///tmp/in"', "PrivateTmp"),
        ('gnuradio.hop1 = "ipc:///var/tmp/snr"', "PrivateTmp"),
        ('process.state_file = "/home/pi/state"', "ProtectHome"),
        ('process.state_file = "/var/lib/hoverlink/state"', "StateDirectory"),
        ('sockets.output = "ipc:///run/hoverlink/out"', None),
        ('sockets.output = "ipc:///tmpfs/out"', None),
    ],
)
def test_check_config_names_a_path_that_the_units_hide(rig, line, setting):
    rig.configure(line)
    result = cli("check-config", rig.config)
    assert result.returncode == 0
    if setting:
        assert setting in result.stderr
        assert line.split()[0] in result.stderr
    else:
        assert not result.stderr


def test_a_service_logs_a_socket_that_nobody_could_reach(rig):
    rig.configure('sockets.connect = "ipc:///tmp/hoverlink-test-absent/radio"')
    as_systemd_does = ["sh", "-c", 'SYSTEMD_EXEC_PID=$$ exec "$@"', "sh"]
    logged = [line["event"] for line in rig.daemon(prefix=as_systemd_does).logged("PrivateTmp")]
    assert any("sockets.connect" in line for line in logged)
    assert json.loads(cli("check-config", rig.config, "--json").stdout)["warnings"][0] in logged


def test_check_config_names_an_elevation_file_that_is_missing(rig):
    rig.configure('terrain.files = "N47E008.hgt"')
    result = cli("check-config", rig.config)
    assert (result.returncode, "N47E008.hgt" in result.stderr) == (2, True)
