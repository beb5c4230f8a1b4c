import argparse
import math
import shlex
import tomllib
from pathlib import Path
from typing import NamedTuple

from hoverlink.base.text_files import naming
from hoverlink.cli._common import checked
from hoverlink.cli.datasheet import DBM, MODEM, NEEDED, OPTIONAL, link_lines
from hoverlink.runtime.config import parse_config
from hoverlink.solver.datasheet import watts
from hoverlink_protocol import Invalid
from hoverlink_protocol.link import ALONG

FIGURES = NEEDED | MODEM | OPTIONAL
USUAL_MOST_DBM = 33  # 2 W: more is probably milliwatts


class Radio(NamedTuple):
    """A typical radio of its kind. The fields that are named as flags are their defaults."""

    title: str
    bridge: str  # its lines, which follow those of [mavlink]
    frequency_hz: float
    bandwidth_hz: float
    bit_rate_bps: float
    sensitivity_dbm: float
    packet_bytes: int
    preamble_s: float
    target_error: float = 0.01
    noise_figure_db: float = 7
    power1_dbm: float = 20
    power2_dbm: float = 20
    controller_gain_dbi: float = 2
    drone_gain_dbi: float = 2
    robot_gain_dbi: float = 2
    loss_db: float = 2


ON_THE_LINE = """\
#radio_hop = 1           # FILL IN: the hop of the radio whose RADIO_STATUS reaches the bridge"""
WFB_NG = """
[wfb_ng]                 # for `hoverlink bridge wfb-ng`
connect = "127.0.0.1:8002"  # the stats_port of wfb-ng's drone profile
hop = 1                  # the hop that it receives"""
GNURADIO = """
[gnuradio]               # for `hoverlink bridge gnuradio`
hop1 = "tcp://127.0.0.1:5561"
hop2 = "tcp://127.0.0.1:5562"
split = "tcp://127.0.0.1:5563"  # if your modem follows it, delete fixed_m1 above"""
NEIGHBOURS = """
[mesh]                   # for `hoverlink bridge mesh`
#controller_mac = "02:00:00:00:00:01"  # FILL IN: the controller's radio
#robot_mac = "02:00:00:00:00:02"       # FILL IN: the robot's radio
#hop2_offset_db = 0      # the drone's transmit power less the robot's
"""
LINUX = NEIGHBOURS + '#interface = "wlan0"     # FILL IN: the radio, as `iw dev` names it'
DOODLE = f"""{NEIGHBOURS}\
#doodle = "10.223.0.2"   # FILL IN: the address of the drone's radio
#password_file = "doodle.password"  # FILL IN
#certificate_sha256 = "{"0" * 64}"  # FILL IN"""

RADIOS = {
    "sik": Radio("SiK at 64 kbit/s", ON_THE_LINE, 915e6, 150e3, 64e3, -103, 32, 1e-3, 1e-3, 8),
    "mlrs": Radio("mLRS in its 19 Hz mode", ON_THE_LINE, 915e6, 500e3, 36e3, -112, 91, 2.3e-3),
    "wfb-ng": Radio("wfb-ng at MCS 1", WFB_NG, 5825e6, 20e6, 13e6, -87, 1400, 36e-6),
    "mesh": Radio("Wi-Fi mesh at MCS 1", LINUX, 2437e6, 20e6, 13e6, -87, 1400, 36e-6),
    "halow": Radio("Wi-Fi HaLow at MCS 1", LINUX, 915e6, 2e6, 1.3e6, -97, 1400, 240e-6),
    "doodle": Radio("Doodle Labs at MCS 1", DOODLE, 2450e6, 10e6, 6.5e6, -90, 1400, 72e-6),
    "gnuradio": Radio(
        "a GNU Radio modem", GNURADIO, 2450e6, 1e6, 1e6, -103, 32, 32e-6, 1e-3, 8, 0, 0
    ),
}

