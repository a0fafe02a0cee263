import dask
import numpy as np
import pytest
import xarray as xr

import nephoclim as nc
from nephoclim.simulation.sky import simulate_atmosphere

BOX = (100, 0, 160, 45)


@pytest.fixture(scope="module")
def year():
    """Every 11 days and 5 hours, so that it meets all seasons and times of day."""
    return nc.simulate(BOX, 0.5, "2012", "2012", cadence="269h", truth=True).compute(scheduler="synchronous")


def test_making_the_dataset_computes_no_image():
    def refuse(*_, **__):
        raise AssertionError("an image was computed")

    with dask.config.set(scheduler=refuse):
        scenes = nc.simulate((100, 15, 155, 40), 0.05, "2012-06", "2012-06")
    assert scenes.ir1.chunks == ((1,) * 720, (501,), (1101,))
    assert scenes.attrs == {"platform": "MTSAT-2", "satellite_longitude": 145, "simulated": "true"}


def test_an_image_depends_on_its_time_and_seed_but_not_on_the_period(year):
    time = year.time.values[12]
    alone = nc.simulate(BOX, 0.5, time, time, truth=True).compute()
    xr.testing.assert_identical(alone, year.sel(time=[time]))
    other = nc.simulate(BOX, 0.5, time, time, seed=1)
    assert abs(other.ir1 - alone.ir1).mean() > 5


def test_the_weather_runs_on_through_180():
    when = {"start": "2012-06-01T02:00", "end": "2012-06-01T02:00", "noise": False}
    across, east = (nc.simulate((west, 30, -170, 40), 0.25, **when).compute() for west in (170, -179))
    assert across.lon[-1] == 190
    np.testing.assert_allclose(across.ir1.sel(lon=slice(181, None)), east.ir1, atol=0.02)


def test_clouds_last_for_hours_and_not_for_days():
    ir1 = nc.simulate(BOX, 0.5, "2012-06-01", "2012-06-06", cadence="10min").ir1.isel(time=[0, 1, 720]).compute()
    anomaly = ir1 - ir1.mean("lon")
    assert xr.corr(anomaly[0], anomaly[1]) > 0.9
    assert xr.corr(anomaly[0], anomaly[2]) < 0.3


def test_the_sky_is_about_half_cloudy_with_every_type(year):
    assert 0.4 < year.true_cloud_mask.mean() < 0.7
    assert (np.bincount(year.true_cloud_type.values.astype(int).ravel()) > 0.002 * year.ir1.size).tolist() == [True] * 8
    assert all(
        year[name].notnull().all() and year[name].dtype == "float32" for name in ("vis", "ir1", "ir2", "wv", "ir4")
    )


def test_the_truth_is_that_of_the_images(year):
    towers = year.true_cloud_type == 1
    # At 200 K the noise of ir1 is 0.5 K.
    assert np.sqrt(((year.ir1 - year.true_cloud_top_temperature) ** 2).where(towers).mean()) < 0.7
    assert year.true_cloud_top_height.where(towers).sel(lat=slice(15, 0)).min() > 13_000
    deficit = (year.true_surface_temperature - year.ir1).where(year.true_cloud_mask == 0)
    assert 4 < deficit.sel(lat=slice(10, 0)).median() < 9
    assert deficit.min() > -1.5
    assert not (year.true_cloud_top_height <= year.elevation).any()
    assert (year.true_cloud_top_height.notnull() == (year.true_optical_thickness > 0)).all()


def test_droplets_are_smaller_over_china_and_in_winter(year):
    radius = year.true_effective_radius.sel(lat=slice(35, 25))
    china, pacific = radius.sel(lon=slice(105, 118)), radius.sel(lon=slice(148, 160))
    assert china.mean() + 4 < pacific.mean()
    seasons = pacific.groupby("time.season").mean(...)
    assert seasons.sel(season="DJF") + 1.5 < seasons.sel(season="JJA")


def test_the_atmosphere_covers_the_scenes_and_its_land_has_a_daily_cycle():
    atmosphere = simulate_atmosphere((110.3, 25.2, 130.4, 33.1), "2012-06-01T01:00", "2012-06-01T23:00").compute()
    assert atmosphere.time.dt.hour.values.tolist() == [0, 6, 12, 18, 0]
    assert atmosphere.attrs["simulated"] == "true"
    assert atmosphere.lon[0] < 110.3 < 130.4 < atmosphere.lon[-1]
    swing = atmosphere.surface_temperature.max("time") - atmosphere.surface_temperature.min("time")
    assert swing.sel(lat=30, lon=128) < 0.3
    assert 8 < swing.sel(lat=30, lon=112) < 25


def test_the_profile_of_the_atmosphere_gives_the_true_heights_of_thick_cloud():
    when = {"start": "2012-06-03T16:00", "end": "2012-06-03T16:00"}
    scenes = nc.simulate((125, 20, 150, 40), 0.25, **when, truth=True).compute()
    clouds = nc.analyse(scenes, simulate_atmosphere((125, 20, 150, 40), **when), method="published").compute()
    decks = scenes.true_cloud_type.isin([3, 5]) & (scenes.true_optical_thickness > 12) & clouds.cloud_type.isin([3, 5])
    error = (clouds.cloud_top_height - scenes.true_cloud_top_height).values[decks.values]
    assert error.size > 100
    assert np.median(abs(error)) < 60


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"platform": "FY-2G"}, "no 3.7 µm constants"),
        ({"platform": "GOES-16"}, "cannot see"),
        ({"bbox": (1, 2, 3)}, "not a box"),
        ({"cadence": "1s"}, "over 200,000 images"),
        ({"cadence": "0s"}, "over 200,000 images"),
        ({"seed": -1}, "not a seed"),
        ({"end": "2011"}, "before the start"),
    ],
)
def test_a_wrong_argument_is_named(arguments, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.simulate(**arguments)
