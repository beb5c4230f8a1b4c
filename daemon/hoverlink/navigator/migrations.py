"""Each function here turns one version of a snapshot into the next. The result is checked after."""

import math

from hoverlink.channel.migrations import channel_from_2, channel_from_3
from hoverlink.navigator.settings import loaded_from_4
from hoverlink.navigator.world.battery import battery_from_4
from hoverlink.navigator.world.geofence import geofence_from_4
from hoverlink_protocol.fields import Fields, Invalid, Whole, wrong


def upgraded(snapshot: object, latest: int) -> Fields:
    if not isinstance(snapshot, dict):
        raise wrong("the snapshot", snapshot, "a map")
    version = Whole(1, 2**31).check("version", snapshot.get("version", 1))
    if version > latest:
        raise Invalid(f"a later hoverlink made it: its version is {version}, and ours {latest}")
    table: Fields = snapshot
    try:
        for migrate in MIGRATIONS[version - 1 :]:
            table = migrate(table)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise Invalid(f"it is not a snapshot of version {version}: {error!r:.200}") from None
    return table


def _from_1(old: Fields) -> Fields:
    """Version 1 has no `version`, and leaves out whatever is nil."""

    def track(table: Fields) -> Fields:
        fixes = _pick(table, "believed rival").items()
        return table | {name: fix and [fix["point"], fix["at"]] for name, fix in fixes}

    def hop(table: Fields) -> Fields:
        heard_at, _, range_db = table.get("latest") or (None, 0.0, 0.0)
        pool = {"sent": 0, "lost": 0, "expected": 0}
        return {
            "tracker": {"at": 0, "gap_s": 0.2, "count": 0, "filters": []},
            "window": _pick(table, "samples offset_db scatter_db recent_fading_db fading_db")
            | _zeros("fading_reviews"),
            "repeats": _nils("level_db spanned_at stuck_level_db")
            | _zeros("since least_db most_db count")
            | {"was_noisy": False, "stuck": False},
            "losses": _zeros("penalty_db lost_in_a_row losing_since lost_at")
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
            **_pick(facts, "fields home home_at raised_m bearing_deg vehicle vehicle_at"),
            "tracks": {name: track(facts[name]) for name in ("controller", "robot")},
            "antennas_msl_m": [],
            "steady": {},
            "robot_reports": _zeros("since reports") | {"at": -1e9, "regular": False},
            "conflicts": {"histories": {}, "until": -1e9},
            "sources": {"reports": {}},
        },
        "channel": {
            "measured": "latest" in facts["hop1"] or "latest" in facts["hop2"],
            "hops": [hop(facts["hop1"]), hop(facts["hop2"])],
        },
        "planner": {
            "allowance": old["allowance"],
            "plan": plan and _nils("worthwhile_since point") | plan,
            "hindsight": _nils("retreat promised_db robot")
            | _zeros("still_since distance_m")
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
        "splitter": _zeros("former_m1 changed_at judged_at regret_s")
        | {"restated": False}
        | memory["split"],
        "quality": {"margin_db": None} | memory["quality"],
        "outbox": _pick(memory, "input_seq sent reject_credit rejected_at refusal")
        | _pick(counters, "accepted rejected unreported"),
        "rhythm": _pick(
            memory, "state heard_at resumed published_at reviewed_at status_at status_outdated"
        ),
    }


def _from_2(old: Fields) -> Fields:
    beliefs, planner, terrain = old["beliefs"], old["planner"], old["terrain"]
    plan, reports = planner["plan"], beliefs["robot_reports"]
    if terrain and plan and not plan["point"]:  # It stood in for a target that was yet to come.
        plan = None
    unheard: Fields = {
        "fix": None,
        "trail": [],
        "reports": 0,
        "since": 0,
        "gap_s": 0,
        "regular": False,
    }
    ends = {
        name: unheard
        | _pick(track, "rival rival_since")
        | {"fix": track["believed"], "steady": beliefs["steady"].get(name)}
        for name, track in beliefs["tracks"].items()
    }
    ends["robot"] |= _pick(reports, "reports since regular")
    return _pick(old, "settings quality outbox rhythm") | {
        "splitter": old["splitter"] | {"basis": None},
        "version": 3,
        "allowance": planner["allowance"],
        "channel": channel_from_2(old["channel"]),
        "modes": {"doubt": None, "last_good": planner["last_good"]},
        "beliefs": {
            **_pick(beliefs, "fields antennas_msl_m raised_m bearing_deg vehicle vehicle_at"),
            **_pick(beliefs, "conflicts sources"),
            **_nils("path_speed_m_s way_back"),
            "ends": ends,
            "drone": unheard,
            "home": {
                "autopilot": {"point": None, "fixed": False, "moved": False},
                "armed_at_ms": None,
                "first": beliefs["home"],
                "first_at": beliefs["home_at"],
                "first_ground_m": None,
            },
            "battery": _nils("shown low_percent")
            | _zeros("flying_since cruising_since")
            | {"readings": [], "drain": 1 / 9, "trip": [0, 0, 0, False]}
            | {"speeds_m_s": [math.inf, math.inf], "reach_m": math.inf},
            "loaded": [[], []],
            "path": [],
            "fence": [],
        },
        "planner": _pick(planner, "hindsight solves nudged")
        | {
            "errand": ["back", planner["last_good"]] if planner["recalled"] else ["relay", None],
            "target": plan
            and {k: v for k, v in plan.items() if k not in ("optimum", "provisional")},
            "route": terrain["route"] if terrain else [],
            "blocked": terrain and terrain["reason"],
            "outdated": planner["link_changed"],
        },
        "terrain": terrain and _terrain_from_2(terrain, plan),
        "flat": _pick(planner, "solved_for unfinished estimates_changed")
        | {
            "solution": plan and plan["optimum"],
            "proven": bool(plan and plan["optimum"][5]),
            "provisional": bool(plan and plan["provisional"]),
            "hop1_reach_m": math.inf,
            "detours": dict.fromkeys(("asked_at", "goal", "reason"))
            | {"edition": 0, "route": [], "further_m": 0.0},
        },
    }


