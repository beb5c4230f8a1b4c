"""Brings the estimator's part of an older snapshot up to date, one version at a time.

Each function writes the keys of its own version, so none of them uses today's classes.
"""

from hoverlink_protocol.fields import Fields


def channel_from_2(old: Fields) -> Fields:
    return old | {"hops": [_hop_from_2(hop) for hop in old["hops"]]}


def _hop_from_2(old: Fields) -> Fields:
    """Version 2 had no forecast and no floor, and took the map's loss out of its samples."""
    hop = dict(old)
    tracker, window, losses = hop.pop("tracker"), old["window"], old["losses"]
    likeliest = max(tracker["filters"], default=(0.0, 0.0))
    forecast = {
        **_zeros("departure recent2 usual2 drops4 departures2 lasted2 noise2"),
        **_zeros("changed_at predicted_at hold_s judged"),
        **dict.fromkeys(("level", "predicted", "usual", "mean"), likeliest[1]),
        "tracker": tracker,
        "known_noise2": -1,
        "fading": False,
    }
    empty = _zeros("sent lost explained strength_db")
    losses = losses | {
        "excess": _renamed(losses["excess"], expected="explained") | {"strength_db": 0},
        "shortfall": _renamed(losses["shortfall"], expected="explained") | {"strength_db": 0},
        "floor": _zeros("error proven weak_db")
        | {"counted": empty, "weak": empty, "strong": empty},
        "kept_db": losses["penalty_db"],
        "blamed": 0,
        "raised_at": 0,
        "lifted_db": None,
        "retest": empty,
    }
    return hop | {
        "forecast": forecast,
        "window": window | {"samples": [[*sample, 0.0] for sample in window["samples"]]},
        "losses": losses,
        "shadows": {"scale": 1, "radio_db": None, "radio2": 9, "scale2": 0.25, "covariance": 0},
        "leaps": {"believed_db": None, "heard_at": 0, "doubted_at": None, "too_high": False},
        "witness": _zeros("votes lowest_db heard"),
    }


def channel_from_3(old: Fields) -> Fields:
    return old | {"hops": [_hop_from_3(hop) for hop in old["hops"]]}


def _hop_from_3(old: Fields) -> Fields:
    """Version 3 had other names, and remembered a stuck reading after its run had ended."""
    stuck_detector = _renamed(
        old["repeats"],
        level_db="snr_db",
        least_db="min_path_loss_db",
        most_db="max_path_loss_db",
        spanned_at="change_due_at",
    )
    del stuck_detector["stuck_level_db"]
    unchanged = "window", "range_db", "terrain_db", "lasting_penalty_db", "weakest"
    return {name: old[name] for name in unchanged} | {
        "forecast": _forecast_from_3(old["forecast"]),
        "terrain_filter": _renamed(
            old["shadows"], radio2="radio_variance", scale2="scale_variance"
        ),
        "outlier_gate": _renamed(
            old["leaps"], believed_db="accepted_db", heard_at="checked_at", doubted_at="rejected_at"
        ),
        "stuck_detector": stuck_detector,
        "losses": _losses_from_3(old["losses"]),
        "dips": _renamed(old["witness"], heard="readings"),
        "snr_timer": _renamed(old["levels"], gap_s="interval_s"),
        "packets_timer": _renamed(old["counts"], gap_s="interval_s"),
    }


def _forecast_from_3(old: Fields) -> Fields:
    new = _renamed(
        old,
        mean="mean_db",
        noise2="noise_db2",
        level="last_db",
        predicted="predicted_db",
        departure="deviation_db",
        judged="scored",
        recent2="short_miss_db2",
        usual2="long_miss_db2",
        drops4="drop_db4",
        usual="average_db",
        departures2="deviation_db2",
        lasted2="autocovariance_db2",
    )
    bank, known_db2 = new.pop("tracker"), new.pop("known_noise2")  # negative if unknown
    return new | {
        "filter": _renamed(bank, at="updated_at", gap_s="interval_s", filters="rows"),
        "max_steady_noise_db2": 4.0 if known_db2 < 0 else known_db2,
        "max_fading_noise_db2": 1.0 if known_db2 < 0 else known_db2,
    }


def _losses_from_3(old: Fields) -> Fields:
    def totals(table: Fields, *names: str) -> Fields:
        return table | {name: _renamed(table[name], strength_db="headroom_db") for name in names}

    losses = totals(old, "excess", "shortfall", "retest")
    floor = _renamed(totals(old["floor"], "counted", "weak", "strong"), counted="totals")
    return _renamed(losses, kept_db="confirmed_db", blamed="penalised_rate") | {"floor": floor}


def _renamed(table: Fields, **new_names: str) -> Fields:
    return {new_names.get(name, name): value for name, value in table.items()}


def _zeros(names: str) -> Fields:
    return dict.fromkeys(names.split(), 0)
