"""The kernels against a slow version that shares no code with them."""

import numpy as np
import pytest

import nephoclim as nc
from nephoclim.variables.codes import Fired
from tests.support import slow_published
from tests.support.patchwork import days_and_hours, patchwork, patchwork_atmosphere


@pytest.fixture(scope="module")
def both():
    """Glint, dusk and night; in the first month a map of two days, in the second of eight."""
    times = days_and_hours("2012-05-30", [0, 1, 2, 3, 5, 6, 7, 9, 10, 11], [2, 7, 8, 9])
    scenes = patchwork(times, (48, 56))
    atmosphere = patchwork_atmosphere(scenes)
    chosen = [times[4], *times[-4:]]
    fast = nc.analyse(scenes, atmosphere, "published").sel(time=chosen).compute()
    images = [slow_published.analyse(scenes, atmosphere, time) for time in chosen]
    return fast, {name: np.array([image[name] for image in images]) for name in images[0]}


def test_the_scene_reaches_every_type_and_every_test(both):
    fast, slow = both
    assert min((slow["cloud_type"] == code).sum() for code in range(8)) >= 20
    for test in [*"ABCDEFGHIJKLMNOP", "SNOW_ICE", "THICK_WATER_CLOUD"]:
        assert (fast.cloud_tests & Fired[test]).any(), test


@pytest.mark.parametrize("name", ["cloud_type", "snow_ice_mask"])
def test_categories_agree_on_99_95_percent(both, name):
    fast, slow = both
    assert np.isclose(fast[name], slow[name], equal_nan=True).mean() >= 0.9995


def test_heights_agree_within_ten_metres(both):
    fast, slow = both
    same_type = fast.cloud_type.values == slow["cloud_type"]
    np.testing.assert_allclose(fast.cloud_top_height.values[same_type], slow["cloud_top_height"][same_type], atol=10)


def test_reflectances_agree(both):
    fast, slow = both
    assert (
        np.isclose(fast.reflectance_37, slow["reflectance_37"], rtol=2e-3, atol=1e-4, equal_nan=True).mean() >= 0.9995
    )
    assert np.isfinite(slow["reflectance_37"]).sum() > 200