TEMPLATE = """\
# hoverlink's configuration, for two hops of {radio.title}.
# A line that begins with "#" and no space is switched off. After an edit, run
# `hoverlink check-config` on this file.

[link]
# Worked out from the figures below. Check each typical one against your radio and your
# country's rules, and give your own to `hoverlink init` or `hoverlink datasheet`.
{figures}
{link}
# A typical packet. A symbol is 1 / bandwidth seconds on the air.
packet_bits = {bits}
overhead_symbols = {overhead}  # the preamble
blocklength = {blocklength}  # one packet on each hop
fixed_m1 = {symbols}  # the hops get equal time, and only the place is chosen
altitude_m = 40          # without a map, the drone hovers this high above the controller
# The corridor, along the line from the controller to the robot. It is as wide as any range can
# be, so that [limits] alone says how far the drone may go.
x_min_m = {corridor.low:.0f}
x_max_m = {corridor.high:.0f}

[limits]
# From where the drone takes off. Fit them to your site and its rules, inside the autopilot's fence.
min_altitude_m = 20
max_altitude_m = 120
max_range_m = 500
#keep_out_files = ["keep-out.geojson"]

[terrain]
#files = ["terrain"]     # elevation files, or folders of them; without any, the ground is flat
min_height_m = 20        # with a map, the drone keeps between these heights above the ground,
max_height_m = 120       # as well as inside [limits]

[hover]
target_error = {radio.target_error}  # the share of packets that may be lost
enough_margin_db = 20    # with this much margin, the drone stays put and saves its battery
robot_lost = "search"    # look for a robot that has gone silent, inside the limits

[aircraft]
descent_m_s = 1.5        # as ArduCopter and PX4 descend, unless they are set otherwise

[battery]
reserve_percent = 20     # to be left on reaching home
when_low = "hold"        # never further from home; or "return"

[mavlink]                # for `hoverlink bridge mavlink`
controller_at_home = true  # the controller stands where the drone takes off
speed_m_s = 8            # at which PX4 is led; the planner counts on aircraft.speed_m_s, also 8
#connect = "/dev/ttyAMA0,921600"  # FILL IN: the autopilot's port
#robot_system_id = 2     # FILL IN, if the robot has an autopilot; else send link.robot
{radio.bridge}
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        type=Path,
        default=Path("hoverlink.toml"),
        metavar="FILE",
        help="a new file (default: hoverlink.toml)",
    )
    parser.add_argument(
        "--radio", required=True, type=str.lower, choices=RADIOS, help="the kind, on both hops"
    )
    figures = parser.add_argument_group("your radio's figures (default: typical of its kind)")
    figures.add_argument("--power-dbm", type=checked(DBM), metavar="N", help="both transmitters")
    for name, (kind, meaning) in FIGURES.items():
        figures.add_argument(f"--{name}", type=checked(kind), metavar="N", help=meaning)


def run(args: argparse.Namespace) -> int:
    given = {name: value for name, value in vars(args).items() if name in Radio._fields}
    given = {name: value for name, value in given.items() if value is not None}
    if args.power_dbm is not None:
        given = {"power1_dbm": args.power_dbm, "power2_dbm": args.power_dbm} | given
    usual = RADIOS[args.radio]
    bandwidth_hz = given.get("bandwidth_hz", usual.bandwidth_hz)
    if bandwidth_hz < usual.bandwidth_hz / 100 and "sensitivity_dbm" not in given:
        raise Invalid(
            f"{bandwidth_hz:g} Hz is far too narrow for {usual.title}, which is typically"
            f" {_flag(usual, 'bandwidth-hz')}. If it is right, give --sensitivity-dbm too"
        )
    radio = _scaled(usual, bandwidth_hz)._replace(**given)
    if "bit_rate_bps" in given and "sensitivity_dbm" not in given:
        raise Invalid("the sensitivity depends on the bit rate: give --sensitivity-dbm too")
    typical = [flag for flag in FIGURES if flag.replace("-", "_") not in given]
    text = _text(radio, typical)
    with naming("these figures give a link that is out of range"):
        parse_config(tomllib.loads(text))
    with naming(args.file):
        try:
            with args.file.open("x") as file:
                file.write(text)
        except FileExistsError:
            raise Invalid("it exists already, and is never overwritten: name a new file") from None

    print(f"Wrote {args.file}, for {radio.title}.")
    if (power_dbm := max(radio.power1_dbm, radio.power2_dbm)) > USUAL_MOST_DBM:
        given_as = f"{power_dbm:g} dBm is {watts(power_dbm):.3g} W"
        print(f"Caution: {given_as}. {power_dbm:g} mW is {10 * math.log10(power_dbm):.0f} dBm.")
    if typical:
        print("These figures are only typical. Check them against your radio:")
        print("\n".join(f"  {_flag(radio, flag)}" for flag in typical))
    print("Fit [limits] to your site, and see to the lines marked FILL IN. Then run:")
    print(f"  hoverlink check-config {shlex.quote(str(args.file))}")
    return 0


def _scaled(radio: Radio, bandwidth_hz: float) -> Radio:
    """The same modulation on a channel of another width."""
    ratio = bandwidth_hz / radio.bandwidth_hz
    return radio._replace(
        bit_rate_bps=radio.bit_rate_bps * ratio,
        sensitivity_dbm=round(radio.sensitivity_dbm + 10 * math.log10(ratio), 1),
        preamble_s=radio.preamble_s / ratio,
    )


def _flag(radio: Radio, flag: str) -> str:
    value = getattr(radio, flag.replace("-", "_"))
    for power in (6, 3):
        if value >= 10**power:
            return f"--{flag} {value / 10**power:g}e{power}"
    return f"--{flag} {value:g}"


def _text(radio: Radio, typical: list[str]) -> str:
    bits, overhead = 8 * radio.packet_bytes, round(radio.preamble_s * radio.bandwidth_hz)
    symbols = overhead + math.ceil(bits * radio.bandwidth_hz / radio.bit_rate_bps)
    return TEMPLATE.format(
        radio=radio,
        corridor=ALONG,
        figures="\n".join(
            f"#   {_flag(radio, flag):28}{'typical' if flag in typical else 'yours'}"
            for flag in FIGURES
        ),
        link=link_lines(argparse.Namespace(**radio._asdict())),
        bits=bits,
        overhead=overhead,
        symbols=symbols,
        blocklength=2 * symbols,
    )
