import dask
import numpy as np
import pytest
import xarray as xr

import nephoclim as nc
from nephoclim.physics.scattering import cloud_reflectances
from nephoclim.sensors import find_sensor
from tests.support.droplets import cosines


def test_the_band_cases_give_their_radius_within_three_tenths_or_three_percent(reference_values):
    for case in reference_values["radius"]["table"]["band_mtsat2_like"]["cases"]:
        found = nc.radius_from_reflectance(case["reflectance"], case["sza"], case["vza"], case["raa"], "MTSAT-2")
        assert found == pytest.approx(case["r_e"], abs=0.3, rel=0.03)


def test_of_two_radii_the_larger_is_given():
    tiny = cloud_reflectances(find_sensor("GOES-16"), 10, 1.2, *cosines(30, 40, 90), (0, 0.2))[1]
    found = nc.radius_from_reflectance(tiny, 30, 40, 90, "goes16")
    assert found > 2
    assert cloud_reflectances(find_sensor("GOES-16"), 10, found, *cosines(30, 40, 90), (0, 0.2))[1] == pytest.approx(
        tiny, 1e-4
    )


@pytest.mark.parametrize(
    "arguments",
    [(0.9, 30, 40, 90), (0.001, 30, 40, 90), (-0.1, 30, 40, 90), (15, 30, 40, 90), (np.nan, 30, 40, 90),
     (0.15, 81, 40, 90), (0.15, 30, 95, 90), (0.15, -30, 40, 90), (0.15, 30, 40, np.inf), (np.ma.masked, 30, 40, 90)],
)  # fmt: skip
def test_outside_the_table_there_is_no_radius_rather_than_a_clipped_one(arguments):
    assert np.isnan(nc.radius_from_reflectance(*arguments, "MTSAT-2"))


def test_the_azimuth_may_be_given_either_way_round_and_means_nothing_overhead():
    assert np.ptp(nc.radius_from_reflectance(0.15, 30, 40, [60, -60, 300, 420], "MTSAT-2")) < 1e-4
    assert np.ptp(nc.radius_from_reflectance(0.15, 0, 40, [0, 90, 180], "MTSAT-2")) < 1e-3


def test_data_arrays_broadcast_by_name_and_stay_lazy():
    reflectance = xr.DataArray([0.1, 0.15, 0.2], dims="x", attrs={"units": "1"}).chunk(2)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        found = nc.radius_from_reflectance(reflectance, xr.DataArray([20, 50], dims="y"), 40, 60, "FY-2E")
    assert found.attrs["units"] == "um"
    np.testing.assert_array_equal(found, nc.radius_from_reflectance([[0.1], [0.15], [0.2]], [20, 50], 40, 60, "FY-2E"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.1, 30, 40, 90, "Meteosat-11"), "no scattering table for Meteosat-11"),
        ((0.1, 30, 40, 90, "MTSAT-3"), "Did you mean"),
        (("bright", 30, 40, 90, "MTSAT-2"), "must be numbers"),
        (([0.1, 0.2], [1, 2, 3], 40, 90, "MTSAT-2"), "broadcast"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(nc.InputError, match=message):
        nc.radius_from_reflectance(*arguments)
