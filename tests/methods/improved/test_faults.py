"""Each fault of the published method on a SIMULATED scene: ``published`` shows it and ``improved`` does not.

Where one switch is the cure, turning it off has to bring the fault back.
"""

from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

import nephoclim as nc
from nephoclim.grid import Grid
from nephoclim.simulation.sky import observe, simulate_atmosphere
from nephoclim.simulation.truth import Ground, Layer
from nephoclim.variables.codes import CloudType, Fired
from tests.support.plain_scenes import CONTINENT, DAY, HOUR, SEA, column, last_centre, scenes_of, time_at

ELEVEN_DAYS = DAY * np.arange(-10, 1)
#: Local noon and midnight on the plains under GOES-16, and at sea under MTSAT-2.
PLAINS, WINTER_NOON, WINTER_NIGHT = (-95.0, 40.0), np.datetime64("2019-01-15T18:20"), np.datetime64("2019-01-15T06:20")
DESERT, SUMMER_NOON, SUMMER_NIGHT = (-110.0, 32.0), np.datetime64("2019-07-15T19:20"), np.datetime64("2019-07-15T07:20")
OCEAN, OCEAN_NIGHT = (-85.0, -25.0), np.datetime64("2019-07-15T05:40")


@dataclass
class Sky:
    scenes: xr.Dataset
    atmosphere: xr.Dataset

    def last(self, method, **switches):
        return (
            nc.analyse(self.scenes, self.atmosphere, method, {"improved": switches})
            .isel(time=-1)
            .compute(scheduler="sync")
        )

    def share(self, method, name="cloud_mask", **switches):
        return self.last(method, **switches)[name].mean().item()


def sky(place, times, layers=(), *, skin, model_skin=None, surface=CONTINENT, platform="GOES-16", size=6, **ground):
    """A patch of flat ground. ``skin`` and the ground's other values may be functions of the time."""
    grid, times = Grid(place[1], place[0], 0.05, 0.05, size, size), np.atleast_1d(times)

    def ground_at(time):
        values = {
            name: value(time) if callable(value) else value for name, value in (ground | {"temperature": skin}).items()
        }
        return Ground(**values, surface_class=surface, elevation=0.0)

    scenes = observe(grid, times, layers, ground_at, platform=platform)
    air = simulate_atmosphere(grid.bbox, start=times[0], end=times[-1]).isel(lat=[0], lon=[0]).load()
    flat = {"surface_temperature": model_skin or skin, "surface_altitude": 0}
    return Sky(scenes, air.assign({name: xr.full_like(air[name], value) for name, value in flat.items()}))


def only_on(last, layer):
    return lambda time: [layer] if time == last else []


def assert_cured(case, truth, switch, name="cloud_mask", off=False):
    shares = (
        case.share("published", name),
        case.share("improved", name),
        case.share("improved", name, **{switch: off}),
    )
    wrong = [abs(share - truth) for share in shares]
    assert wrong[0] > 0.8, shares
    assert wrong[1] < 0.05, shares
    assert wrong[2] > 0.8, shares


def test_a_clear_night_is_not_cloud_to_abi():
    assert_cured(sky(PLAINS, WINTER_NIGHT, skin=272.0), 0, "sensor_night_constants")


def test_fog_at_night_is_still_cloud():
    assert sky(PLAINS, WINTER_NIGHT, [Layer(200, 10, 8)], skin=272.0).share("improved") == 1


def test_thin_cirrus_at_night_is_found_and_is_high():
    case = sky(PLAINS, WINTER_NIGHT, [Layer(9000, 0.2, ice=True)], skin=272.0)
    assert_cured(case, 1, "night_cirrus")
    thicker = sky(PLAINS, WINTER_NIGHT, [Layer(9000, 0.5, ice=True)], skin=272.0)
    assert thicker.share("improved", "upper_cloud_mask") > 0.95


def test_thin_cirrus_by_day_is_found_by_the_split_window():
    case = sky(PLAINS, WINTER_NOON, [Layer(9000, 0.35, ice=True)], skin=280.0, model_skin=272.0, albedo=0.1)
    assert_cured(case, 1, "split_window_cirrus")


