import math

import numpy as np
import pytest
from scipy.special import fresnel

from hoverlink import Link
from hoverlink.base.geodesy import Line, Place
from hoverlink.channel.map_model import HopCorrection, budget_of
from hoverlink.channel.terrain_loss import Antenna, clutter_db, wavelength_m
from hoverlink.maps.terrain.atlas import Area, Atlas
from hoverlink.maps.terrain.landscape import Landscape, hills
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.survey import Survey
from hoverlink.solver.link import relay_of
from hoverlink.solver.margin import margin_db
from hoverlink.solver.search import best_split
from tests.places import at
from tests.planner.world import LINK, flat, ridge, survey_of


@pytest.mark.parametrize("origin", [(49.5, 11.5), (-33, -70), (0, 180), (70, 20)])
def test_a_patch_agrees_with_the_ground_it_was_cut_from(origin):
    ground = Landscape(hills(1, 500), *origin, 12_000, 3).ground()
    line = Line({"lat_deg": origin[0], "lon_deg": origin[1], "alt_msl_m": 0.0}, 123)
    patch = Atlas(ground).patch(line, Area(-8000, 8000, -8000, 8000))
    for x, y in np.random.default_rng(0).uniform(-8000, 8000, (50, 2)):
        point = line.point_of(Place(x, 0, y))
        expected_m = ground.height_m(point["lat_deg"], point["lon_deg"])
        assert patch.height(x, y) == pytest.approx(expected_m, abs=0.1)


@pytest.mark.parametrize("frequency_hz", [9e8, 2.4e9])
@pytest.mark.parametrize("edge_m", [50, 80, 150])
def test_a_lone_edge_costs_what_fresnel_and_bullington_say(edge_m, frequency_hz):
    def wall(east_m, north_m):
        return np.where(abs(east_m) < 25, edge_m, 0)

    survey = survey_of(wall, controller_antenna_m=50)
    link = LINK | {"frequency_hz": frequency_hz}
    above_m = edge_m + 10 + 1000**2 / (2 * 8_495_000) - 50  # with the doubt, and the Earth's curve
    sine, cosine = fresnel(above_m * math.sqrt(4 / (1000 * 299_792_458 / frequency_hz)))
    edge_db = -20 * math.log10(math.hypot(1 - cosine - sine, cosine - sine) / 2)
    expected_db = edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 0.02 * 2)
    loss_db = survey.assess(link, at(1000, 0, 50)).hops.losses_db[0]
    assert loss_db == pytest.approx(expected_db, abs=1.5)


def test_the_earth_hides_a_distant_drone_even_over_a_plain():
    survey = Survey(
        Landscape(flat, 49.5, 11.5, 25_000, 3).ground(),
        Constraints(terrain=Terrain(controller_antenna_m=25)),
    )
    link = LINK | {"controller": at(-20_000, 0), "robot": at(-19_000, 0), "frequency_hz": 5.8e9}
    near, far = (survey.assess(link, at(east_m, 0, 125)) for east_m in (-15_000, 20_000))
    assert near.hops.losses_db[0] == 0
    assert far.hops.losses_db[0] > 20


def test_antennas_stand_on_the_map_whatever_their_gps_says():
    survey, drone = survey_of(ridge, robot_antenna_m=4), at(-300, 0, 260)
    sunk = LINK | {"controller": at(-1000, 0, 70), "robot": at(1000, 0, 900)}
    site = survey.assess(sunk, drone)
    assert site == survey.assess(LINK, drone)
    assert [antenna["alt_msl_m"] for antenna in site.hops.antennas] == pytest.approx([101.5, 104])


def test_a_path_that_grazes_the_ground_is_distrusted():
    survey = survey_of(ridge, controller_antenna_m=160)
    link = LINK | {"frequency_hz": 2.4e10}  # the line clears the ridge by six Fresnel zones
    assert survey.assess(link, at(1000, 0, 258)).hops.losses_db[0] > 10
    assert survey.assess(link, at(1000, 0, 290)).hops.losses_db[0] == 0


def test_a_hop_over_a_void_is_not_taken_to_be_clear():
    survey = survey_of(lambda east_m, _: np.where(abs(east_m + 500) < 200, np.nan, 100))
    hops = survey.assess(LINK, at(0, 0, 220)).hops
    assert hops.losses_db == [20, 0]
    assert hops.unknown_m == pytest.approx((420, 0), abs=25)
    assert survey.assess(LINK, at(-500, 0, 220)) is None


