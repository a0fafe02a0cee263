"""Cloud tops against values worked by hand from the profile in ``plain_scenes``."""

import numpy as np
import pytest

from tests.support.plain_scenes import (
    CONTINENT,
    HEIGHTS,
    KELVIN,
    LEVELS,
    column,
    flags,
    last_centre,
    scenes_of,
    time_at,
)

NIGHT = time_at(130)


def top(ir1, atmosphere=None, **place):
    return last_centre(scenes_of(NIGHT, ir1=ir1, ir2=ir1 - 1, wv=ir1 - 20, ir4=ir1 - 3, **place), atmosphere)


@pytest.mark.parametrize(
    ("ir1", "height", "pressure"),
    [(288, 1500, 850), (284.5, 2300, (850 * 700) ** 0.5), (255, 7500, 400), (196, 16500, 100)],
)
def test_height_is_linear_in_the_profile_and_pressure_logarithmic(ir1, height, pressure):
    pixel = top(ir1)
    assert (pixel["cloud_top_temperature"], pixel["cloud_top_height"]) == (ir1, height)
    assert pixel["cloud_top_pressure"] == pytest.approx(pressure, abs=0.06)
    assert "ABOVE_TROPOPAUSE" not in flags(pixel)


@pytest.mark.parametrize(("ir1", "height"), [(189.5, 17500), (170, 19000)])
def test_a_top_colder_than_the_tropopause_rises_a_kilometre_in_6_5_kelvin_for_2500_m(ir1, height):
    pixel = top(ir1)
    assert pixel["cloud_top_height"] == height
    assert "ABOVE_TROPOPAUSE" in flags(pixel)


def test_the_profile_ends_at_the_tropopause_even_if_the_air_above_is_colder():
    # Isothermal from 200 to 100 hPa, so the WMO's rule puts the tropopause at 12,400 m.
    assert top(213.5, column(kelvin=[*KELVIN[:8], 220, 220, 205, 200]))["cloud_top_height"] == 13400


def test_a_shallow_stable_layer_is_no_tropopause():
    levels, heights = np.insert(LEVELS, 6, 380), np.insert(HEIGHTS, 6, 7900)
    assert top(220, column(295.0, np.insert(KELVIN, 6, 255), levels, heights))["cloud_top_height"] == 12400


@pytest.mark.parametrize(("elevation", "height"), [(0, 100), (60, 100), (800, 800)])
def test_a_top_as_warm_as_the_ground_is_on_it_but_never_under_100_m(elevation, height):
    assert top(296, surface=CONTINENT, elevation=elevation)["cloud_top_height"] == height


def test_the_profile_starts_at_the_ground_and_skips_the_levels_under_it():
    # From 295 K at 2,000 m to 281 K at 3,100 m.
    assert top(288, surface=CONTINENT, elevation=2000)["cloud_top_height"] == 2550


def test_the_lowest_crossing_wins_under_an_inversion():
    assert top(285, column(kelvin=[294, 284, 290, *KELVIN[3:]]))["cloud_top_height"] == 100 + 0.9 * 1400


def test_an_absent_level_is_interpolated_in_log_pressure():
    without_400 = column().drop_sel(level=400)
    t_400 = 266 + (240 - 266) * np.log(500 / 400) / np.log(500 / 300)
    assert [top(t_400 + step, without_400)["upper_cloud_mask"] for step in (-0.02, 0.02)] == [1, 0]


def test_levels_that_the_model_leaves_out_under_its_ground_do_not_lose_a_valley():
    atmosphere = column().where(lambda air: air.level < 900).assign(surface_brightness_temperature=295.0)
    assert top(284.5, atmosphere)["cloud_top_height"] == 2300


def cirrus(slope, at_coldest=240.0):
    ir1 = np.broadcast_to(270 + 5.0 * np.arange(-2, 3), (5, 5))
    scenes = scenes_of(NIGHT, (5, 5), ir1=ir1, ir2=ir1 - 1, wv=at_coldest + slope * (ir1 - 260), ir4=ir1 + 5)
    return last_centre(scenes)


@pytest.mark.parametrize(("slope", "expected"), [(0.2, (240 - 0.2 * 260) / 0.8), (0.7, 2 * 240 - 260)])
def test_thin_cirrus_is_as_cold_as_the_intercept_whose_slope_is_at_most_a_half(slope, expected):
    pixel = cirrus(slope)
    assert pixel["cloud_top_temperature"] == pytest.approx(expected, abs=0.011)
    assert pixel["cloud_top_height"] == pytest.approx(np.interp(-expected, -np.array(KELVIN[:10]), HEIGHTS[:10]), abs=2)
    assert "INTERCEPT_HEIGHT" in flags(pixel)