def test_the_top_of_even_thin_cirrus_is_not_put_near_the_ground():
    case = sky(PLAINS, WINTER_NIGHT, [Layer(9000, 1.0, ice=True)], skin=272.0)
    heights = [
        case.share(method, "cloud_top_height", **off)
        for method, off in (("published", {}), ("improved", {}), ("improved", {"cirrus_top": False}))
    ]
    assert max(heights[0], heights[2]) < 9000 - 3500
    assert 9000 - 2500 < heights[1] < 9000


def test_only_a_top_that_is_seen_to_be_colder_than_the_tropopause_overshoots_it():
    def top(ir1, wv, method, **switches):
        ir1, wv = (np.broadcast_to(field, (5, 5)) for field in (ir1, wv))
        scenes = scenes_of(time_at(130), (5, 5), ir1=ir1, ir2=ir1 - 1, wv=wv, ir4=ir1 + 5)
        pixel = last_centre(scenes, method=method, settings={"improved": switches})
        return pixel["cloud_top_temperature"], pixel["cloud_top_height"]

    # The intercept is 2 × 224.75 − 260 = 189.5 K. The tropopause is at 196 K and 16,500 m.
    cirrus = 260 + 5.0 * np.arange(5), 224.75 + 3.0 * np.arange(5)
    assert top(*cirrus, "published") == top(*cirrus, "improved", cirrus_under_tropopause=False) == (189.5, 17500)
    assert top(*cirrus, "improved") == (196, 16500)
    assert top(189.5, 190.0, "improved") == (189.5, 17500)


@pytest.mark.parametrize(("sea", "switch", "cooling"), [(292.0, True, 7), (297.0, True, 12), (292.0, False, 10)])
def test_a_sheets_height_is_reckoned_from_the_sea_that_was_seen_not_the_models(sea, switch, cooling):
    ir1 = np.array([sea] * 10 + [285])
    scenes = scenes_of(time_at(130) + ELEVEN_DAYS, ir1=ir1, ir2=ir1 - 1, ir4=ir1 + 2)
    pixel = last_centre(scenes, method="improved", settings={"improved": {"skin_correction": switch}})
    assert pixel["cloud_top_height"] == pytest.approx(cooling / 7.1 * 1000, abs=1)


def test_low_cloud_is_judged_against_the_observed_clear_night():
    def over_sand(layers):
        case = sky(DESERT, SUMMER_NIGHT + ELEVEN_DAYS, layers, skin=293.0)
        # Quartz emits poorly at 3.7 µm. It does not show through cloud.
        case.scenes["ir4"][: -1 if layers else None] -= 1.7
        return case

    assert_cured(over_sand(()), 0, "observed_difference")
    assert over_sand(only_on(SUMMER_NIGHT, Layer(300, 15, 5))).share("improved") == 1


@pytest.mark.parametrize("cloudy", [False, True])
def test_cloud_fraction_does_not_jump_at_the_terminator(cloudy):
    dusk = np.datetime64("2019-07-15T20:30") + np.timedelta64(10, "m") * np.arange(20)
    case = sky(OCEAN, dusk, [Layer(500, 10, 10)] * cloudy, skin=292.0, surface=SEA)
    published, improved, unsmoothed = (
        abs(
            nc.analyse(case.scenes, case.atmosphere, method, {"improved": off}).cloud_mask.mean(("lat", "lon")).values
            - cloudy
        ).max()
        for method, off in (("published", {}), ("improved", {}), ("improved", {"smooth_terminator": False}))
    )
    assert improved < 0.05 < 0.8 < published
    assert unsmoothed > 0.8 or not cloudy


def test_the_models_skin_error_is_taken_out():
    case = sky(OCEAN, np.datetime64("2019-07-15T17:40") + ELEVEN_DAYS, skin=288.0, model_skin=298.0, surface=SEA)
    assert_cured(case, 0, "skin_correction")


@pytest.mark.parametrize("time", [OCEAN_NIGHT, OCEAN_NIGHT + 12 * HOUR], ids=["night", "day"])
@pytest.mark.parametrize("surface", [SEA, CONTINENT])
@pytest.mark.parametrize("top", [1300, 4000])
def test_ten_overcast_days_are_not_taken_for_the_ground(time, surface, top):
    case = sky(OCEAN, time + ELEVEN_DAYS, [Layer(top, 15, 10)], skin=293.0, surface=surface)
    clouds = case.last("improved")
    assert (clouds.cloud_mask == 1).all()
    assert (clouds.cloud_top_height > top / 3).all()


