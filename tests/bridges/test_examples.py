"""The examples of docs/radios.md, against a real daemon."""

import os
import re
import select
import subprocess
import sys

import pytest

from tests.support import DEADLINE_S, ROOT, cli, expect, free_port

PAGE = (ROOT / "docs" / "radios.md").read_text()


def test_the_publisher_reports_hop_2_from_afar_with_the_pages_configuration(rig):
    (code,), (config,) = (re.findall(rf"```{x}\n(.*?)```", PAGE, re.S) for x in ("python", "toml"))
    for name in ("drone", "robot"):
        cli("keygen", rig.directory / name)
    remote = f"tcp://127.0.0.1:{free_port()}"
    config = config.replace("tcp://*:5550", remote).replace("ipc:///run/hoverlink/input", rig.input)
    rig.configure(config.replace("[sockets]", f'[sockets]\noutput = "{rig.output}"'))
    rig.daemon(endpoints=False)
    outputs = rig.subscriber("reject")
    command = [sys.executable, "-c", code, "2", remote, "robot.key_secret", "drone.key"]
    subprocess.run(command, input=b"7.5 100 1\nnan 100 100\n", cwd=rig.directory, check=True)
    status = expect(outputs, "status", counters=lambda counters: counters["accepted"] == 3)
    assert status["counters"]["rejected"] == 0
    assert [hop["age_s"] is not None for hop in status["hops"]] == [False, True]


def library_flags():
    for msgpack in ("msgpack", "msgpack-c"):
        code, flags = subprocess.getstatusoutput(f"pkg-config --cflags --libs libzmq {msgpack}")
        if code == 0:
            return flags.split()
    missing = "the C example needs pkg-config, libzmq3-dev and libmsgpack-dev"
    return pytest.fail(missing) if os.environ.get("CI") else pytest.skip(missing)


def test_the_c_subscriber_applies_each_new_split_and_keeps_it_when_the_daemon_dies(rig):
    source, program = ROOT / "docs" / "examples" / "apply_split.c", rig.directory / "apply_split"
    strict = ["-std=c99", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["cc", *strict, source, "-o", program, *library_flags()], check=True)
    daemon = rig.daemon("timing.stale_s = 0")
    outputs = rig.subscriber("split")
    with subprocess.Popen([program, rig.output], stdout=subprocess.PIPE, bufsize=0) as modem:

        def said():
            assert select.select([modem.stdout], [], [], DEADLINE_S)[0]
            return modem.stdout.readline().decode().strip()

        try:
            seen = set()
            for link in ({}, {"power1_w": 1}, {"blocklength": 70_000}):
                split = expect(
                    outputs, "split", input_seq=rig.publisher().send("link", seq=len(seen), **link)
                )
                seen.add(split["m1"])
                assert said() == "apply epoch={epoch} m1={m1} m2={m2}".format(**split)
            assert len(seen) == 3
            daemon.kill()
            assert said() == "keep: the daemon is silent"
            rig.daemon()
            rig.publisher().send("link")
            assert said() == "apply epoch=1 m1=43 m2=57"
        finally:
            modem.kill()
