import re
import subprocess
import sys

import pytest

from hoverlink_protocol import NoDaemon, Publisher
from hoverlink_protocol.transport import SERVICE_DIRECTORY
from tests.support import ROOT, expect, until


def test_first_message_of_a_new_publisher_is_never_lost(rig):
    rig.daemon()
    outputs = rig.subscriber("hover")
    for seq in range(20):
        with Publisher(rig.input, wait_s=20) as publisher:
            publisher.send("link", seq=seq)
        assert expect(outputs, "hover", input_seq=seq)["valid"]


def test_publisher_says_when_there_is_no_daemon(rig):
    with pytest.raises(NoDaemon, match=rig.input):
        rig.publisher(wait_s=0.1)


def test_nothing_is_queued_for_an_absent_daemon(rig):
    first, publisher = rig.daemon(), rig.publisher()
    publisher.send("link")
    first.stop()
    for _ in range(50):
        publisher.send("link", distance_m=999)
    rig.daemon()
    outputs = rig.subscriber("hover")
    until(lambda: publisher.send("link", seq=1000) and "hover" in dict(outputs.drain()))
    assert expect(outputs, "status", input_seq=1000)["link"]["distance_m"] == 200


@pytest.mark.skipif(SERVICE_DIRECTORY.exists(), reason="the default endpoints are a live service's")
def test_the_specifications_client_examples_run(rig):
    env = {"XDG_RUNTIME_DIR": str(rig.directory)}
    rig.daemon(endpoints=False, env=env)
    text = (ROOT / "protocol" / "README.md").read_text()
    publish, subscribe = re.findall(r"```python\n(.*?)```", text, re.S)
    subprocess.run([sys.executable, "-c", publish], env=env, check=True)
    command = [sys.executable, "-uc", subscribe]
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as subscriber:
        line = subscriber.stdout.readline()
        subscriber.kill()
    assert line.split() == ["130.0", "120.0"]
