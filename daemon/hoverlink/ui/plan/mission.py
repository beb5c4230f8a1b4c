"""A mission that QGroundControl and Mission Planner both load, and ArduPilot and PX4 both fly.

It holds no null, which means "leave as it is": older releases of Mission Planner cannot read one,
and older ones of ArduPilot refuse it in some commands.
"""

from collections.abc import Sequence

from hoverlink.ui.plan.fence import fence_zones
from hoverlink.ui.plan.study import Study
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Coordinates, Point

# These are MAVLink's numbers for the commands, from MAV_CMD.
NAV_WAYPOINT = 16
NAV_LOITER_TIME = 19
NAV_LAND = 21
NAV_TAKEOFF = 22

FIRMWARES = {"ardupilot": 3, "px4": 12}  # QGroundControl warns if the vehicle has another one.
TYPE_QUADROTOR = 2  # QGroundControl accepts this for any multirotor.
FRAME_GLOBAL = 0  # Altitudes are above the sea, so they hold wherever the drone takes off.
ALTITUDE_ABOVE_SEA = 2  # This is the same choice, as QGroundControl's editor numbers it.


def mission(study: Study, autopilot: str, stay_s: int) -> Fields:
    """Take off at the controller, fly the route, stay, fly it back, and land."""
    start, route = study.ends[0], study.plan.route
    commands = [
        (NAV_TAKEOFF, 0, route[0]),
        *((NAV_WAYPOINT, 0, point) for point in route[1:]),
        (NAV_LOITER_TIME, stay_s, route[-1]),
        *((NAV_WAYPOINT, 0, point) for point in route[-2::-1]),
        (NAV_LAND, 0, start),
    ]
    speed_m_s = max(1, round(study.proposal.settings.aircraft.speed_m_s))
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "hoverlink",
        "mission": {
            "version": 2,
            "firmwareType": FIRMWARES[autopilot],
            "vehicleType": TYPE_QUADROTOR,
            # These only serve to estimate the flight's time. Mission Planner needs integers.
            "cruiseSpeed": speed_m_s,
            "hoverSpeed": speed_m_s,
            "globalPlanAltitudeMode": ALTITUDE_ABOVE_SEA,
            "plannedHomePosition": _position(start),
            "items": [_item(number, *command) for number, command in enumerate(commands, 1)],
        },
        "geoFence": _fence(fence_zones(study.proposal.airspace, start)),
        "rallyPoints": {"version": 2, "points": []},
    }


def _item(number: int, command: int, stay_s: int, point: Point) -> Fields:
    return {
        "type": "SimpleItem",
        "doJumpId": number,
        "command": command,
        "frame": FRAME_GLOBAL,
        "params": [stay_s, 0, 0, 0, *_position(point)],
        "autoContinue": True,
    }


def _fence(zones: Sequence[Zone]) -> Fields:
    circles, polygons = [], []
    for zone in zones:
        corners = [*map(_pair, zone["corners"])]
        kind = {"version": 1, "inclusion": zone.get("inclusion", False)}
        if "radius_m" in zone:
            circles.append(kind | {"circle": {"center": corners[0], "radius": zone["radius_m"]}})
        else:
            polygons.append(kind | {"polygon": corners})
    return {"version": 2, "circles": circles, "polygons": polygons}


def _pair(place: Coordinates) -> list[float]:
    return [round(place["lat_deg"], 7), round(place["lon_deg"], 7)]


def _position(point: Point) -> list[float]:
    return [*_pair(point), round(point["alt_msl_m"], 2)]