def test_a_mountain_that_the_model_lacks_is_not_cloud():
    case = sky(PLAINS, WINTER_NIGHT, skin=255.0, model_skin=275.0)
    case.scenes["elevation"] += 3000
    assert_cured(case, 0, "elevation_correction")


def test_cold_ground_at_night_is_not_cloud():
    assert_cured(sky(PLAINS, WINTER_NIGHT, skin=260.0, model_skin=270.0), 0, "cold_ground")


@pytest.mark.parametrize("days", [1, 11])
def test_a_bright_desert_is_not_permanent_cloud(days):
    assert_cured(sky(DESERT, SUMMER_NOON + ELEVEN_DAYS[-days:], skin=320.0, albedo=0.38), 0, "bright_ground")


def test_a_shadow_does_not_poison_the_composite():
    shaded = SUMMER_NOON - 4 * DAY
    case = sky(
        DESERT,
        SUMMER_NOON + ELEVEN_DAYS,
        skin=lambda time: 306.0 if time == shaded else 305.0,
        model_skin=305.0,
        albedo=lambda time: 0.02 if time == shaded else 0.16,
    )
    assert_cured(case, 0, "shadow_proof")


def test_the_glint_of_a_clear_sea_is_not_cloud():
    assert_cured(
        sky((195.0, 0.0), np.datetime64("2012-03-20T20:15"), skin=300.0, surface=SEA, platform="MTSAT-2"),
        0,
        "rough_glint",
    )


def test_low_ice_cloud_over_ground_that_was_bare_yesterday_is_not_snow():
    case = sky(
        PLAINS, WINTER_NOON + ELEVEN_DAYS, only_on(WINTER_NOON, Layer(900, 12, ice=True)), skin=272.0, albedo=0.12
    )
    assert_cured(case, 0, "snow_persistence", "snow_ice_mask")
    assert case.share("improved") == 1


def test_low_water_cloud_over_a_cold_continent_is_not_snow():
    case = sky(PLAINS, WINTER_NOON, [Layer(500, 15, 14)], skin=272.0, albedo=0.12)
    assert_cured(case, 0, "snow_reflectance", "snow_ice_mask")


@pytest.mark.parametrize("days", [1, 11])
def test_snow_is_still_snow(days):
    clouds = sky(PLAINS, WINTER_NOON + ELEVEN_DAYS[-days:], skin=268.0, snow=1.0).last("improved")
    assert (clouds.snow_ice_mask == 1).all()
    assert (clouds.cloud_mask == 0).all()


def test_an_even_deck_is_not_cirrus_for_a_faint_gradient():
    gradient = 0.02 * np.arange(25.0).reshape(5, 5)
    scenes = scenes_of(time_at(130), (5, 5), ir1=283 + gradient, ir2=282 + gradient, wv=245 + gradient / 2, ir4=281)
    assert_cured(Sky(scenes, column()), 0, "cirrus_contrast", "upper_cloud_mask", off=0.0)


def test_middle_cloud_has_no_ring_of_cumulus():
    distance = np.hypot(*np.mgrid[-12:13, -12:13])
    deck = Layer(5200, np.where(distance < 7, 15, np.where(distance < 9, 1.0, 0)), 10)
    case = sky(
        (145.0, 12.0), np.datetime64("2012-03-21T14:25"), [deck], skin=300.0, surface=SEA, platform="MTSAT-2", size=25
    )
    # A pixel that the edge fills in part is warmer in every window channel alike, and lies under the vapour.
    ring = (distance >= 7) & (distance < 9)
    for name, warmth in (("ir1", 284), ("ir2", 282.5), ("ir4", 284)):
        case.scenes[name].values[0, ring] = warmth
    case.scenes["wv"].values[:] = 243
    for method, off, expected in (
        ("published", {}, CloudType.CUMULUS),
        ("improved", {}, CloudType.MIDDLE),
        ("improved", {"middle_edges": False}, CloudType.CUMULUS),
    ):
        assert (case.last(method, **off).cloud_type.values[ring] == expected).mean() > 0.95


