"""Brings the estimator's part of an older snapshot up to date, one version at a time."""

from hoverlink.base.state import save
from hoverlink.channel.forecast import Forecast
from hoverlink.channel.leaps import OutlierGate
from hoverlink.channel.losses import Losses
from hoverlink.channel.shadows import Shadows
from hoverlink.channel.witness import Witness
from hoverlink_protocol.fields import Fields


def channel_from_2(old: Fields) -> Fields:
    return old | {"hops": [_hop_from_2(hop) for hop in old["hops"]]}


def _hop_from_2(old: Fields) -> Fields:
    """Its samples have the map's loss taken out already, and it knew no floor."""
    hop = dict(old)
    tracker, window, losses = hop.pop("tracker"), old["window"], old["losses"]
    likeliest = max(tracker["filters"], default=(0.0, 0.0))
    forecast: Fields = dict.fromkeys(Forecast.STATE, 0)
    forecast |= dict.fromkeys(("level", "predicted", "usual", "mean"), likeliest[1])
    pools = {
        name: {
            "sent": pool["sent"],
            "lost": pool["lost"],
            "explained": pool["expected"],
            "strength_db": 0,
        }
        for name, pool in (("excess", losses["excess"]), ("shortfall", losses["shortfall"]))
    }
    return hop | {
        "forecast": forecast | {"tracker": tracker, "known_noise2": -1, "fading": False},
        "window": window | {"samples": [[*sample, 0.0] for sample in window["samples"]]},
        "losses": save(Losses(kept_db=losses["penalty_db"])) | losses | pools,
        "shadows": save(Shadows()),
        "leaps": save(OutlierGate()),
        "witness": save(Witness()),
    }


def channel_from_3(old: Fields) -> Fields:
    return old
