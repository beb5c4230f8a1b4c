"""Flies a real autopilot's simulator. It arms and takes off, so never point it at an aircraft.

HOVERLINK_SIMULATOR=tcp:127.0.0.1:5760 pytest tests/bridges/test_simulator.py -s
"""

import json
import math
import os
import re
import time
from pathlib import Path

import numpy as np
import pytest

from hoverlink.base.geodesy import Line, Place, course, metres_between
from hoverlink.base.legs import between
from hoverlink.bridges.mavlink.codec import point_from
from hoverlink.maps.terrain.ground import Ground
from hoverlink.maps.terrain.landscape import Landscape
from hoverlink.maps.terrain.settings import Terrain
from tests.bridges.simulator_pilot import SET_INTERVAL
from tests.bridges.simulator_rig import ADDRESS, Relay, airborne, arrives_at
from tests.bridges.support import write_keep_out
from tests.support import ROOT, cli, expect, until

pytestmark = pytest.mark.skipif(not ADDRESS, reason="HOVERLINK_SIMULATOR names no simulator")

BATTERY_RESET, SIMSTATE = 42651, 164


def test_a_handover_at_3_m_with_the_controller_at_home(rig, pilot):
    relay = Relay(rig, pilot, "mavlink.controller_at_home = true")
    ground = Line(pilot.arm(), 45)
    relay.inputs.send("link", altitude_m=30, robot=ground.point_at(80, 0))
    controller = expect(relay.outputs, "status", link=lambda link: "controller" in link)["link"]
    print(
        f"controller {metres_between(controller['controller'], ground.origin):.2f} m from take-off"
    )
    assert metres_between(controller["controller"], ground.origin) < 2
    pilot.path.clear()
    pilot.take_off(3)
    pilot.hand_over()
    list(relay.outputs.drain())
    assert arrives_at(pilot, expect(relay.outputs, "hover", valid=True)["position"])
    low = [place for place in map(ground.place_of, pilot.path) if place.altitude_m < 19]
    strayed_m = max(math.hypot(place.x_m, place.aside_m) for place in low)
    print(f"strayed {strayed_m:.2f} m before it was within 1 m of the floor")
    assert strayed_m < 2
    print(cli("preflight", *rig.flags).stdout)


def test_swapped_coordinates_move_nothing(rig, pilot):
    ground, relay = airborne(pilot), Relay(rig, pilot)
    swapped = ground.origin | {
        "lat_deg": ground.origin["lon_deg"],
        "lon_deg": ground.origin["lat_deg"],
    }
    relay.inputs.send("link", controller=swapped, robot=Line(swapped, 0).point_at(200, 0))
    start = pilot.comes_to_rest()
    pilot.hand_over()
    pilot.path.clear()
    time.sleep(10)  # what is looked for is that nothing happens
    moved_m = max(metres_between(start, point) for point in pilot.path)
    print(f"moved {moved_m:.2f} m", pilot.texts[-2:])
    assert moved_m < 2
    if abs(swapped["lat_deg"]) <= 90:
        assert any("swapped" in text for text in pilot.texts[-4:])
    else:  # as at ArduCopter's usual home, 149 degrees east
        assert any("controller.lat_deg is" in text for text in pilot.texts)


@pytest.mark.parametrize(("options", "fence_m"), [(0, 0), (64, 0), (0, 950), (64, 950)])
def test_a_bridge_that_is_killed_at_full_speed_leaves_the_drone_at_rest(
    rig, pilot, options, fence_m
):
    if pilot.px4 and options:
        pytest.skip("GUID_OPTIONS is ArduCopter's")
    if not pilot.px4:
        pilot.set("GUID_OPTIONS", options)
    pilot.fence(fence_m)
    ground, relay = airborne(pilot), Relay(rig, pilot)
    relay.link(controller=ground.origin, robot=ground.point_at(1200, 0))
    pilot.comes_to_rest()
    pilot.hand_over()
    until(lambda: pilot.speed_m_s() > (4.8 if pilot.px4 else 8.3), 60)
    count = pilot.targets + (50 if pilot.px4 else 6)
    until(lambda: pilot.targets >= count)  # just after a target, when the leash is longest
    relay.bridge.kill()
    killed_at, speed_m_s = pilot.position(), pilot.speed_m_s()
    pilot.path.clear()
    pilot.comes_to_rest()
    flown_m = max(metres_between(killed_at, point) for point in pilot.path)
    print(f"killed at {speed_m_s:.1f} m/s; flew {flown_m:.1f} m, or {flown_m / speed_m_s:.1f} s")
    assert flown_m < 3.5 * speed_m_s + speed_m_s**2 / (2 * 2.5)

    relay.start_bridge()
    pilot.hand_over()
    until(lambda: pilot.speed_m_s() > 3, 30)
    wanted = Line(pilot.position(), ground.bearing_deg + 120).point_at(30, 0)
    pilot.fly_here(wanted)
    assert arrives_at(pilot, wanted), "the ground station's target did not win"


