"""Addresses as people write them."""

import select
import socket
import threading

import pytest

from hoverlink.bridges.mavlink.address import parse_address
from hoverlink.bridges.mavlink.port import Port
from hoverlink_protocol import Invalid
from tests.support import until


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("udp:127.0.0.1:14550", ("udpin", "127.0.0.1", 14550)),
        ("udp://:14540", ("udpin", "0.0.0.0", 14540)),
        ("udpin://0.0.0.0:14540", ("udpin", "0.0.0.0", 14540)),
        ("udpout://drone.local:14580", ("udpout", "drone.local", 14580)),
        ("tcpout://[::1]:5760", ("tcp", "::1", 5760)),
        ("tcp://localhost:5760", ("tcp", "localhost", 5760)),
        ("udpout:[fe80::1%eth0]:14550", ("udpout", "fe80::1%eth0", 14550)),
        ("tcpin:::1:5760", ("tcpin", "::1", 5760)),
        ("/dev/ttyAMA0", ("serial", "/dev/ttyAMA0", 57600)),
        (
            "/dev/serial/by-path/pci-0:1:1.0,921600",
            ("serial", "/dev/serial/by-path/pci-0:1:1.0", 921600),
        ),
        ("serial:///dev/ttyUSB0:115200", ("serial", "/dev/ttyUSB0", 115200)),
    ],
)
def test_the_forms_of_pymavlink_and_mavsdk_are_taken(text, parts):
    assert parse_address(text, 57600) == parts


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        *[(text, "such as /dev/ttyUSB0") for text in ("COM3", "com12,57600", "serial://COM3:9600")],
        ("udp://10.0.0.2:14540", "udpin://10.0.0.2:14540 to listen, or udpout://10.0.0.2:14540"),
        *[
            (text, "udp:, udpin:")
            for text in ("udp:14550", "tcp:a:0", "udpbcast:a:1", "/dev/x,fast", "px4.elf", "tcp::1")
        ],
        *[(text, "udp:, udpin:") for text in ("tcp:10.0.0.256:1", "tcp:a..b:1", "/dev/x,0")],
    ],
)
def test_a_wrong_address_is_refused_with_what_to_write(text, advice):
    with pytest.raises(Invalid, match=advice):
        parse_address(text, 57600)


def test_ipv6_carries_bytes():
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as peer:
        try:
            peer.bind(("::1", 0))
        except OSError:
            pytest.skip("loopback has no IPv6 address")
        port = Port(f"udpout://[::1]:{peer.getsockname()[1]}", 57600)
        port.maintain(0)
        port.write(b"out")
        peer.sendto(b"in", peer.recvfrom(9)[1])
        select.select([port.fileno()], [], [], 20)
        assert port.read(0) == b"in"
        port.close()


def test_a_slow_name_server_does_not_hold_the_loop_up(monkeypatch):
    answer, look_up = threading.Event(), socket.getaddrinfo

    def slow(host, *rest, **options):
        answer.wait()
        return look_up("127.0.0.1", *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", slow)
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = Port(f"tcp:autopilot.test:{server.getsockname()[1]}", 57600)
        port.maintain(0)
        assert port.fileno() is None
        answer.set()
        until(lambda: port.maintain(0) or port.fileno())
        server.accept()[0].close()
        port.close()
