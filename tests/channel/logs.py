"""Logs of real radios, played into the daemon. Each verdict is scored on the next reading."""

import math
from functools import cache
from itertools import permutations

import numpy as np

from hoverlink.solver.link import PAPER
from hoverlink.solver.model import hop_log10_error
from hoverlink_protocol import encode
from tests.channel.truth import Truth, real_scatter
from tests.support import Desk, field_rows

TARGET = 1e-3
LONGEST_GAP_S = 3.0  # after which the log has a hole, and nothing to score a verdict on
LINK = PAPER | {"x_min_m": 100, "x_max_m": 100, "fixed_m1": 50, "power2_w": 1000}
NEEDED_DB = next(db for db in np.arange(0, 20, 0.01) if hop_log10_error(db, 0, 100, 50) < -3)


@cache
def logs():
    """By name: the times, the distances and the levels."""
    rows = {}
    for name in ("trace_sik.csv", "trace_elrs.csv"):
        for row in field_rows(name):
            rows.setdefault(row["trace"], []).append([row["t_s"], row["dist_m"], row["level_db"]])
    for row in field_rows("a2g_dronekit_sik.csv"):
        for end, column in (("air", "rssi_dbm"), ("ground", "remrssi_dbm")):
            rows.setdefault(f"dronekit_{end}", []).append([row["t_s"], row["dist_m"], row[column]])
    return {name: np.array(table, float).T for name, table in rows.items()}


def fades(name, *, each_second=False):
    """The times, and the levels about their mean. A held reading stays held."""
    times, distances_m, levels_db = logs()[name]
    changed = np.diff(levels_db, prepend=np.inf) != 0
    taken_at = np.maximum.accumulate(np.where(changed, np.arange(len(times)), 0))
    gains_db = levels_db + 20 * np.log10(distances_m[taken_at])
    kept = slice(None)
    if each_second:
        kept = np.unique(np.searchsorted(times, np.arange(times[0], times[-1])))
    return times[kept], gains_db[kept] - gains_db.mean()


def verdicts(times, fades_db, spare_db):
    """On hop 1, with this much to spare on average: whether "met" was said, and the true error."""
    desk, rows = Desk(link=LINK, hover={"target_error": TARGET}), []
    snrs_db = (NEEDED_DB + spare_db + fades_db).tolist()
    for at, snr_db, next_at, next_db in zip(times, snrs_db, times[1:], snrs_db[1:], strict=False):
        desk.now = float(at)
        desk.step(encode("snr", {"hop": 1, "snr_db": snr_db}))
        if next_at - at <= LONGEST_GAP_S:
            error = math.pow(10, hop_log10_error(next_db, 0, 100, 50))
            rows.append((bool(desk.last["status"]["target_met"]), error))
    met, errors = np.array(rows).T
    return met > 0, errors


def scored(times, fades_db, spares_db):
    """The true mean error while "met", over all the gains; and the share "met" with 20 dB."""
    runs = {spare_db: verdicts(times, fades_db, spare_db) for spare_db in spares_db}
    return np.concatenate([errors[met] for met, errors in runs.values()]).mean(), runs[20][0].mean()


def hurried(seconds=math.inf):
    """The six pairings of the LTE flights at ten times their speed: true, predicted and "met"."""
    rows, link = [], {"ref_gain_db": 56, "x_m": 100, "x_min_m": 100, "x_max_m": 100}
    for hop1, hop2 in permutations(real_scatter(), 2):
        pairs = list(zip(hop1, hop2, strict=False))
        truth = Truth(lambda now, _, pairs=pairs: pairs[round(10 * now)], hz=10, **link)
        rows.append(truth.run(min(seconds, (len(pairs) - 1) / 10)))
    true, predicted, _, met = np.hstack(rows)
    return true, predicted, met > 0