def test_a_route_over_a_ridge_and_a_failsafes_return_from_behind_it(rig, pilot):
    pilot.land()
    home = pilot.arm()

    def shape(east_m, north_m):
        return home["alt_msl_m"] + np.interp(east_m, [80, 200, 260, 420], [0, 70, 70, 0])

    landscape = Landscape(shape, home["lat_deg"], home["lon_deg"], 3000)
    files = [str(path) for path in landscape.write(rig.directory)]
    config = f"terrain.files = {json.dumps(files)}\nterrain.max_height_m = 40\n"
    config += "link.frequency_hz = 2.4e9\nmavlink.controller_at_home = true\nmavlink.speed_m_s = 8"
    return_altitude = "RTL_RETURN_ALT" if pilot.px4 else "RTL_ALT_M"
    pilot.set(return_altitude, 15.0)
    pilot.take_off(5)
    pilot.take_back()
    relay = Relay(rig, pilot, config)
    east = Line(home, 90)
    relay.inputs.send("link", robot=east.point_at(700, 0), x_min_m=400, x_max_m=600)  # behind it
    checklist = cli("preflight", *rig.flags)
    print(checklist.stdout)
    assert checklist.returncode == 1
    needed_m = max(map(float, re.findall(rf"set {return_altitude} = (\d+)", checklist.stdout)))
    assert 80 <= needed_m <= 100
    pilot.set(return_altitude, needed_m)
    route = expect(relay.outputs, "hover", valid=True)["route"]
    pilot.path.clear()
    pilot.hand_over()
    until(lambda: metres_between(pilot.position(), route[-1]) < 20, 240)
    pilot.comes_to_rest()
    list(relay.outputs.drain())
    assert arrives_at(pilot, expect(relay.outputs, "hover", valid=True)["route"][-1])
    ground = landscape.ground()
    heights_m = [
        point["alt_msl_m"] - ground.height_m(point["lat_deg"], point["lon_deg"])
        for point in list(pilot.path)
        if course(home, point)[0] > 3
    ]
    print(f"{len(route)} points to {east.place_of(pilot.position())}", pilot.texts[-6:])
    print(f"from {min(heights_m):.1f} to {max(heights_m):.1f} m above the ground")
    assert min(heights_m) >= 20
    assert east.place_of(pilot.position()).x_m > 395

    pilot.path.clear()
    pilot.lose_the_pilot(True)
    until(lambda: course(home, pilot.position())[0] < 20, 240)
    least_m = min(p["alt_msl_m"] - ground.height_m(p["lat_deg"], p["lon_deg"]) for p in pilot.path)
    print(f"returned at {needed_m} m, at least {least_m:.1f} m above the ground", pilot.texts[-4:])
    assert least_m >= 9  # ten, less what it strays
    assert "hoverlink: not steering, autopilot failsafe" in pilot.texts
    assert "hoverlink: pilot has control" not in pilot.texts