def _terrain_from_2(old: Fields, plan: Fields | None) -> Fields:
    kept = "searched_at link_version searched_version height_m from_drone over_void"
    return {name: old[name] for name in kept.split()} | {
        "ready": old["answered_at"] is not None,
        "sighted": old["height_m"] is not None,
        "asked_at": -1e9 if old["answered_at"] is None else old["answered_at"],
        "edition": 0,
        "break_at": None,
        "return_altitude_m": None,
        "best": plan and plan["optimum"][:4],
    }


def _from_3(old: Fields) -> Fields:
    """Version 3 has one planner for flat ground and another for terrain, and only one robot."""
    world, planner, modes = dict(old["beliefs"]), old["planner"], old["modes"]
    ends = world.pop("ends")
    no_path: Fields = {"path": [], "path_speed_m_s": None}
    path = {key: world.pop(key) for key in no_path}
    world |= {
        "nodes": [ends["controller"] | no_path, ends["robot"] | path],
    }
    world["rtl"] = world.pop("way_back")
    hindsight = dict(planner["hindsight"])
    spots = hindsight.pop("spots")
    residuals = hindsight | {
        "samples": [[place, residuals_db] for place, *residuals_db in spots],
        "hops": [_nils("dead_since node") | {"spots": []} for _ in ends],
    }
    mode, point = planner["errand"]
    return _pick(old, "settings allowance splitter quality outbox") | {
        "version": 4,
        "world": world,
        "channel": channel_from_3(old["channel"]),
        "schedule": old["rhythm"],
        "modes": {"hold_reason": modes["doubt"], "last_good": modes["last_good"]},
        "guidance": _pick(planner, "target outdated solves")
        | {
            "goal": [mode, point if mode in ("back", "home") else None],
            "solver": _solver_from_3(planner, None if old["terrain"] else old["flat"]),
            "plan": _plan_from_3(planner, old["terrain"], old["flat"]),
            "residuals": residuals,
        },
    }


def _solver_from_3(planner: Fields, flat: Fields | None) -> Fields:
    unused = {"solution": None, "solved_for": [0, 0], "hop1_reach_m": math.inf}
    unused |= dict.fromkeys(("unfinished", "provisional", "estimates_changed"), False)
    return {key: (flat or unused)[key] for key in unused} | {
        "robot_shifted": planner["nudged"],
        "blocked": planner["blocked"] if flat else None,
        "binding_limit": None,
    }


def _plan_from_3(planner: Fields, terrain: Fields | None, flat: Fields) -> Fields:
    plan = _nils("best height_m break_at return_altitude_m binding_limit home_zone no_route_home")
    if terrain:
        kept = "link_version from_drone best height_m over_void break_at return_altitude_m"
        return (
            plan
            | _pick(terrain, kept)
            | {
                "generation": terrain["edition"],
                "asked_at": terrain["asked_at"] if terrain["ready"] else None,
                "replanned_at": terrain["searched_at"],
                "replanned_version": terrain["searched_version"],
                "route": planner["route"],
                "stands_in": False,
                "reason": planner["blocked"],
                "home_extras_m": [0, 0],
            }
        )
    detours, route = flat["detours"], flat["detours"]["route"]
    return (
        plan
        | _pick(detours, "asked_at route reason")
        | {
            "generation": detours["edition"],
            "link_version": 1,
            "replanned_at": -1e9,
            "replanned_version": 0,
            "from_drone": True,
            "stands_in": bool(route) and route[-1] != detours["goal"],
            "over_void": False,
            "home_extras_m": [detours["further_m"], 0],
        }
    )


def _from_4(old: Fields) -> Fields:
    guidance, plan = old["guidance"], dict(old["guidance"]["plan"])
    plan |= {"as_of": plan.pop("asked_at"), "rtl_zone": None}
    budget = {"finest_m": 8000.0, "timed_at": None}
    world = old["world"] | {"fence": geofence_from_4(old["world"]["fence"])}
    world |= {"battery": battery_from_4(world["battery"]), "loaded": loaded_from_4(world["loaded"])}
    guidance = guidance | {"plan": plan, "budget": budget}
    return old | {"version": 5, "world": world, "guidance": guidance}


def _pick(table: Fields, names: str) -> Fields:
    return {name: table.get(name) for name in names.split()}


def _nils(names: str) -> Fields:
    return dict.fromkeys(names.split())


def _zeros(names: str) -> Fields:
    return dict.fromkeys(names.split(), 0)


MIGRATIONS = _from_1, _from_2, _from_3, _from_4
