import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nephoclim as nc
from nephoclim.variables.statistics import statistics_dimensions, statistics_variables
from tests.support.climate import clouds_of, random_clouds

TYPES = ("cumulonimbus", "high", "middle", "cumulus", "stratocumulus", "stratus_fog", "dense")
MEANS = ("cloud_top_height", "effective_radius", "optical_thickness", "liquid_water_path", "droplet_number")


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="module")
def clouds():
    return random_clouds()


def by_pandas(clouds, by, diurnal, pool_years):
    """The climatology from a table of every sample, with none of the package's code."""
    table = clouds.astype(float).to_dataframe().reset_index()
    times = table.pop("time").dt
    if pool_years:
        table[by] = times.month if by == "month" else xr.DataArray(times.to_period("s").dt.start_time).dt.season.values
    else:
        table["time"] = times.to_period("M" if by == "month" else "Q-NOV").dt.start_time
    table["time_of_day"], table["day"] = pd.to_timedelta(times.hour, "h"), times.date
    table["day"] = table["day"].where(table.effective_radius.notna())
    for code, name in enumerate(TYPES, start=1):
        table[name] = (table.cloud_type == code).astype(float).where(table.cloud_type.notna())
    groups = table.groupby([by if pool_years else "time", *["time_of_day"] * diurnal, "lat", "lon"])
    columns = {
        "cloud_fraction": groups.cloud_mask.mean(),
        "cloud_fraction_count": groups.cloud_mask.count(),
        "snow_ice_fraction": groups.snow_ice_mask.mean(),
        "effective_radius_std": groups.effective_radius.std(ddof=0),
        "effective_radius_days": groups.day.nunique(),
        **{f"{name}_fraction": groups[name].mean() for name in TYPES},
        **{name: groups[name].mean() for name in MEANS},
        **{f"{name}_count": groups[name].count() for name in MEANS},
    }
    return pd.DataFrame(columns).to_xarray()


@pytest.mark.parametrize(
    ("by", "diurnal", "pool_years"),
    [("month", False, False), ("season", True, False), ("month", True, True), ("season", False, True)],
)
def test_every_variable_equals_a_direct_calculation(clouds, by, diurnal, pool_years):
    found = nc.climatology(clouds, by, diurnal, pool_years).compute()
    expected = by_pandas(clouds, by, diurnal, pool_years)
    assert found.sizes == expected.sizes
    expected = expected.sel({name: found[name].values for name in found.dims})
    xr.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-5)


def test_december_belongs_to_the_following_winter():
    times = ["2011-11-30T23:00", "2011-12-01T00:00", "2012-02-29T23:00", "2012-03-01T00:00"]
    clouds = clouds_of(times, [0], [0], effective_radius=np.reshape([5, 10, 20, 30], (4, 1, 1)))
    seasons = nc.climatology(clouds, by="season")
    assert seasons.time.dt.strftime("%Y-%m-%d").values.tolist() == ["2011-09-01", "2011-12-01", "2012-03-01"]
    assert seasons.effective_radius.values.ravel().tolist() == [5, 15, 30]
    assert nc.climatology(clouds, by="season", pool_years=True).season.values.tolist() == ["DJF", "MAM", "SON"]


def test_too_few_samples_give_nan_and_keep_their_count(clouds):
    loose, strict = (nc.climatology(clouds, min_count=least, end="2012-02").compute() for least in (0, 14))
    few = loose.effective_radius_count < 14
    assert 0.2 < few.mean() < 0.8
    for name in ("effective_radius", "effective_radius_std"):
        xr.testing.assert_equal(strict[name], loose[name].where(~few))
    xr.testing.assert_equal(strict.effective_radius_count, loose.effective_radius_count)
    never_seen = loose.isel(lat=0, lon=0)
    for name, values in never_seen.items():
        assert (values == 0).all() if name.endswith(("_count", "_days")) else values.isnull().all(), name


