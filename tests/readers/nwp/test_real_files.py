"""The real GFS and ERA5 files, against ecCodes and xarray used in the ordinary way."""

import numpy as np
import pytest
import xarray as xr

from nephoclim.physics.window import vapour_above
from nephoclim.readers.nwp import open_atmosphere
from tests.support.layouts import (
    GRAVITY,
)
from tests.support.nwp import ALOFT, opened

eccodes = pytest.importorskip("eccodes")

GFS = "gfs.t12z.pgrbf120.2p5deg.grib2"


@pytest.fixture(scope="module")
def gfs(real_data):
    return open_atmosphere(real_data / "nwp" / GFS).load()


@pytest.fixture(scope="module")
def gfs_by_eccodes(real_data):
    """The real file's fields by ecCodes's own names and its own walk through the file."""
    fields = {}
    with (real_data / "nwp" / GFS).open("rb") as file:
        while handle := eccodes.codes_grib_new_from_file(file):
            key = tuple(eccodes.codes_get(handle, name) for name in ("shortName", "typeOfLevel", "level"))
            if key[0] in ("t", "gh", "orog", "pwat", "sp"):
                fields[key] = eccodes.codes_get_values(handle).reshape(73, 144)
            eccodes.codes_release(handle)
    return fields


def test_the_real_gfs_forecast_is_read_at_its_valid_time_and_from_the_right_kinds_of_level(gfs, gfs_by_eccodes):
    assert list(gfs.time.values) == [np.datetime64("2011-01-15T12")]
    assert gfs.sizes == {"time": 1, "level": 26, "lat": 73, "lon": 144}
    for level in gfs.level.values:
        for ours, theirs in (("air_temperature", "t"), ("geopotential_height", "gh")):
            expected = gfs_by_eccodes[theirs, "isobaricInhPa", level]
            np.testing.assert_allclose(gfs[ours].sel(level=level)[0], expected, rtol=1e-6)
    np.testing.assert_allclose(gfs.surface_temperature[0], gfs_by_eccodes["t", "surface", 0], rtol=1e-6)
    np.testing.assert_allclose(gfs.surface_altitude[0], gfs_by_eccodes["orog", "surface", 0], rtol=1e-6)
    assert gfs.surface_altitude.sel(lat=32.5, lon=87.5) > 4500  # Tibet


def test_the_real_gfs_humidity_adds_up_to_the_models_own_precipitable_water(gfs, gfs_by_eccodes):
    humidity, below = gfs.specific_humidity[0].values, gfs_by_eccodes["sp", "surface", 0] / 100 - 1000
    ours = vapour_above(gfs.level, humidity)[0] + humidity[0] * below * 100 / GRAVITY
    error = (ours - gfs_by_eccodes["pwat", "atmosphereSingleLayer", 0])[below > 0]
    assert np.sqrt(np.mean(error**2)) < 0.5


def test_the_real_era5_file_is_turned_round_and_its_geopotential_made_height(real_data):
    path = real_data / "nwp" / "era5_tl31_19590102T00.nc"
    found, raw = opened(path), xr.load_dataset(path)
    assert set(found.data_vars) == set(ALOFT)
    ours = found.isel(time=0).sel(lat=36, lon=140, method="nearest")
    theirs = raw.sel(latitude=36, longitude=140, method="nearest").sortby("level", ascending=False)
    np.testing.assert_array_equal(ours.air_temperature, theirs.temperature)
    np.testing.assert_allclose(ours.geopotential_height, theirs.geopotential / GRAVITY, rtol=1e-6)
