"""The units, as systemd judges and runs them.

With HOVERLINK_ROOT set to a Debian root in which `systemd/install.sh` has been run, the shipped
units also run there whole, sandbox included, under systemd as PID 1.
"""

import os
import shutil
import signal
import subprocess
import sys

import msgpack
import pytest

from hoverlink.solver.link import PAPER
from hoverlink_protocol import Publisher, Subscriber
from tests.support import ROOT, expect, until
from tests.systemd.managers import UNITS, booted, require, user_manager

INSTALLED = os.environ.get("HOVERLINK_ROOT")


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.stem)
def test_unit_is_sound_and_tightly_sandboxed(unit, tmp_path):
    require(shutil.which("systemd-analyze"), "systemd is not installed")
    copy = tmp_path / unit.name  # verify wants the program to exist
    copy.write_text(unit.read_text().replace("/opt/hoverlink/bin/hoverlink", sys.executable))
    subprocess.run(["systemd-analyze", "verify", "--recursive-errors=no", copy], check=True)
    tenths = {"hoverlink": 15, "hoverlink-mavlink": 14}.get(unit.stem, 12)
    security = ["systemd-analyze", "security", "--offline=true", f"--threshold={tenths}", unit]
    subprocess.run(security, check=True)


@pytest.fixture(params=["user manager", *(["installed"] if INSTALLED else [])])
def manager(request, rig):
    with (
        booted(INSTALLED)
        if request.param == "installed"
        else user_manager(rig.directory) as manager
    ):
        yield manager


def saved_link(manager):
    header = msgpack.unpackb(manager.state_file.read_bytes())
    return msgpack.unpackb(header["snapshot"])["world"]["fields"]


@pytest.mark.parametrize("failure", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "hung"])
def test_a_failed_daemon_is_restarted_and_resumes(manager, failure):
    waits = [manager.show("hoverlink", name) for name in ("WatchdogUSec", "RestartUSec")]
    assert waits == ["1s", "200ms"]  # The rest of the outage is start-up, which `bench` measures.
    with (
        Publisher(manager.input, wait_s=20) as inputs,
        Subscriber(endpoint=manager.output) as outputs,
    ):
        inputs.send("link", **PAPER | {"altitude_m": 100})
        expect(outputs, "status", state="active")
        epoch = expect(outputs, "split")["epoch"]
        until(lambda: saved_link(manager).get("altitude_m") == 100)
        os.kill(manager.daemon_pid(), failure)

        def back():
            inputs.send("link")  # with no fields: the link must come from the saved state
            splits = [fields for topic, fields in outputs.drain() if topic == "split"]
            return next((s for s in splits if s["valid"] and s["epoch"] > epoch), None)

        assert until(back)["m1"] == 44
    assert int(manager.show("hoverlink", "NRestarts")) >= 1
    until(lambda: "active: target x 130 m" in manager.systemctl("status", "hoverlink").stdout)


def test_reload_applies_or_fails_visibly_and_never_restarts(manager):
    pid = manager.daemon_pid()
    with Subscriber(endpoint=manager.output) as outputs:
        # The second file is sound, so only the running daemon can know that it must be refused.
        for refused in ("link.altitud_m = 80", "link.altitude_m = 80\nprocess.cpus = [0]"):
            manager.config.write_text(refused)
            assert manager.systemctl("reload", "hoverlink").returncode != 0
            assert all(f["link"] == {} for topic, f in outputs.drain() if topic == "status")
        manager.config.write_text("link.altitude_m = 90")
        assert manager.systemctl("reload", "hoverlink").returncode == 0
        expect(outputs, "status", link={"altitude_m": 90})
    assert manager.daemon_pid() == pid


@pytest.mark.skipif(not INSTALLED, reason="HOVERLINK_ROOT names no installed Debian root")
def test_the_installed_product_works_in_its_sandbox():
    with booted(INSTALLED) as manager:
        manager.config.write_text(
            """
            sockets.input = ["ipc:///run/hoverlink/input", "tcp://127.0.0.1:5550"]
            security = { key_file = "drone.key_secret", allowed_key_files = "drone.key" }
            process = { priority = 50, cpus = 0, lock_memory = true }
            mavlink.connect = "udp:127.0.0.1:14540"
            gnuradio = { hop1 = "tcp://127.0.0.1:5561", split = "tcp://127.0.0.1:5563" }
            """
        )
        script = """
            hoverlink keygen /etc/hoverlink/drone && chown hoverlink /etc/hoverlink/drone.key_secret
            systemctl restart hoverlink hoverlink-mavlink hoverlink-gnuradio hoverlink-record
            systemctl restart hoverlink-wfb-ng
            useradd member --groups hoverlink && useradd stranger
            runuser -u member -- hoverlink send link altitude_m=90
            runuser -u member -- hoverlink status
            runuser -u stranger -- hoverlink status && exit 1
            hoverlink send link --input tcp://127.0.0.1:5550 \\
                --key /etc/hoverlink/drone.key_secret --server-key /etc/hoverlink/drone.key
            hoverlink replay /var/lib/hoverlink/flight.mcap
        """
        result = manager.run("sh", "-ec", script)
        assert result.returncode == 0, result
        for unit in UNITS:
            state = manager.systemctl("show", "-p", "ActiveState,NRestarts", unit.name).stdout
            assert sorted(state.split()) == ["ActiveState=active", "NRestarts=0"], unit
        print(manager.run("journalctl", "-o", "cat", "-u", "hoverlink*").stdout)
        assert os.sched_getaffinity(manager.daemon_pid()) == {0}

        shutil.copy(ROOT / "systemd" / "uninstall.sh", manager.config.parent)
        assert manager.run("/etc/hoverlink/uninstall.sh").returncode == 0
        assert "hoverlink" not in manager.systemctl("list-unit-files").stdout
        assert "priority" in manager.config.read_text()


@pytest.mark.skipif(not INSTALLED, reason="HOVERLINK_ROOT names no installed Debian root")
@pytest.mark.parametrize("unit", ["hoverlink", "hoverlink-mavlink"])
def test_a_child_process_reads_terrain_in_the_sandbox(unit):
    folders = ["/etc/hoverlink/terrain", "/var/lib/terrain", "/usr/share/terrain"]
    reader = (
        "import rasterio; from hoverlink.maps.terrain.ground import Ground; "
        f"assert all(Ground([f]).height_m(47.5, 8.5) == 0 for f in {folders})"
    )
    script = f"""
        for folder in {" ".join(folders)}; do
            mkdir $folder && truncate --size {2 * 1201**2} $folder/N47E008.hgt
        done
        echo 'mavlink.connect = "udp:127.0.0.1:14540"' >/etc/hoverlink/hoverlink.toml
        echo "{reader}" >/usr/share/reader.py
        echo 'ExecStartPre=/opt/hoverlink/bin/python /usr/share/reader.py' >/tmp/line
        sed -i '/^.Service.$/r /tmp/line' /etc/systemd/system/{unit}.service
        systemctl daemon-reload && systemctl restart {unit}
        systemctl show -p ExecStartPre {unit} | grep 'code=exited ; status=0'
    """
    with booted(INSTALLED) as manager:
        result = manager.run("sh", "-ec", script)
        assert result.returncode == 0, manager.run("journalctl", "-o", "cat", "-u", unit).stdout