def test_a_whole_flight(rig, pilot):
    pilot.land()
    relay, ground = Relay(rig, pilot), Line(pilot.arm(), 45)
    daemon, outputs = relay.daemon, relay.outputs

    def robot_at(x_m, aside_m):
        return relay.link(controller=ground.origin, robot=ground.point_of(Place(x_m, 0, aside_m)))

    target = robot_at(120, 0)
    pilot.take_off(15)
    assert metres_between(pilot.position(), ground.point_at(0, 12)) < 3, "the climb was disturbed"
    pilot.hand_over()
    assert arrives_at(pilot, target)
    expect(outputs, "split", assumes_hover=False)
    assert arrives_at(pilot, robot_at(150, 60))

    target = robot_at(-150, 200)
    until(lambda: pilot.speed_m_s() > 3, 30)
    pilot.take_back()
    taken_at = pilot.position()
    rest = pilot.comes_to_rest()
    print(f"stopped {metres_between(rest, taken_at):.1f} m after the change of mode")
    assert metres_between(rest, taken_at) < 15
    assert pilot.texts[-1] == "hoverlink: pilot has control"

    pilot.hand_over()
    until(lambda: pilot.speed_m_s() > 3, 30)
    pilot.muted, muted_at = True, pilot.position()
    rest = pilot.comes_to_rest()
    print(f"held {metres_between(rest, muted_at):.1f} m after position reports stopped")
    assert metres_between(rest, muted_at) < 30 < metres_between(rest, target)

    pilot.muted = False
    until(lambda: pilot.speed_m_s() > 3, 30)
    daemon.kill()
    killed_at = pilot.position()
    rest = pilot.comes_to_rest()
    print(f"held {metres_between(rest, killed_at):.1f} m after the daemon was killed")
    assert metres_between(rest, killed_at) < 30 < metres_between(rest, target)
    assert pilot.texts[-1] == "hoverlink: holding, no word from the daemon"
    assert pilot.latest["HEARTBEAT"].custom_mode == (0x60000 if pilot.px4 else 4)


AT_HOME = "mavlink.controller_at_home = true\nmavlink.speed_m_s = 8\n"


def in_the_air(pilot):
    """Returns the line eastwards from a fresh home."""
    pilot.land()
    east = Line(pilot.arm(), 90)
    pilot.take_off(22)
    pilot.take_back()
    return east


def status_now(relay):
    list(relay.outputs.drain())
    return expect(relay.outputs, "status")


def test_a_robot_that_falls_silent_and_drives_over_a_hill_is_found(rig, pilot):
    east = in_the_air(pilot)
    home = east.origin

    def shape(east_m, north_m):
        return home["alt_msl_m"] + np.interp(east_m, [320, 400, 440, 520], [0, 70, 70, 0])

    landscape = Landscape(shape, home["lat_deg"], home["lon_deg"], 3000)
    files, ground = [str(path) for path in landscape.write(rig.directory)], landscape.ground()
    config = f"{AT_HOME}terrain.files = {json.dumps(files)}\n"
    relay = Relay(rig, pilot, f'{config}link.frequency_hz = 2.4e9\nhover.robot_lost = "search"')
    relay.inputs.send("link", x_max_m=800, ref_gain_db=62)  # so that hop 1 reaches the hill

    def report(x_m):
        """The robot is heard only in the drone's line of sight, and not among the hill's trees."""
        robot = east.point_at(x_m, 0)
        robot["alt_msl_m"] = ground.height_m(robot["lat_deg"], robot["lon_deg"])
        antenna = robot | {"alt_msl_m": robot["alt_msl_m"] + 1.5}
        ray = [between(antenna, pilot.position(), step / 50) for step in range(50)]
        seen = all(p["alt_msl_m"] > ground.height_m(p["lat_deg"], p["lon_deg"]) for p in ray)
        if seen := seen and not 290 < x_m < 450:
            relay.inputs.send("link", robot=robot)
        time.sleep(0.5)  # its reports' period
        return seen

    assert all(report(270) for _ in range(10))
    pilot.hand_over()
    assert all(report(270) for _ in range(70))
    for x_m in range(270, 450, 3):
        if report(x_m):
            lost_at, lost_from = time.monotonic(), pilot.position()
    assert status_now(relay)["mode"] == "search"
    way = iter(range(450, 530, 3))
    until(lambda: report(next(way, 530)), 240)
    flown_m = metres_between(lost_from, pilot.position())
    print(f"found after {time.monotonic() - lost_at:.0f} s, {flown_m:.0f} m on", pilot.texts)
    until(lambda: report(530) and status_now(relay)["mode"] == "relay")