def test_cumulus_away_from_middle_cloud_is_still_cumulus():
    puffs = np.zeros((13, 13))
    puffs[::3, ::3] = 12
    case = sky(OCEAN, OCEAN_NIGHT, [Layer(1500, puffs, 10)], skin=293.0, surface=SEA, size=13)
    assert (case.last("improved").cloud_type.values[puffs > 0] == CloudType.CUMULUS).all()


@pytest.mark.parametrize("layers", [[], [Layer(600, 10, ice=True)]], ids=["cold ground", "low cloud"])
def test_nothing_shallow_is_cumulonimbus_in_a_polar_winter(layers):
    case = sky((-100.0, 60.0), WINTER_NIGHT, layers, skin=232.0, model_skin=275.0)
    case.scenes["wv"] = np.maximum(case.scenes.wv, case.scenes.ir1 - 1)
    assert_cured(case, 0, "deep_cumulonimbus", "cumulonimbus_mask")


def test_a_tropical_tower_is_still_cumulonimbus():
    case = sky(
        (145.0, 5.0),
        np.datetime64("2012-03-21T14:25"),
        [Layer(16000, 100, ice=True)],
        skin=302.0,
        surface=SEA,
        platform="MTSAT-2",
    )
    assert case.share("improved", "cumulonimbus_mask") == case.share("published", "cumulonimbus_mask") > 0.9


@pytest.mark.parametrize("model_at_600", [274.0, 285.0], ids=["lifted", "lifted and called middle"])
def test_stratocumulus_under_an_inversion_that_the_model_misses_stays_low(model_at_600):
    # The top is at 1,500 m in a mixed layer that cools 7.5 K/km. The model has only the warm air above it.
    top = 295 - 1.5 * 7.5
    model = column(kelvin=[294, 293, 289, model_at_600, 266, 255, 240, 220, 208, 196, 199, 205])
    case = Sky(scenes_of(time_at(130), (9, 9), ir1=top, ir2=top - 0.5, ir4=top - 3), model)
    assert (
        min(
            case.share("published", "cloud_top_height"),
            case.share("improved", "cloud_top_height", inversion_height=False),
        )
        > 3400
    )
    improved = case.last("improved")
    np.testing.assert_allclose(improved.cloud_top_height, 1500, atol=150)
    assert (improved.cloud_type == CloudType.STRATOCUMULUS).all()


def test_a_pixel_that_water_cloud_fills_in_part_is_not_high_cloud():
    clouds = Sky(scenes_of(time_at(130), ir1=289, ir2=287.5, ir4=296), column()).last("improved")
    assert clouds.cloud_tests.item() & Fired.NIGHT_CIRRUS
    assert (clouds.upper_cloud_mask.item(), clouds.cloud_top_height.item() < 2000) == (0, True)


@pytest.mark.parametrize("time", [WINTER_NOON, WINTER_NIGHT], ids=["day", "night"])
def test_winter_stratus_that_is_as_warm_as_the_model_never_becomes_sand(time):
    case = sky(PLAINS, time + ELEVEN_DAYS, [Layer(200, 6, 9)], skin=270.0, albedo=0.12)
    assert case.share("improved") == 1


def test_one_cold_night_does_not_move_the_sea():
    scenes = scenes_of(time_at(130) + ELEVEN_DAYS[-2:], ir1=287, ir2=286, ir4=289)
    assert Sky(scenes, column()).share("improved") == 1


def test_an_atmosphere_without_humidity_still_gives_a_radius():
    case = sky(OCEAN, OCEAN_NIGHT + 12 * HOUR, [Layer(2500, 15, 12)], skin=293.0, surface=SEA)
    assert Sky(case.scenes, column(290.0)).share("improved", "effective_radius") == pytest.approx(12, abs=1.5)


def test_the_improved_settings_change_nothing_that_is_published():
    case = sky(PLAINS, WINTER_NOON + ELEVEN_DAYS[-3:], [Layer(2500, 8, 10)], skin=272.0)
    switches = {name: False for name, value in nc.Settings().improved if value is True}
    xr.testing.assert_identical(case.last("published"), case.last("published", **switches))
