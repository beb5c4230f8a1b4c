import argparse

from hoverlink.cli._common import checked
from hoverlink.solver.datasheet import gap_db, noise_dbm, ref_gain_db, watts
from hoverlink_protocol.fields import Invalid, Kind, Number
from hoverlink_protocol.link import LINK

DBM = Number(-60, 90, "dBm")
DBI = Number(-50, 60, "dBi")
NEEDED: dict[str, tuple[Kind, str]] = {
    "frequency-hz": (LINK.kinds["frequency_hz"], "the carrier, such as 915e6"),
    "bandwidth-hz": (LINK.kinds["bandwidth_hz"], "the receiver's, in which it measures the SNR"),
    "noise-figure-db": (Number(0, 60, "dB"), "the receivers'"),
    "power1-dbm": (DBM, "the controller's transmitter"),
    "power2-dbm": (DBM, "the drone's transmitter"),
}
OPTIONAL: dict[str, tuple[Kind, str]] = {
    "controller-gain-dbi": (DBI, "the controller's antenna, towards the drone"),
    "drone-gain-dbi": (DBI, "the drone's antenna, towards the ground"),
    "robot-gain-dbi": (DBI, "the robot's antenna, towards the drone"),
    "loss-db": (Number(0, 200, "dB"), "cables, connectors and the like, on each hop"),
}
MODEM: dict[str, tuple[Kind, str]] = {
    "sensitivity-dbm": (Number(-200, 0, "dBm"), "the receivers'"),
    "bit-rate-bps": (Number(1, 1e12, "bits a second"), "at which the sensitivity is stated"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    for name, (kind, meaning) in NEEDED.items():
        parser.add_argument(
            f"--{name}", type=checked(kind), metavar="N", required=True, help=meaning
        )
    for name, (kind, meaning) in OPTIONAL.items():
        meaning += " (default: 0)"
        parser.add_argument(f"--{name}", type=checked(kind), metavar="N", default=0.0, help=meaning)
    modem = parser.add_argument_group("both or neither, to work out margin_db")
    for name, (kind, meaning) in MODEM.items():
        modem.add_argument(f"--{name}", type=checked(kind), metavar="N", help=meaning)


def run(args: argparse.Namespace) -> int:
    if (args.sensitivity_dbm is None) != (args.bit_rate_bps is None):
        raise Invalid("give both --sensitivity-dbm and --bit-rate-bps, or neither")
    print(link_lines(args))
    return 0


def link_lines(args: argparse.Namespace) -> str:
    """The lines of `[link]` that follow from these flags."""
    floor_dbm = noise_dbm(args.bandwidth_hz, args.noise_figure_db)
    antennas_db = args.controller_gain_dbi + args.drone_gain_dbi - args.loss_db
    # The hops share one ref_gain_db, so what sets hop 2 apart goes into its power.
    apart_db = args.robot_gain_dbi - args.controller_gain_dbi
    fields = {
        "frequency_hz": round(args.frequency_hz),
        "ref_gain_db": round(ref_gain_db(args.frequency_hz, antennas_db, floor_dbm), 1),
        "power1_w": float(f"{watts(args.power1_dbm):.4g}"),
        "power2_w": float(f"{watts(args.power2_dbm + apart_db):.4g}"),
    }
    notes = {"ref_gain_db": f"over a noise floor of {floor_dbm:.1f} dBm"}
    if apart_db:
        notes["power2_w"] = f"{args.power2_dbm:g} dBm, and {apart_db:+g} dB for the robot's antenna"
    if args.sensitivity_dbm is not None:
        lost_db = gap_db(args.sensitivity_dbm - floor_dbm, args.bit_rate_bps / args.bandwidth_hz)
        if lost_db < 0:
            raise Invalid(
                f"that sensitivity is {-lost_db:.1f} dB better than any radio can be at this bit "
                "rate and noise figure: data sheets often state it for their lowest rate"
            )
        fields["margin_db"] = round(lost_db, 1)
    try:
        LINK.check("", fields)
    except Invalid as error:
        raise Invalid(f"these figures give a link that is out of range: {error}") from None
    return "\n".join(
        f"{name} = {value}" + (f"  # {notes[name]}" if name in notes else "")
        for name, value in fields.items()
    )