def test_a_battery_that_runs_down_behind_a_narrow_zone(rig, pilot):
    pilot.land()
    if pilot.px4:  # for a flight of about six minutes
        pilot.set("SIM_BAT_MIN_PCT", 0.0)
        pilot.set("SIM_BAT_DRAIN", 400.0)
    else:
        pilot.command(BATTERY_RESET, 1, 100)
        pilot.set("BATT_CAPACITY", 3700)
    east = in_the_air(pilot)
    relay = Relay(rig, pilot, f'{AT_HOME}battery.when_low = "return"')
    sides = (70, -40), (80, -40), (80, 40), (70, 40)
    pilot.exclude([east.point_of(Place(x_m, 0, aside_m)) for x_m, aside_m in sides])
    if not pilot.px4:
        pilot.fence(950)
    until(lambda: status_now(relay)["sources"].get("mavlink", {}).get("fence_zones"))
    relay.inputs.send("link", altitude_m=25, robot=east.point_at(240, 0), x_min_m=120)
    pilot.path.clear()
    pilot.hand_over()
    try:
        until(lambda: east.place_of(pilot.position()).x_m > 115, 90)
        until(lambda: any("must leave" in text for text in pilot.texts), 300)
        warned_at = time.monotonic()
        until(lambda: status_now(relay)["mode"] == "home", 300)
        left_at = time.monotonic()
        until(lambda: course(east.origin, pilot.position())[0] < 5, 90)
    finally:
        print(pilot.texts, status_now(relay)["battery"])
        pilot.exclude([])
    percent = pilot.latest["SYS_STATUS"].battery_remaining
    clear_m = min(
        math.hypot(max(abs(place.x_m - 75) - 5, 0), max(abs(place.aside_m) - 40, 0))
        for place in map(east.place_of, list(pilot.path))
    )
    print(f"warned {left_at - warned_at:.0f} s before it left; home with {percent} %")
    print(f"out and back, it kept {clear_m:.1f} m from the zone")
    assert (percent >= 20, clear_m >= 2, left_at - warned_at >= 120) == (True, True, True)
    assert pilot.latest["HEARTBEAT"].custom_mode == (0x60000 if pilot.px4 else 4)


TILES = Path(os.environ.get("HOVERLINK_TERRAIN_DATA", ROOT.parent / "shared" / "terrain"))
# East of this place the ground rises by 48 m within 400 m, and then falls again.
HILL_FOOT = {"lat_deg": 49.29, "lon_deg": 11.66, "alt_msl_m": 526.0}


def test_over_a_real_tile_it_follows_a_robot_and_comes_home_past_a_zone(rig, pilot):
    if not (tile := TILES / "N49E011.hgt.zip").exists():
        pytest.skip(f"{tile.name} is absent; HOVERLINK_TERRAIN_DATA names its folder")
    if pilot.px4 or metres_between(pilot.position(), HILL_FOOT) > 10:
        pytest.skip("it needs ArduCopter, started with --home 49.29,11.66,526,0")
    ground = Ground.of(Terrain(files=(str(tile),)))

    def ground_msl_m(point):
        return ground.height_m(point["lat_deg"], point["lon_deg"])

    pilot.land()
    pilot.command(BATTERY_RESET, 1, 100)
    pilot.set("RTL_ALT_M", 80.0)
    east = in_the_air(pilot)
    near_m, far_m, half_width_m = 150, 180, 100
    sides = (near_m, -1), (far_m, -1), (far_m, 1), (near_m, 1)
    corners = [east.point_of(Place(x_m, 0, side * half_width_m)) for x_m, side in sides]
    write_keep_out(zone := rig.directory / "zone.geojson", corners)

    def from_zone_m(point):
        x_m, _, aside_m = east.place_of(point)
        return math.hypot(max(near_m - x_m, x_m - far_m, 0), max(abs(aside_m) - half_width_m, 0))

    config = f"""{AT_HOME}
        battery.when_low = "return"
        link.frequency_hz = 2.4e9
        limits.keep_out_files = ["{zone}"]
        terrain.files = ["{tile}"]
    """
    relay = Relay(rig, pilot, config)
    # Hop 2 has much less power than hop 1, so the best place is near the robot.
    relay.inputs.send("link", x_min_m=-900, x_max_m=900, ref_gain_db=70, power2_w=0.1)
    latest = {}

    def report_robot(x_m):
        robot = east.point_at(x_m, 0)
        relay.inputs.send("link", robot=robot | {"alt_msl_m": ground_msl_m(robot)})
        time.sleep(0.5)  # This is the period of the robot's reports.
        latest.update((message.topic, message.fields) for message in relay.outputs.drain())
        return latest

    def drone_x_m():
        return east.place_of(pilot.position()).x_m

    until(lambda: report_robot(40).get("hover", {}).get("valid"), 60)
    pilot.path.clear()
    pilot.hand_over()
    try:
        for x_m in np.arange(40, 700, 2.5).tolist():  # The robot drives at 5 m/s.
            report_robot(x_m)
        followed_to_m, margin_db = drone_x_m(), latest["status"]["margin_db"] or math.nan
        print(f"robot at 700 m: drone at {followed_to_m:.0f} m, margin {margin_db:.1f} dB")
        assert followed_to_m > 350
        assert latest["status"]["mode"] == "relay"

        pilot.command(BATTERY_RESET, 1, 19)  # This is under the default reserve of 20 %.
        until(lambda: report_robot(700)["status"]["mode"] == "home", 60)
        turned_at, turn, outward = time.monotonic(), pilot.position(), len(pilot.path)
        until(lambda: report_robot(700) and course(east.origin, pilot.position())[0] < 5, 240)
        home_s = time.monotonic() - turned_at
        rest = pilot.comes_to_rest()
    finally:
        print(*pilot.texts, sep="\n")

    track = list(pilot.path)
    out_m, back_m = (min(map(from_zone_m, part)) for part in (track[:outward], track[outward:]))
    heights_m = [point["alt_msl_m"] - ground_msl_m(point) for point in track]
    lowest_m = min(east.place_of(point).altitude_m for point in track)
    off_m, above_m = course(east.origin, rest)[0], rest["alt_msl_m"] - east.origin["alt_msl_m"]
    print(f"it turned {course(east.origin, turn)[0]:.0f} m out, and was home in {home_s:.0f} s")
    print(f"it kept {out_m:.1f} m from the zone going out, and {back_m:.1f} m coming home")
    print(f"it flew {min(heights_m):.1f} to {max(heights_m):.1f} m above the ground")
    print(f"it came to rest {off_m:.1f} m from home, and {above_m:.1f} m above it")
    straight_home = (between(turn, east.origin, step / 100) for step in range(100))
    assert min(map(from_zone_m, straight_home)) == 0, "the zone was not in the way"
    assert min(out_m, back_m) >= 2
    assert min(*heights_m, lowest_m) >= 19  # Both floors are 20 m, and it may stray by one.
    assert off_m < 5
    assert "hoverlink: steering home" in pilot.texts
    assert pilot.latest["HEARTBEAT"].custom_mode == 4  # It is still in GUIDED.


