"""Who is answered, and what a bad viewer costs the others."""

import socket
from contextlib import ExitStack, contextmanager
from threading import Thread

import pytest

from hoverlink.cli import main
from hoverlink.ui.view.board import Board
from hoverlink.ui.view.server import MAX_CONNECTIONS, Access, Server, read_secret
from hoverlink_protocol import Invalid
from tests.ui.view.served import ask

SECRET = "correct horse battery"


@contextmanager
def serving(secret=None):
    with Server("127.0.0.1:0", Board(), secret, trusted_network=False) as server:
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.168.4.1"])
def test_beyond_loopback_needs_a_secret_or_a_trusted_network(address):
    with pytest.raises(Invalid, match=r"secret_file.*trusted_network"):
        Access(address, None, trusted_network=False)
    assert not Access(address, SECRET, trusted_network=False).admits({})
    assert Access(address, None, trusted_network=True).admits({})


def test_the_command_refuses_before_it_listens(rig, capsys):
    assert main(["view", "--listen", "0.0.0.0:0", *rig.flags]) == 2
    assert "beyond loopback" in capsys.readouterr().err


@pytest.mark.parametrize("listen", ["8470", "localhost", "localhost:99999", "::1:80", "a b:80"])
def test_a_wrong_address_is_refused_with_an_example(listen, capsys):
    with pytest.raises(SystemExit):
        main(["view", "--listen", listen])
    assert "HOST:PORT, such as" in capsys.readouterr().err


def test_a_port_in_use_is_named():
    with serving() as first, pytest.raises(Invalid, match=r"cannot listen on 127\S*: Address"):
        Server(f"127.0.0.1:{first.server_address[1]}", Board(), None, trusted_network=False)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_secret_is_read_as_editors_save_it(tmp_path, encoding):
    (path := tmp_path / "secret").write_bytes(f"{SECRET}\r\n".encode(encoding))
    assert read_secret(path) == SECRET


@pytest.mark.parametrize("text", ["", "hunter2", "hunter2 hunter2\nhunter2", "hunter2 " * 500])
def test_a_poor_secret_is_refused_and_not_repeated(tmp_path, text):
    (path := tmp_path / "secret").write_text(text)
    with pytest.raises(Invalid, match="one line of 12 to 200") as refusal:
        read_secret(path)
    assert "hunter" not in str(refusal.value).removeprefix(str(path))


def test_no_data_is_given_without_the_secret():
    with serving(SECRET) as server:
        for path in ("/now", "/layer/mission", f"/now?secret={SECRET.replace(' ', '%20')}"):
            for given in ("", "Bearer ", f"Bearer {SECRET}x", "Bearer é"):
                assert ask(server.url, path, Authorization=given).status == 401
        assert ask(server.url, Authorization=f"Bearer {SECRET}", Host="relay.lan").status == 200


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "localhost:1234"}, 200),  # through a tunnel
        ({"Host": "[::1]:8470", "Origin": "http://[::1]:8470"}, 200),
        ({"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "document"}, 200),
        ({"Host": "rebound.example:8470"}, 403),
        ({"Host": "127.0.0.1.example"}, 403),
        ({"Host": ""}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec_Fetch_Site": "same-site", "Sec_Fetch_Dest": "script"}, 403),
    ],
)
def test_another_site_cannot_read(headers, status):
    with serving() as server:
        response = ask(server.url, **headers)
    assert response.status == status
    assert response.getheader("Access-Control-Allow-Origin") is None
    assert "frame-ancestors 'none'" in response.getheader("Content-Security-Policy")


def test_only_the_page_is_served_and_nothing_can_be_sent():
    with serving() as server:
        for path in ("/../server.py", "/server.py", "/%2e%2e/board.py", "/layer/", "/now/x"):
            assert ask(server.url, path).status == 404
        assert ask(server.url, "/now?after=" + "9" * 5000).status == 200
        assert {ask(server.url, method=m).status for m in ("POST", "PUT", "DELETE")} == {501}


def test_browsers_that_stall_make_room_for_one_that_does_not(capsys):
    with serving() as server, ExitStack() as stack:
        stalled = []
        for _ in range(MAX_CONNECTIONS + 20):
            stalled.append(stack.enter_context(socket.create_connection(server.server_address, 20)))
            stalled[-1].sendall(b"GET /now HTTP/1.1\r\nHost: loc")
        assert ask(server.url).status == 200
        assert stalled[0].recv(1) == b""
    assert capsys.readouterr().err == ""
