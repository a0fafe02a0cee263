import runpy
from pathlib import Path

import numpy as np
import pytest

from nephoclim.physics.window import FITTED, Absorption, vapour_above, window_profile

BANDS = {"10.3-11.3": 10.8, "10.8-11.6": 11.2}
ATMOSPHERES = ["tropical", "midlatitude_winter", "subarctic_summer", "us_standard"]


def profile(atmosphere):
    return [np.array(atmosphere[key]) for key in ("pressure_hPa", "temperature_K", "specific_humidity", "height_m")]


@pytest.fixture(scope="module")
def lowtran(reference_values):
    return reference_values["window-profiles"]["atmospheres"]


@pytest.fixture
def tropical(lowtran):
    return profile(lowtran["tropical"])


@pytest.fixture(scope="module")
def nadir(lowtran):
    return np.array(lowtran["tropical"]["brightness_temperature_K"]["10.3-11.3"]["0"])


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("name", ATMOSPHERES)
def test_the_profile_is_within_0_6_kelvin_of_lowtran(lowtran, name, band):
    for zenith, expected in lowtran[name]["brightness_temperature_K"][band].items():
        levels, surface = window_profile(*profile(lowtran[name]), np.cos(np.radians(float(zenith))), BANDS[band])
        np.testing.assert_allclose(levels, expected, atol=0.6)
        assert surface == pytest.approx(expected[0], abs=0.6)


@pytest.mark.parametrize("band", BANDS)
def test_the_script_gives_the_shipped_fit_and_it_holds_for_an_atmosphere_left_out(lowtran, band):
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "fit_window.py"))
    refitted = script["fit"](list(lowtran.values()), band)
    for name, atmosphere in lowtran.items():
        errors = [script["errors"](atmosphere, band, each) for each in (refitted, FITTED[BANDS[band]])]
        np.testing.assert_allclose(*errors, atol=0.02)
        others = script["fit"]([other for key, other in lowtran.items() if key != name], band)
        assert abs(script["errors"](atmosphere, band, others)).max() < 0.6


def test_a_models_few_levels_are_enough(tropical, nadir):
    pressure, *fields = tropical
    few = np.array([1000, 925, 850, 700, 500, 400, 300, 200, 100.0])
    coarse = [np.interp(-np.log(few), -np.log(pressure), field) for field in fields]
    _, surface = window_profile(few, *coarse, 1.0, 10.8, ground_height=0.0, skin_temperature=299.7)
    assert surface == pytest.approx(nadir[0], abs=0.6)


def test_air_under_the_ground_does_not_absorb(tropical, nadir):
    pressure, temperature, humidity, height = tropical
    soaked = np.where(height < 2000, 0.04, humidity)
    hollow = [np.where(height < 2000, np.nan, field) for field in tropical[1:]]
    seen = [
        window_profile(pressure, temperature, soaked, height, 1.0, 10.8, ground_height=2000.0)[1],
        window_profile(pressure, *hollow, 1.0, 10.8, ground_height=2000.0)[1],
        window_profile(pressure, *hollow, 1.0, 10.8)[1],
    ]
    assert seen[0] == seen[1] == seen[2] == pytest.approx(nadir[2], abs=0.3)


def test_with_no_skin_temperature_the_ground_is_as_warm_as_the_air_on_it(tropical):
    clear = Absorption(0, 0, 0)
    ground, skin = [500.0, -200.0, 500.0], [np.nan, np.nan, 320.0]
    _, surface = window_profile(*tropical, 1.0, 10.8, ground, skin, absorption=clear)
    np.testing.assert_allclose(surface, [(299.7 + 293.7) / 2, 299.7 + 0.2 * 6.5, 320], atol=0.01)


def test_an_isothermal_world_is_seen_at_its_own_temperature(tropical):
    pressure, _, humidity, height = tropical
    levels, surface = window_profile(pressure, np.full(21, 280.0), humidity, height, 0.2, 11.2, 1500.0)
    np.testing.assert_allclose([*levels, surface], 280, atol=0.01)


def test_gaps_are_bridged_but_no_humidity_at_all_is_not_dry_air(tropical, nadir):
    pressure, temperature, humidity, height = tropical
    gappy = np.where((pressure < 300) | (height == 1000), np.nan, humidity)
    levels, surface = window_profile(pressure, np.where(height == 3000, np.nan, temperature), gappy, height, 1.0, 10.8)
    assert np.flatnonzero(np.isnan(levels)).tolist() == [3]
    assert surface == pytest.approx(nadir[0], abs=0.6)
    levels, surface = window_profile(pressure, temperature, humidity * np.nan, height, 1.0, 10.8)
    assert np.isnan([*levels, surface]).all()


def test_a_column_does_not_depend_on_its_neighbours(tropical):
    random = np.random.default_rng(0)
    fields = [field[:, None] * random.uniform(0.98, 1.02, (21, 40)) for field in tropical[1:]]
    for field in fields:
        field[random.random(field.shape) < 0.03] = np.nan
    cosine, ground = random.uniform(0.2, 1, 40), random.uniform(-100, 4000, 40)
    levels, surface = window_profile(tropical[0], *fields, cosine, 10.8, ground)
    assert np.isfinite(surface).all()
    for at in range(40):
        alone = window_profile(tropical[0], *(field[:, at] for field in fields), cosine[at], 10.8, ground[at])
        np.testing.assert_array_equal([*alone[0], alone[1]], [*levels[:, at], surface[at]])


def test_vapour_is_the_integral_of_humidity():
    pressure = np.array([1000, 850, 700, 500, 400, 300, 200, 100.0])
    humidity = 0.016 * (pressure / 1000) ** 3
    exact = humidity * pressure * 100 / 4 / 9.80665
    np.testing.assert_allclose(vapour_above(pressure, humidity), exact, rtol=0.02)
    np.testing.assert_allclose(vapour_above(pressure, np.where(pressure < 300, np.nan, humidity)), exact, rtol=0.02)
