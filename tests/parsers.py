"""Each parser that we wrote, as a function of bytes that may raise only `Invalid`."""

import json

import msgpack

from hoverlink.base.text_files import parse_toml
from hoverlink.bridges.gnuradio import decode_pmt_number
from hoverlink.bridges.mavlink.bridge import Bridge
from hoverlink.bridges.mesh.doodle import parse_link_log, parse_reply
from hoverlink.bridges.mesh.meter import Meter
from hoverlink.maps.shapes.degrees import pasted
from hoverlink.maps.shapes.keep_out_file import parse_keep_outs
from hoverlink.maps.shapes.keep_outs import Site
from hoverlink.maps.shapes.path_file import parse_path, simplified
from hoverlink.navigator import stored
from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.trace import take_step
from hoverlink.runtime.config import Mavlink, Mesh, load_config, parse_config
from hoverlink.runtime.state_file import pack_state, unpack_state
from hoverlink.sim.scenario import SHIPPED, parse_scenario
from hoverlink.solver.link import PAPER
from hoverlink_protocol import Invalid, encode
from hoverlink_protocol.airspace import ZONE
from hoverlink_protocol.inputs import check_input
from tests.bridges.support import CONTROLLER_MAC, link_log, station
from tests.maps.shapes.samples import BANDED, FEN, PATHS, ZONES, as_bytes, feature, geojson
from tests.maps.terrain.fuzzed import MAPS, elevation
from tests.support import DATA, HOME, ROOT

# A published zone with a defect makes a file depend on the site, however small it is.
MANY_ZONES = geojson(feature("Point", [100, 1], CEILING=0)).encode()


def exercise(controller, now, inputs):
    for batch in (inputs, [], [encode("link", {})]):
        json.dumps(take_step(controller, now, batch, repeat=True), allow_nan=False)
        now += 2


def message(data):
    exercise(Navigator(load_config(None)), 0, [encode("link", {}), data.split(b"|", 2)])


def configuration(data):
    exercise(Navigator(parse_config(parse_toml(data))), 0, [])


def scenario(data):
    parse_scenario(parse_toml(data))


def state(data):
    unpack_state(data, "kept")


def snapshot(data):
    """What is inside the state file, as if its checksum were right."""
    try:
        table = msgpack.unpackb(data)
    except (ValueError, TypeError, OverflowError):
        return
    controller = unpack_state(pack_state(table, "kept"), "kept")
    controller.resume()
    controller.reconfigure(controller.settings, 100)
    exercise(controller, 400, [encode("snr", {"hop": 1, "snr_db": 5})])


def mavlink(data):
    bridge = Bridge(Mavlink(radio_hop=1, robot_system_id=2), len, lambda *_, **__: None)
    bridge.from_line(data, 0)
    bridge.tick(0)


def mesh_log(data):
    for item in Meter(Mesh(robot_mac=CONTROLLER_MAC), 0).read(parse_link_log(data)[1], 0):
        try:
            check_input(*item)
        except Invalid as error:
            raise AssertionError("the daemon would refuse this") from error


def path(data):
    for piece in parse_path(data).pieces:
        assert 2 <= len(simplified(piece)[0]) <= 400


def keep_outs(data):
    site = Site({"lat_deg": 49.5, "lon_deg": 11.0}, 2000)
    # Beside a file that is read for a site, every zone is clipped and fitted too.
    for files in ([("zones", data)], [("zones", data), ("many", MANY_ZONES)]):
        for zone in parse_keep_outs(files, site).zones:
            ZONE.check("zone", zone)


def place(data):
    pasted(data.decode(errors="replace"))


def seeds():
    """Sound inputs for each parser, to mutate."""
    kept = (DATA / "state-1.msgpack").read_bytes()
    small = msgpack.unpackb(msgpack.unpackb(kept)["snapshot"])
    for hop in ("hop1", "hop2"):
        del small["facts"][hop]["samples"][6:]
    present = stored.restore(small)
    exercise(present, 400, [encode("snr", {"hop": 1, "snr_db": 5})])
    example = (ROOT / "systemd" / "hoverlink.toml").read_text().splitlines()
    switched_on = [line.lstrip("#").split(" #")[0] for line in example if not line.startswith("# ")]
    inputs = [
        ("link", PAPER | {"v": 1, "seq": 2, "ack": True}),
        ("link", {"controller": HOME, "robot": HOME, "bandwidth_hz": 1e6, "latency_s": 1e-4}),
        ("snr", {"hop": 1, "snr_db": 9.5}),
        ("packets", {"hop": 2, "sent": 100, "lost": 7}),
        ("health", {"source": "a", "warnings": [{"code": "a", "text": "b"}], "details": {"a": 1}}),
        ("vehicle", {"position": HOME}),
    ]
    return {
        message: [b"|".join(encode(*item)) for item in inputs],
        decode_pmt_number: [b"\x04" + bytes(8), b"\x03" + bytes(4)],
        configuration: ["\n".join(switched_on).encode()],
        scenario: [path.read_bytes() for path in sorted(SHIPPED.glob("*.toml"))],
        state: [pack_state(small, "kept")],
        snapshot: [msgpack.packb(small), msgpack.packb(stored.snapshot(present))],
        mavlink: [bytes.fromhex("fd0900000001010000000400000002038104036ab9")],
        elevation: MAPS,
        parse_reply: [b'{"result": [0, {"data": "{}"}]}', b'{"error": {"code": -32002}}'],
        mesh_log: [link_log(5, station(CONTROLLER_MAC)).encode()],
        path: [*map(as_bytes, PATHS.values())],
        keep_outs: [*map(as_bytes, [*ZONES.values(), FEN, *BANDED])],
        place: [b"-33.5, 70.25", "33°30'00.0\"S 70°15'W".encode()],
    }


def refuses_cleanly(parser, data):
    try:
        parser(data)
    except Invalid as error:
        return 0 < len(str(error)) < 1000
    return True