MODEMS = [{}, {"scatter1_db": 4.0}, {"split_step": 25, "overhead_symbols": 8}, {"fixed_m1": 60}]


@pytest.mark.parametrize("modem", MODEMS)
def test_over_clear_ground_the_margin_and_split_are_the_solvers(modem):
    site = survey_of(flat).assess(
        LINK | modem, at(-400, 0, 201.5), [HopCorrection(-20), HopCorrection(-23)]
    )
    link = Link(**LINK | modem, altitude_m=100, x_min_m=0, x_max_m=2000)
    relay = relay_of(link, -20, -23)
    assert site.margin_db == pytest.approx(margin_db(relay, 600, -5), abs=0.01)
    assert (site.m1, site.log10_error) == pytest.approx(best_split(relay, 600), rel=1e-3)


@pytest.mark.parametrize("modem", MODEMS)
def test_the_table_of_margins_agrees_with_the_solver(modem):
    budget = budget_of(LINK | modem, [None, None], 1e-5)
    for snrs_db in np.random.default_rng(0).uniform(-20, 50, (100, 2)):
        assert budget.table.margin_db(*snrs_db) == pytest.approx(
            budget.margin_db(*snrs_db), abs=0.25
        )


def antenna_on(landscape, clutter_m, frequency_hz=9e8, height_m=2.0, **more):
    patch = survey_of(landscape).context(LINK).space.patch
    return Antenna(
        patch, 0, 0, patch.height(0, 0) + height_m, frequency_hz, 0, 2, clutter_m, **more
    )


@pytest.mark.parametrize(
    ("clutter_m", "expected_db"), [(6, 14.6), (10, 20.5), (15, 24.5), (20, 27.1)]
)
def test_clutter_costs_what_the_ntia_reference_for_p2108_says(clutter_m, expected_db):
    assert clutter_db(clutter_m - 2, wavelength_m(1.5e9)) == pytest.approx(expected_db, abs=0.05)


def test_clutter_costs_less_as_the_drone_rises_and_nothing_overhead():
    antenna = antenna_on(flat, 10)
    losses_db = [antenna.loss_db(200, 0, 100 + height_m) for height_m in range(20, 130, 10)]
    assert losses_db == sorted(losses_db, reverse=True)
    assert losses_db[0] == pytest.approx(clutter_db(8 - 10 * 15 / 185, wavelength_m(9e8)))
    assert losses_db[-1] == antenna.loss_db(0, 0, 130) == 0


@pytest.mark.parametrize("coarseness", [2, 8, 32])
def test_a_coarser_antenna_still_sees_a_near_bank_and_a_far_hill(coarseness):
    def bank_and_hill(east_m, north_m):
        bank_m = 15 * np.exp(-(((east_m + 1150) / 60) ** 2))
        return 100 + bank_m + 150 * np.exp(-((east_m / 600) ** 2))

    exact = antenna_on(bank_and_hill, 10, loss_scale=0.8)
    for drone in ((-900, 0, 125), (2000, 0, 200)):
        assert exact.loss_db(*drone) > 15
        assert exact.coarser(coarseness).snr_db(*drone) == pytest.approx(
            exact.snr_db(*drone), abs=3
        )
    assert exact.coarser(coarseness).loss_db(*drone) != exact.loss_db(*drone)


def test_clutter_below_the_antenna_costs_nothing():
    assert antenna_on(flat, 10, height_m=12).loss_db(1000, 0, 200) == 0


def test_clutter_never_helps_an_antenna_behind_a_bank():
    def bank(east_m, north_m):
        return np.where(abs(east_m + 900) < 30, 112, 100)

    bare, wooded = antenna_on(bank, 0), antenna_on(bank, 20)
    assert bare.loss_db(2000, 0, 200) > 25
    for z in range(120, 1500, 50):
        assert wooded.loss_db(2000, 0, z) >= bare.loss_db(2000, 0, z)


def test_a_measured_scale_multiplies_the_loss():
    modelled_db = antenna_on(ridge, 10).loss_db(1800, 0, 200)
    assert modelled_db > 30
    assert antenna_on(ridge, 10, loss_scale=0.5).loss_db(1800, 0, 200) == modelled_db / 2
