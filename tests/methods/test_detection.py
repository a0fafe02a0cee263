"""Tests A to F and the snow screen, a little to either side of each number in Izumi & Saitou's appendix."""

import numpy as np
import pytest

from tests.support.plain_scenes import (
    CONTINENT,
    DAY,
    HOUR,
    ISLAND,
    SEA,
    column,
    fired,
    flags,
    last_centre,
    scenes_of,
    time_at,
)

BOTH_SIDES = pytest.mark.parametrize("past", [1, -1], ids=["fires", "does not"])


def one_image(solar_zenith, atmosphere=None, **values):
    return last_centre(scenes_of(time_at(solar_zenith), **values), atmosphere)


def after_a_clear_day(solar_zenith, clear_vis, vis, **values):
    today = time_at(solar_zenith)
    return last_centre(scenes_of([today - DAY, today], vis=[clear_vis, vis], **values))


def sun_allowance(solar_zenith):
    return 0.07 * np.cos(np.radians(solar_zenith)) + 0.40 * np.exp(-(solar_zenith**2) / 40)


@pytest.mark.parametrize("solar_zenith", [20, 50, 80, 130])
def test_a_clear_sky_fires_nothing(solar_zenith):
    pixel = one_image(solar_zenith)
    assert (fired(pixel), pixel["cloud_mask"], pixel["cloud_type"]) == (set(), 0, 0)
    assert np.isnan(pixel["cloud_top_height"])


@BOTH_SIDES
@pytest.mark.parametrize(("surface", "threshold"), [(SEA, 290), (ISLAND, 289), (CONTINENT, 289)])
def test_a_is_five_kelvin_under_the_sea_and_six_under_land(surface, threshold, past):
    ir1 = threshold - 0.02 * past
    pixel = one_image(50, surface=surface, ir1=ir1, ir2=ir1 - 2)
    assert ("A" in fired(pixel)) == pixel["cloud_mask"] == (past > 0)


def test_a_does_not_fire_on_its_threshold():
    assert "A" not in fired(one_image(50, ir1=290))


@BOTH_SIDES
@pytest.mark.parametrize(
    ("surface", "clear_vis", "believed", "margin"),
    [
        (SEA, 0.05, 0.05, 0.01),
        (ISLAND, 0.12, 0.12, 0.02),
        (SEA, 0.5, 0.09, 0.01),
        (ISLAND, 0.5, 0.15, 0.02),
        (CONTINENT, 0.5, 0.18, 0.02),
        (CONTINENT, np.nan, 0.18, 0.02),
    ],
)
def test_b_is_the_capped_composite_with_the_suns_term_and_a_margin(surface, clear_vis, believed, margin, past):
    pixel = after_a_clear_day(50, clear_vis, believed + sun_allowance(50) + margin + 0.001 * past, surface=surface)
    assert fired(pixel) & set("ABCDEF") == ({"B"} if past > 0 else set())


@BOTH_SIDES
@pytest.mark.parametrize(("solar_zenith", "clear_vis", "believed"), [(30, 0.3, 0.3), (5, 0.3, 0.3), (30, np.nan, 0.09)])
def test_c_has_no_cap_and_allows_for_the_glint(solar_zenith, clear_vis, believed, past):
    pixel = after_a_clear_day(solar_zenith, clear_vis, believed + sun_allowance(solar_zenith) + 0.02 + 0.002 * past)
    assert fired(pixel) & set("ABCDEF") == ({"C"} if past > 0 else set())


@pytest.mark.parametrize(
    ("solar_zenith", "surface", "expected"),
    [(39.8, SEA, "CD"), (40.2, SEA, "B"), (20, ISLAND, "B"), (89.8, SEA, "B"), (90.2, SEA, "")],
)
def test_glint_ends_at_forty_degrees_and_on_land_and_day_ends_at_ninety(solar_zenith, surface, expected):
    assert fired(one_image(solar_zenith, surface=surface, vis=0.8, ir2=296)) & set("BCD") == set(expected)


@BOTH_SIDES
def test_d_is_a_negative_split_window(past):
    pixel = one_image(30, ir2=295 + 0.02 * past)
    assert ("D" in fired(pixel)) == pixel["cloud_mask"] == (past > 0)


