import numpy as np
import pytest
import xarray as xr

import nephoclim as nc
from tests.support.patchwork import days_and_hours, patchwork
from tests.support.plain_scenes import DAY, scenes_of

FIRST = np.datetime64("2012-06-01T03:00")


def last_composite(ir1, vis, settings=None):
    scenes = scenes_of(FIRST + DAY * np.arange(len(ir1)), ir1=ir1, vis=vis)
    composite = nc.ten_day_clear_sky(scenes, settings).isel(time=-1).compute()
    return pytest.approx((composite.ir1.item(), composite.vis.item()), nan_ok=True)


def test_ten_day_vis_comes_from_the_warmest_day_not_the_darkest():
    assert last_composite([290, 299, 280, 285], [0.03, 0.06, 0.50, 0.40]) == (299, 0.06)


def test_mouri_and_terasaka_take_the_darkest():
    assert last_composite([290, 299, 280], [0.03, 0.06, 0.01], {"clear_sky": {"vis_from": "darkest"}}) == (299, 0.03)


def test_the_ten_days_are_those_before_today():
    assert last_composite([310, 300, *[290] * 9, 305], 0.1) == (300, 0.1)


def test_the_latest_day_wins_a_tie_and_a_missing_day_is_skipped():
    assert last_composite([295, 295, np.nan, 280], [0.1, 0.2, 0.3, 0.4]) == (295, 0.2)


def test_with_no_earlier_day_the_composite_is_missing():
    assert last_composite([295], [0.1]) == (np.nan, np.nan)


@pytest.mark.parametrize("starts", [[22, -9, 4], [20, 40, 25]])
def test_scans_that_start_seconds_apart_share_a_time_of_day(starts):
    times = [FIRST + np.timedelta64(seconds, "s") + day * DAY for day, seconds in enumerate(starts)]
    assert nc.monthly_clear_sky(scenes_of(times)).days.values.tolist() == [[[[3]]]]


@pytest.mark.parametrize("chunks", [None, {"time": 5, "lat": 3, "lon": 2}])
def test_composites_equal_xarrays_across_gaps_and_a_years_end(chunks):
    times = days_and_hours("2011-12-20", [0, 1, 4, 10, 11, 12, 13, 22, 23, 40], [3, 15])[:-1]
    scenes = patchwork(times).isel(lat=slice(5), lon=slice(4)).sortby("lat")
    given = scenes if chunks is None else scenes.chunk(chunks)
    monthly, ten_day = nc.monthly_clear_sky(given).compute(), nc.ten_day_clear_sky(given).compute()
    assert monthly.ir1.dims == ("month", "time_of_day", "lat", "lon")
    assert monthly.month.dt.strftime("%F").values.tolist() == ["2011-12-01", "2012-01-01"]
    for month in ("2011-12", "2012-01"):
        for hour, days in scenes.sel(time=month).groupby("time.hour"):
            ours = monthly.sel(month=f"{month}-01", time_of_day=np.timedelta64(hour, "h"), drop=True)
            expected = {"ir1": days.ir1.max("time"), "vis": days.vis.min("time"), "days": days.ir1.count("time")}
            xr.testing.assert_equal(ours, xr.Dataset(expected))
    for time in scenes.time.values:
        earlier = scenes.ir1.reindex(time=time - DAY * np.arange(1, 11))
        np.testing.assert_array_equal(ten_day.ir1.sel(time=time), np.fmax.reduce(earlier.values))
