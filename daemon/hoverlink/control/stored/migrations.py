"""Each function here turns one version of a snapshot into the next. The result is checked after."""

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

    def track(table: Fields) -> Fields:
        fixes = pick(table, "believed rival").items()
        return table | {name: fix and [fix["point"], fix["at"]] for name, fix in fixes}

    facts, memory = old["facts"], old["memory"]
    plan, counters = memory.get("plan"), memory["counters"]
    cut_short = plan and not plan["optimum"][5] and memory["may_finish"]
    cause = "link" if memory["unfinished_statement"] else "measurements"
    return {
        "version": 2,
        "settings": old["settings"],
        "beliefs": pick(facts, "fields home bearing_deg vehicle vehicle_at"),
        "tracks": {name: track(facts[name]) for name in ("controller", "robot")},
        "hops": [pick(facts[f"hop{n}"], "latest samples offset_db scatter_db") for n in (1, 2)],
        "planner": {
            "allowance": old["allowance"],
            "solves": counters["solves"],
            "link_changed": facts["changed"] or not plan,
            "estimates_changed": memory["estimates_changed"],
            "unfinished": cause if cut_short else None,
        },
        "plan": plan and {"worthwhile_since": None} | plan,
        "split": memory["split"],
        "quality": {"margin_db": None} | memory["quality"],
        "outbox": pick(memory, "input_seq sent reject_credit rejected_at")
        | pick(counters, "accepted rejected unreported"),
        "rhythm": pick(
            memory, "state heard_at resumed published_at reviewed_at status_at status_outdated"
        ),
    }


MIGRATIONS = (_from_1,)
