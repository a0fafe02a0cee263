"""Tests G to P, a little to either side of each number in Izumi & Saitou's appendix."""

import numpy as np
import pytest

from nephoclim.variables.codes import CloudType
from tests.support.plain_scenes import ISLAND, SEA, column, fired, last_centre, scenes_of, time_at

BOTH_SIDES = pytest.mark.parametrize("past", [1, -1], ids=["fires", "does not"])
NIGHT = time_at(130)


def cloud(ir1, split_window, ir1_minus_wv, atmosphere=None):
    scenes = scenes_of(NIGHT, ir1=ir1, ir2=ir1 - split_window, wv=ir1 - ir1_minus_wv, ir4=ir1 - 2)
    return last_centre(scenes, atmosphere)


@pytest.mark.parametrize(
    ("ir1", "tests", "cloud_type"),
    [
        (254.98, "G", CloudType.HIGH),
        (255, "G", CloudType.HIGH),
        (255.02, "M", CloudType.MIDDLE),
        (273.98, "M", CloudType.MIDDLE),
        (274, "", CloudType.STRATOCUMULUS),
    ],
)
def test_g_and_m_divide_cloud_at_400_and_600_hpa(ir1, tests, cloud_type):
    pixel = cloud(ir1, 1, 20)
    assert (fired(pixel) & set("GM"), pixel["cloud_type"]) == (set(tests), cloud_type)


@BOTH_SIDES
@pytest.mark.parametrize(
    ("t_clr", "threshold"), [(270, 2.5), (270.1, 3.0), (290, 3.0), (290.1, 3.5), (300, 3.5), (300.1, 3.8)]
)
def test_h_asks_more_of_the_split_window_over_warmer_ground(t_clr, threshold, past):
    pixel = cloud(265, threshold + 0.02 * past, 20, column(t_clr + 5))
    assert ("H" in fired(pixel)) == pixel["upper_cloud_mask"] == (past > 0)


def test_h_needs_a():
    assert fired(cloud(292, 6, 40)) & set("AEH") == {"E"}


@pytest.mark.parametrize(
    ("split_window", "ir1_minus_wv", "tests", "cloud_type"),
    [
        (0.98, 2.48, "JL", CloudType.CUMULONIMBUS),
        (1.02, 2.48, "L", CloudType.DENSE),
        (0.98, 2.52, "L", CloudType.DENSE),
        (1.98, 0.98, "KL", CloudType.CUMULONIMBUS),
        (2.02, 0.98, "L", CloudType.DENSE),
        (1.98, 1.02, "L", CloudType.DENSE),
        (2.48, 8.18, "L", CloudType.DENSE),
        (2.52, 8.18, "", CloudType.HIGH),
        (2.48, 8.22, "", CloudType.HIGH),
    ],
)
def test_j_k_and_l_are_the_boxes_of_figure_8(split_window, ir1_minus_wv, tests, cloud_type):
    pixel = cloud(220, split_window, ir1_minus_wv)
    assert (fired(pixel) & set("JKL"), pixel["cloud_type"]) == (set(tests), cloud_type)
    assert pixel["cumulonimbus_mask"] == (cloud_type == CloudType.CUMULONIMBUS)
    assert pixel["upper_cloud_mask"] == (cloud_type != CloudType.CUMULONIMBUS)


@pytest.mark.parametrize(("ir1", "expected"), [(254.98, True), (255, False)])
def test_l_needs_a_top_above_400_hpa(ir1, expected):
    assert ("L" in fired(cloud(ir1, 2, 5))) == expected


def veil(slope, correlation):
    """A 5×5 window whose regression of wv on ir1 is exactly as asked."""
    along, across = np.meshgrid(np.arange(-2.0, 3), np.arange(-2.0, 3))
    return 280 + 2 * along, 240 + 2 * slope * (along + across * np.sqrt(1 / correlation**2 - 1))


def window(ir1, wv):
    return last_centre(scenes_of(NIGHT, ir1.shape, ir1=ir1, ir2=ir1 - 1, wv=wv, ir4=ir1 + 2))


@pytest.mark.parametrize(
    ("slope", "correlation", "expected"),
    [(0.3, 0.81, True), (0.3, 0.79, False), (0.102, 1, True), (0.098, 1, False), (-0.3, 1, False), (0, 1, False)],
)
def test_i_needs_wv_to_follow_ir1(slope, correlation, expected):
    pixel = window(*veil(slope, correlation))
    assert ("I" in fired(pixel)) == (pixel["cloud_type"] == CloudType.HIGH) == expected


@pytest.mark.parametrize(
    ("others", "expected"), [([(3, 4)], False), ([(3, 4), (1, 5)], True), ([(3, 4), (0, 5)], False)]
)
def test_i_needs_three_cells_that_pass_a_within_two_cells(others, expected):
    ir1 = np.full((7, 7), 295.0)
    for step, cell in enumerate([(3, 3), *others]):
        ir1[cell] = 280 - 5 * step
    assert ("I" in fired(window(ir1, 100 + ir1 / 2))) == expected


def low_cloud(cells, ir4=280.0, size=9, missing=0):
    """That many low cells from the middle of a window onwards, then missing ones, then clear ones."""
    order = np.roll(np.arange(size**2), size**2 // 2).reshape(size, size)
    ir1 = np.where(order < cells, 283.0, np.where(order < cells + missing, np.nan, 295.0))
    return last_centre(scenes_of(NIGHT, ir1.shape, ir1=ir1, ir2=ir1 - 1, ir4=np.where(order < cells, ir4, 297.0)))


@pytest.mark.parametrize(
    ("cells", "size", "missing", "expected"),
    [(32, 9, 0, True), (33, 9, 0, False), (32, 9, 1, False), (10, 5, 0, False), (9, 5, 0, True)],
)
def test_n_is_under_four_tenths_of_the_cells_that_exist(cells, size, missing, expected):
    pixel = low_cloud(cells, size=size, missing=missing)
    assert pixel["cloud_type"] == (CloudType.CUMULUS if expected else CloudType.STRATOCUMULUS)
    assert ("N" in fired(pixel)) == expected


def with_deviation(mean, deviation):
    pattern = np.arange(81.0).reshape(9, 9)
    return mean + deviation * (pattern - pattern.mean()) / pattern.std()


@BOTH_SIDES
def test_o_is_a_population_deviation_of_seven_kelvin(past):
    pixel = low_cloud(81, with_deviation(280, 7 + 0.01 * past))
    assert ("O" in fired(pixel)) == (pixel["cloud_type"] == CloudType.CUMULUS) == (past > 0)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, True),
        ({"deviation": 1.01}, False),
        ({"ir1": 290.0}, False),
        ({"split_window": 0.02}, False),
        ({"split_window": 2, "surface": ISLAND}, True),
    ],
)
def test_p_is_smooth_warm_and_at_sea_without_a_split_window(changes, expected):
    case = {"deviation": 0.99, "ir1": 290.02, "split_window": -0.02, "surface": SEA} | changes
    channels = {
        "ir1": case["ir1"],
        "ir2": case["ir1"] - case["split_window"],
        "ir4": with_deviation(287, case["deviation"]),
    }
    pixel = last_centre(scenes_of(NIGHT, (9, 9), case["surface"], **channels))
    assert pixel["cloud_type"] == (CloudType.STRATUS_FOG if expected else CloudType.STRATOCUMULUS)


def test_a_clear_pixel_has_no_type_whatever_its_channels():
    assert fired(last_centre(scenes_of(NIGHT, ir1=250, ir2=250, wv=250, ir4=253), column(250.0))) == set()
