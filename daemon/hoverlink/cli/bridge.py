import argparse
from dataclasses import replace
from typing import TypeVar

from hoverlink.base.checked import Struct, dump
from hoverlink.cli._client import Remote, add_client, find_daemon
from hoverlink.cli._common import checked
from hoverlink.runtime.config import Gnuradio, Mavlink, Mesh, WfbNg
from hoverlink.runtime.logs import start_logging
from hoverlink.runtime.service import Signals, warn_if_service
from hoverlink_protocol import Invalid
from hoverlink_protocol.transport import is_loopback

T = TypeVar("T")

# Each flag overrides the key of the same name in the bridge's section of the configuration.
MAVLINK_FLAGS = {
    "connect": (
        "ADDRESS",
        "udp:, udpout:, tcp: or tcpin: with HOST:PORT, udp://, or DEVICE[,BAUD]",
    ),
    "baud": ("N", "of a serial port (default: 57600)"),
    "system_id": ("ID", "the drone's (default: the first one heard)"),
    "speed_m_s": ("N", "how fast PX4 is led (default: 5)"),
    "radio_hop": ("HOP", "publish a SiK or mLRS radio's RADIO_STATUS as this hop's snr"),
    "robot_system_id": ("ID", "publish this system's position as link.robot"),
    "signing_key_file": ("FILE", "sign MAVLink with this key or passphrase"),
}
GNURADIO_FLAGS = {
    "hop1": ("ENDPOINT", "the PUB Message Sink behind hop 1's SNR probe"),
    "hop2": ("ENDPOINT", "the same for hop 2"),
    "split": ("ENDPOINT", "where to publish the split, for a SUB Message Source"),
}
WFB_NG_FLAGS = {
    "connect": ("HOST:PORT", "wfb-ng's stats_port or api_port (default: 127.0.0.1:8002)"),
    "hop": ("HOP", "the hop that this wfb-ng receives (default: 1)"),
    "stream": ("NAME", "count only this stream, such as mavlink (default: all)"),
    "noise_dbm": ("DBM", "the noise level, for a driver that reports none"),
}
MESH_FLAGS = {
    "controller_mac": ("MAC", "the controller's radio, for hop 1"),
    "robot_mac": ("MAC", "the robot's radio, for hop 2"),
    "interface": ("NAME", "read this Linux Wi-Fi interface"),
    "doodle": ("HOST[:PORT]", "read this Doodle Labs radio"),
    "user": ("NAME", "its JSON-RPC user (default: user)"),
    "password_file": ("FILE", "holds that user's password"),
    "certificate_sha256": ("HEX", "the fingerprint of its certificate"),
    "noise_dbm": ("DBM", "the noise level, in place of the radio's"),
    "hop2_offset_db": ("DB", "the drone's transmit power less the robot's (default: 0)"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    bridges = parser.add_subparsers(dest="bridge", required=True)
    mavlink = bridges.add_parser("mavlink", help="fly ArduCopter or PX4 to the hover point")
    mavlink.add_argument("--dry-run", action="store_true", help="log targets; command nothing")
    mavlink.add_argument(
        "--controller-at-home",
        action="store_true",
        default=None,
        help="publish the autopilot's home as link.controller",
    )
    gnuradio = bridges.add_parser("gnuradio", help="trade SNR and the split with a flowgraph")
    wfb_ng = bridges.add_parser("wfb-ng", help="publish wfb-ng's statistics as snr and packets")
    mesh = bridges.add_parser("mesh", help="publish a mesh radio's figures for both hops")
    for bridge, section, flags in (
        (mavlink, Struct(Mavlink), MAVLINK_FLAGS),
        (gnuradio, Struct(Gnuradio), GNURADIO_FLAGS),
        (wfb_ng, Struct(WfbNg), WFB_NG_FLAGS),
        (mesh, Struct(Mesh), MESH_FLAGS),
    ):
        for name, (metavar, summary) in flags.items():
            kind = checked(section.table.kinds[name])
            bridge.add_argument(
                f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=summary
            )
        add_client(bridge)


def run(args: argparse.Namespace) -> int:
    remote, signals = find_daemon(args), Signals()
    start_logging()
    warn_if_service(remote.config)
    serve = {"mavlink": _mavlink, "gnuradio": _gnuradio, "wfb-ng": _wfb_ng, "mesh": _mesh}
    serve[args.bridge](args, remote, signals)
    return 0


def _overridden(settings: T, args: argparse.Namespace) -> T:
    struct = Struct(type(settings))
    flags = {k: v for k in struct.table.kinds if (v := getattr(args, k, None)) is not None}
    return struct.check("", dump(settings) | flags)


def _mavlink(args: argparse.Namespace, remote: Remote, signals: Signals) -> None:
    from hoverlink.bridges.mavlink import loop

    config = replace(remote.config, mavlink=_overridden(remote.config.mavlink, args))
    with remote.publisher(wait_s=0) as inputs, remote.subscriber("hover", "status") as outputs:
        loop.run(config, inputs, outputs, signals, dry_run=args.dry_run)


def _gnuradio(args: argparse.Namespace, remote: Remote, signals: Signals) -> None:
    from hoverlink.bridges.gnuradio import GnuradioBridge

    settings = _overridden(remote.config.gnuradio, args)
    if not dump(settings):
        raise Invalid("nothing to bridge: give --hop1, --hop2 or --split, or those in [gnuradio]")
    for endpoint in dump(settings).values():
        _check_trusted(endpoint, "GNU Radio", remote)
    probes = {hop: end for hop, end in ((1, settings.hop1), (2, settings.hop2)) if end}
    with remote.publisher(wait_s=0) as inputs, remote.subscriber("split") as splits:
        GnuradioBridge(probes, settings.split, inputs, splits).run(signals)


def _wfb_ng(args: argparse.Namespace, remote: Remote, signals: Signals) -> None:
    from hoverlink.bridges.wfb_ng import serve

    settings = _overridden(remote.config.wfb_ng, args)
    _check_trusted(settings.connect, "wfb-ng", remote)
    with remote.publisher(wait_s=0) as inputs:
        serve(settings, inputs, signals)


def _mesh(args: argparse.Namespace, remote: Remote, signals: Signals) -> None:
    from hoverlink.bridges.mesh.loop import serve, source_of

    settings = _overridden(remote.config.mesh, args)
    source = source_of(settings)
    with remote.publisher(wait_s=0) as inputs:
        serve(settings, source, inputs, signals)


def _check_trusted(endpoint: str, program: str, remote: Remote) -> None:
    if not (is_loopback(endpoint) or remote.config.security.trusted_network):
        raise Invalid(
            f"{endpoint} reaches beyond loopback, {program} has no CURVE, and SNR moves the "
            "drone: set security.trusted_network = true if the network is trusted"
        )