@BOTH_SIDES
@pytest.mark.parametrize(("surface", "threshold"), [(SEA, 1.5), (ISLAND, 1.0), (CONTINENT, 1.0)])
def test_e_is_a_low_ir4(surface, threshold, past):
    pixel = one_image(130, surface=surface, ir4=295 + threshold - 0.02 * past)
    assert ("E" in fired(pixel)) == pixel["cloud_mask"] == (past > 0)


@BOTH_SIDES
def test_the_night_tests_start_at_seventy_five_degrees(past):
    assert ("E" in fired(one_image(75 + 0.2 * past, ir4=292))) == (past > 0)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, True),
        ({"drop": 6.98}, False),
        ({"ir2": 294.98}, False),
        ({"surface": ISLAND}, False),
        ({"gap": 2 * HOUR}, False),
        ({"solar_zenith": 75.2}, True),
        ({"solar_zenith": 74.8}, False),
    ],
)
def test_f_is_a_fall_of_seven_kelvin_in_one_hour_at_sea(changes, expected):
    case = {"drop": 7.02, "ir2": 295.02, "surface": SEA, "gap": HOUR, "solar_zenith": 100} | changes
    now = time_at(case["solar_zenith"])
    scenes = scenes_of(
        [now - case["gap"], now], ir4=[297 + case["drop"], 297], ir2=case["ir2"], surface=case["surface"]
    )
    pixel = last_centre(scenes)
    assert ("F" in fired(pixel)) == pixel["cloud_mask"] == expected
    assert ("NO_PREVIOUS_HOUR" in flags(pixel)) == (case["gap"] != HOUR)


def bright_and_cold(surface_ir1=270.0, ir1=270.0, difference=3.0, surface=SEA):
    return one_image(60, column(surface_ir1), surface=surface, vis=0.5, ir1=ir1, ir2=ir1 - 1, ir4=ir1 + difference)


@BOTH_SIDES
@pytest.mark.parametrize(("surface", "t0"), [(SEA, 13.3), (ISLAND, 19.0), (CONTINENT, 50.0)])
def test_snow_is_bright_but_dark_at_37(surface, t0, past):
    pixel = bright_and_cold(difference=t0 * np.cos(np.radians(60)) - 0.05 * past, surface=surface)
    assert (pixel["snow_ice_mask"], pixel["cloud_mask"]) == ((1, 0) if past > 0 else (0, 1))


@BOTH_SIDES
def test_snow_needs_a_surface_under_278_kelvin(past):
    assert bright_and_cold(278 - 0.05 * past, ir1=277)["snow_ice_mask"] == (past > 0)


def test_what_another_test_calls_cloud_is_not_snow():
    pixel = bright_and_cold(ir1=260)
    assert (pixel["snow_ice_mask"], pixel["cloud_mask"]) == (0, 1)


@pytest.mark.parametrize("method", ["published", "improved"])
@pytest.mark.parametrize("ir1", [np.nan, -999.0, 0.0, np.inf])
def test_a_pixel_with_no_ir1_is_missing_in_every_variable(method, ir1):
    pixel = last_centre(scenes_of(time_at(50), ir1=ir1, vis=0.8), method=method)
    assert fired(pixel) == flags(pixel) == {"NOT_PROCESSED"}
    assert np.isnan([value for name, value in pixel.items() if name not in ("quality", "cloud_tests")]).all()


@pytest.mark.parametrize("method", ["published", "improved"])
@pytest.mark.parametrize("absent", [None, np.nan])
@pytest.mark.parametrize("channel", ["vis", "ir2", "wv", "ir4"])
def test_an_absent_channel_gives_a_flagged_result(method, channel, absent):
    pixel = last_centre(scenes_of(time_at(50), **{"ir1": 270, "ir2": 269, "ir4": 280, channel: absent}), method=method)
    assert pixel["cloud_mask"] == 1
    assert {flag for flag in flags(pixel) if flag.startswith("MISSING")} == {f"MISSING_{channel.upper()}"}


@pytest.mark.parametrize("method", ["published", "improved"])
def test_only_an_image_with_no_earlier_day_is_flagged_so(method):
    today = time_at(50)
    assert "NO_HISTORY" in flags(last_centre(scenes_of([today - 11 * DAY, today]), method=method))
    assert "NO_HISTORY" not in flags(last_centre(scenes_of([today - 10 * DAY, today]), method=method))