def test_a_lasting_gps_glitch_does_not_move_arducopter(rig, pilot):
    if pilot.px4:
        pytest.skip("its simulator cannot shift the GPS")
    east, relay = in_the_air(pilot), Relay(rig, pilot, AT_HOME)
    relay.inputs.send("link", altitude_m=25, robot=east.point_at(30, 0))
    pilot.command(SET_INTERVAL, SIMSTATE, 200_000)
    pilot.hand_over()
    assert arrives_at(pilot, expect(relay.outputs, "hover", valid=True)["position"])

    def truth():
        return point_from(pilot.latest["SIMSTATE"].lat, pilot.latest["SIMSTATE"].lng, 0)

    start = truth()
    pilot.set("SIM_GPS1_GLTCH_X", 0.0009)  # degrees: 100 m
    try:
        until(lambda: any("GPS jumped" in text for text in pilot.texts), 60)
        pilot.comes_to_rest()
    finally:
        moved_m = metres_between(start, truth())
        print(f"truly moved {moved_m:.1f} m", pilot.texts)
        pilot.set("SIM_GPS1_GLTCH_X", 0)
    assert moved_m < 20


def test_a_home_that_is_moved_in_flight_moves_nothing(rig, pilot):
    """It is the last flight, since ArduCopter keeps a home that has been set until it reboots."""
    east, relay = in_the_air(pilot), Relay(rig, pilot, AT_HOME)
    relay.inputs.send("link", altitude_m=30, robot=east.point_at(60, -30))
    pilot.hand_over()
    target = expect(relay.outputs, "hover", valid=True)["position"]
    assert arrives_at(pilot, target)
    start, before = pilot.position(), status_now(relay)
    pilot.path.clear()

    def restart():
        relay.bridge.kill()
        relay.start_bridge()

    lower = east.point_at(0, -45)
    for change in (lambda: pilot.set_home(lower), restart, lambda: pilot.set_home(start)):
        change()
        time.sleep(12)  # what is looked for is that nothing happens
        status = status_now(relay)
        assert [w["code"] for w in status["warnings"]].count("home_moved") == 1
        assert status["home"] == before["home"] == status["link"]["controller"]
    off_m = max(metres_between(target, point) for point in pilot.path)
    print(f"it stayed within {off_m:.2f} m of the target", pilot.texts)
    assert off_m < 2
    assert pilot.latest["HEARTBEAT"].custom_mode == (0x60000 if pilot.px4 else 4)
