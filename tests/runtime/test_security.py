import stat

import pytest
import zmq
import zmq.auth
from zmq.utils.monitor import recv_monitor_message

from hoverlink.cli import main
from hoverlink_protocol import Keys, NoDaemon, Subscriber
from hoverlink_protocol.transport import read_key
from tests.support import cli, expect, free_port

CURVE = 'security = { key_file = "drone.key_secret", allowed_key_files = ["ground.key"] }\n'


@pytest.fixture
def keys(rig):
    for name in ("drone", "ground", "stranger"):
        zmq.auth.create_certificates(rig.directory, name)
    return lambda name: Keys(rig.directory / f"{name}.key_secret", rig.directory / "drone.key")


@pytest.mark.parametrize("key", ["input", "output", "connect"])
@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0", "192.0.2.1", "127.0.0.1.example"])
def test_tcp_beyond_loopback_is_refused_unless_keyed_or_trusted(rig, keys, key, host):
    verdicts = []
    for security in ("", CURVE, "security.trusted_network = true\n"):
        rig.configure(f'{security}sockets.{key} = "tcp://{host}:5550"')
        verdicts.append(main(["check-config", str(rig.config)]))
    assert verdicts == [2, 0, 0]


def test_the_daemon_says_why_it_will_not_start_unguarded(rig):
    result = cli("run", "--input", "tcp://*:5550", "--output", rig.output)
    assert result.returncode == 2
    assert "trusted_network" in result.stderr


def test_only_an_allowed_key_can_publish_or_listen(rig, keys):
    rig.use_tcp()
    rig.daemon(CURVE)
    outputs = rig.subscriber("hover", keys=keys("ground"))
    for wrong in (None, keys("stranger")):
        with pytest.raises(NoDaemon):
            rig.publisher(keys=wrong, wait_s=0.7)
        with Subscriber(endpoint=rig.output, keys=wrong) as listener:
            assert listener.receive(0.7) is None
    assert expect(outputs, "status")["counters"]["accepted"] == 0
    rig.publisher(keys=keys("ground")).send("link")
    assert expect(outputs, "hover")["m1"] == 43


def test_a_publisher_that_binds_needs_an_allowed_key_too(rig, keys):
    ends = {name: f"tcp://127.0.0.1:{free_port()}" for name in ("stranger", "ground")}
    rig.daemon(f"{CURVE}sockets.connect = {list(ends.values())}")
    with zmq.Context() as context:
        for name, endpoint in ends.items():
            with context.socket(zmq.XPUB) as pub:
                pub.curve_publickey, pub.curve_secretkey = read_key(
                    keys(name).key_file, secret=True
                )
                pub.curve_serverkey = read_key(keys(name).server_key_file, secret=False)[0]
                with pub.get_monitor_socket(
                    zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH
                ) as events:
                    pub.bind(endpoint)
                    assert events.poll(20_000)
                    admitted = (
                        recv_monitor_message(events)["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED
                    )
                    assert admitted == (name == "ground")
                    pub.disable_monitor()


def test_commands_take_keys_from_flags_or_the_file_and_ipc_needs_none(rig, keys):
    tcp = [f"tcp://127.0.0.1:{free_port()}" for _ in range(2)]
    rig.configure(
        f"{CURVE}sockets.input = {[tcp[0], rig.input]}\nsockets.output = {[tcp[1], rig.output]}"
    )
    rig.daemon(endpoints=False)
    remote = ["--input", tcp[0], "--output", tcp[1]]
    flags = ["--key", keys("ground").key_file, "--server-key", keys("ground").server_key_file]
    client = rig.directory / "client.toml"
    client.write_text('client = { key_file = "ground.key_secret", server_key_file = "drone.key" }')
    assert cli("send", "link", *remote, *flags).returncode == 0
    assert cli("status", *remote, "--config", client).returncode == 0
    assert cli("send", "link", *rig.flags).returncode == 0
    assert cli("send", "link", "--config", rig.config).returncode == 0
    assert cli("status", *remote, "--timeout", 0.5).returncode == 3


def test_keygen_makes_a_private_pair_and_never_overwrites(tmp_path):
    assert cli("keygen", tmp_path / "base.1").returncode == 0
    secret = tmp_path / "base.1.key_secret"
    assert stat.S_IMODE(secret.stat().st_mode) == 0o600
    pair = read_key(secret, secret=True)
    assert read_key(tmp_path / "base.1.key", secret=False)[0] == pair[0]
    assert "never overwritten" in cli("keygen", tmp_path / "base.1").stderr
    assert read_key(secret, secret=True) == pair
