"""Each function here turns one version of a snapshot into the next. The result is checked after."""

from hoverlink.control.stored.channel import channel_from_2
from hoverlink.control.stored.form import VERSION
from hoverlink_protocol.fields import Fields, Invalid, Whole, wrong


def upgraded(snapshot: object) -> Fields:
    if not isinstance(snapshot, dict):
        raise wrong("the snapshot", snapshot, "a map")
    version = Whole(1, 2**31).check("version", snapshot.get("version", 1))
    if version > VERSION:
        raise Invalid(f"a later hoverlink made it: its version is {version}, and ours {VERSION}")
    table: Fields = snapshot
    try:
        for migrate in MIGRATIONS[version - 1 :]:
            table = migrate(table)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise Invalid(f"it is not a snapshot of version {version}: {error!r:.200}") from None
    return table


def _from_1(old: Fields) -> Fields:
    """Version 1 has no `version`, and leaves out whatever is nil."""

    def pick(table: Fields, names: str) -> Fields:
        return {name: table.get(name) for name in names.split()}

    def nils(names: str) -> Fields:
        return dict.fromkeys(names.split())

    def zeros(names: str) -> Fields:
        return dict.fromkeys(names.split(), 0)

    def track(table: Fields) -> Fields:
        fixes = pick(table, "believed rival").items()
        return table | {name: fix and [fix["point"], fix["at"]] for name, fix in fixes}

    def hop(table: Fields) -> Fields:
        heard_at, _, range_db = table.get("latest") or (None, 0.0, 0.0)
        pool = {"sent": 0, "lost": 0, "expected": 0}
        return {
            "tracker": {"at": 0, "gap_s": 0.2, "count": 0, "filters": []},
            "window": pick(table, "samples offset_db scatter_db recent_fading_db fading_db")
            | zeros("fading_reviews"),
            "repeats": nils("level_db spanned_at stuck_level_db")
            | zeros("since least_db most_db count")
            | {"was_noisy": False, "stuck": False},
            "losses": zeros("penalty_db lost_in_a_row losing_since lost_at")
            | {"excess": pool, "shortfall": pool, "dead": False, "patience_s": 30, "eased": False},
            "levels": {"heard_at": heard_at, "gap_s": 0},
            "counts": {"heard_at": None, "gap_s": 0},
            "range_db": range_db,
            "terrain_db": 0,
            "lasting_penalty_db": 0,
            "weakest": None,
        }

    facts, memory = old["facts"], old["memory"]
    plan, counters = memory.get("plan"), memory["counters"]
    cut_short = plan and not plan["optimum"][5] and memory["may_finish"]
    return {
        "version": 2,
        "settings": old["settings"],
        "terrain": None,
        "beliefs": {
            **pick(facts, "fields home home_at raised_m bearing_deg vehicle vehicle_at"),
            "tracks": {name: track(facts[name]) for name in ("controller", "robot")},
            "antennas_msl_m": [],
            "steady": {},
            "robot_reports": zeros("since reports") | {"at": -1e9, "regular": False},
            "conflicts": {"histories": {}, "until": -1e9},
            "sources": {"reports": {}},
        },
        "channel": {
            "measured": "latest" in facts["hop1"] or "latest" in facts["hop2"],
            "hops": [hop(facts["hop1"]), hop(facts["hop2"])],
        },
        "planner": {
            "allowance": old["allowance"],
            "plan": plan and nils("worthwhile_since point") | plan,
            "hindsight": nils("retreat promised_db robot")
            | zeros("still_since distance_m")
            | {"spots": []},
            "solves": counters["solves"],
            "link_changed": facts["changed"] or not plan,
            "nudged": False,
            "solved_for": [0, 0],
            "estimates_changed": memory["estimates_changed"],
            "unfinished": bool(cut_short),
            "last_good": None,
            "recalled": False,
        },
        "splitter": zeros("former_m1 changed_at judged_at regret_s")
        | {"restated": False}
        | memory["split"],
        "quality": {"margin_db": None} | memory["quality"],
        "outbox": pick(memory, "input_seq sent reject_credit rejected_at refusal")
        | pick(counters, "accepted rejected unreported"),
        "rhythm": pick(
            memory, "state heard_at resumed published_at reviewed_at status_at status_outdated"
        ),
    }


def _from_2(old: Fields) -> Fields:
    return old | {"version": 3, "channel": channel_from_2(old["channel"])}


MIGRATIONS = _from_1, _from_2