def test_quantiles_are_near_those_of_the_samples(clouds):
    winter = nc.climatology(clouds, "season", pool_years=True, quantiles=[0.25, 0.5, 0.9], histogram=True)
    winter = winter[["effective_radius_quantile", "effective_radius_histogram"]].sel(season="DJF", lat=30, lon=180)
    radii = clouds.effective_radius.sel(lat=30, lon=180)[clouds.time.dt.season == "DJF"].dropna("time").values
    assert winter.effective_radius_histogram.values.tolist() == np.histogram(radii, np.arange(31))[0].tolist()
    exact = np.quantile(radii, [0.25, 0.5, 0.9], method="inverted_cdf")
    assert np.floor(winter.effective_radius_quantile.values - 1e-4).tolist() == np.floor(exact).tolist()


def test_chunks_order_and_a_single_cell_change_nothing(clouds):
    clouds = clouds[["cloud_mask", "effective_radius"]].sel(time=slice("2011-12", "2012-01"))
    expected = nc.climatology(clouds, "season").compute()
    backwards = slice(None, None, -1)
    shuffled = clouds.isel(time=backwards, lat=backwards).transpose("lon", "time", "lat").chunk(time=7, lat=2, lon=3)
    xr.testing.assert_identical(nc.climatology(shuffled, "season").isel(lat=backwards).compute(), expected)
    cell = nc.climatology(clouds.sel(lat=30, lon=180), "season").compute()
    xr.testing.assert_identical(cell, expected.sel(lat=[30], lon=[180]))


@pytest.mark.parametrize("clock", [12, "12", "12:00", "1200", "12h", np.timedelta64(12, "h"), ["12:00Z"]])
def test_one_time_of_day_and_one_month_can_be_chosen(clouds, clock):
    found = nc.climatology(clouds[["cloud_mask"]], start="2012/06", end="20120630", time_of_day=clock)
    june = clouds.cloud_mask.sel(time="2012-06")
    np.testing.assert_array_equal(found.cloud_fraction_count, [june[june.time.dt.hour == 12].count("time")])


def test_a_seasonal_map_reads_only_its_own_statistics():
    read = []

    def block(statistic, block_id):
        read.append((statistic, block_id[0]))
        return np.ones((1, 1, 2, 2), np.uint8)

    def recorded(name):
        return da.map_blocks(block, name, chunks=((1,) * 12, (1, 1), 2, 2), meta=np.empty((0,) * 4, np.uint8))

    names = [name for name in statistics_variables("improved") if "histogram" not in name]
    axes = {"month": pd.date_range("2012", periods=12, freq="MS"), "time_of_day": pd.to_timedelta([0, 6], "h")}
    statistics = xr.Dataset(
        {name: (statistics_dimensions(name), recorded(name)) for name in names}, axes | {"lat": [1, 0], "lon": [0, 1]}
    )
    seasons = nc.climatology(xr.DataTree.from_dict({"statistics": statistics}), "season")
    assert not read
    seasons.effective_radius.sel(time="2012-06-01").compute()
    needed = [(f"effective_radius_{part}", month) for part in ("count", "sum") for month in (5, 6, 7)]
    assert sorted(read) == sorted(needed * 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "seasons"}, "Did you mean 'season'"),
        ({"min_count": -1}, "not a count"),
        ({"quantiles": [50]}, "between 0 and 1"),
        ({"start": "2012-06-15"}, "whole months"),
        ({"end": "2012-06-15"}, "whole months"),
        ({"start": "2014"}, "run from 2011-11 to 2013-01"),
        ({"time_of_day": 6}, "no time of day 06:00 UTC. Choose from: 00:00, 12:00"),
        ({"time_of_day": "noon"}, "not a time of day"),
    ],
)
def test_a_wrong_argument_is_named(clouds, arguments, message):
    with pytest.raises(nc.InputError, match=message):
        nc.climatology(clouds[["cloud_mask"]], **arguments)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda clouds: clouds.isel(time=[0, 1, 1]), "is there twice"),
        (lambda clouds: clouds[["quality"]], "no cloud products"),
        (lambda clouds: clouds.sel(lat=slice(29, 31)), "north first"),
        (lambda clouds: nc.climatology(clouds[["effective_radius"]]), "a climatology already"),
    ],
)
def test_a_dataset_that_would_give_wrong_numbers_is_refused(clouds, spoil, message):
    with pytest.raises(nc.InputError, match=message):
        nc.climatology(spoil(clouds))
