import numpy as np
import pytest
import xarray as xr

from nephoclim.physics.reference_atmosphere import reference_atmosphere
from nephoclim.readers.nwp import open_atmosphere

JANUARY, JULY = np.datetime64("2012-01-23"), np.datetime64("2012-07-24")


@pytest.mark.parametrize(
    ("name", "lat", "time"),
    [("tropical", 5, JANUARY), ("midlatitude_winter", 45, JANUARY), ("subarctic_summer", 60, JULY)],
)
def test_each_afgl_atmosphere_is_met_at_its_own_latitude_and_season(reference_values, name, lat, time):
    afgl = reference_values["window-profiles"]["atmospheres"][name]
    found = reference_atmosphere([lat], time)
    held = found.pressure >= min(afgl["pressure_hPa"])

    def expected(key):
        return np.interp(-np.log(found.pressure[held]), -np.log(afgl["pressure_hPa"]), afgl[key])

    np.testing.assert_allclose(found.temperature[held, 0], expected("temperature_K"), atol=0.1)
    np.testing.assert_allclose(found.height[held, 0], expected("height_m"), atol=15)
    np.testing.assert_allclose(found.humidity[held, 0], expected("specific_humidity"), rtol=0.02)


def test_the_south_has_its_summer_in_january():
    january, july = (reference_atmosphere([-45, 45], time) for time in (JANUARY, JULY))
    assert np.sign(january.temperature[0] - july.temperature[0]).tolist() == [1, -1]
    assert np.sign(january.sea_temperature - july.sea_temperature).tolist() == [1, -1]


def test_nothing_jumps_with_latitude_or_over_the_new_year_and_the_sea_is_never_frozen():
    days = np.arange("2011-12-01", "2012-12-15", 3, dtype="M8[D]")
    year = [reference_atmosphere(np.arange(-90, 90.1, 0.5), day) for day in days]
    air, sea = (np.array([getattr(each, key) for each in year]) for key in ("temperature", "sea_temperature"))
    for field in (air, sea):
        assert max(abs(np.diff(field, axis=axis)).max() for axis in (0, -1)) < 1
    assert 271.3 < sea.min() < sea.max() < 303
    assert all((np.diff(each.height, axis=0) > 0).all() for each in year)


@pytest.mark.parametrize("name", ["era5_tl31_19590102T00.nc", "gfs.t12z.pgrbf120.2p5deg.grib2"])
def test_it_follows_the_zonal_means_of_real_januaries(real_data, name):
    real = open_atmosphere(real_data / "nwp" / name).isel(time=0).sel(lat=slice(60, -60))
    found = reference_atmosphere(real.lat, real.time.values)
    for level in (850, 600, 400):
        error = found.temperature[found.pressure == level][0] - real.air_temperature.sel(level=level).mean("lon")
        assert np.sqrt(np.mean(error**2)) < 3.5


def test_the_sea_follows_the_zonal_mean_of_era5(real_data):
    with xr.open_dataset(real_data / "nwp" / "era5_tl31_19590102T00.nc") as era5:
        sea = era5.sea_surface_temperature.where(era5.sea_ice_cover < 0.1).sel(latitude=slice(-60, 60))
        error = reference_atmosphere(sea.latitude, era5.time.values).sea_temperature - sea.mean("longitude")
    assert np.sqrt(np.mean(error**2)) < 1.2
