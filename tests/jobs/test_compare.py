import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Geod

import nephoclim as nc
from nephoclim.graphs import collocation, comparison
from tests.support.climate import clouds_of

HOURS = np.array(["2012-06-01T03:00", "2012-06-01T04:00", "2012-06-01T05:00"], "M8[s]")
LAT, LON = np.array([60.1, 60.05, 60]), np.array([179.9, 179.95, 180, 180.05])


@pytest.fixture
def clouds():
    """The radius spells its own place: 10 × (image + 1) + row + column / 10."""
    image, row, column = np.ogrid[:3, :3, :4]
    return clouds_of(HOURS, LAT, LON, effective_radius=10 * (image + 1) + row + column / 10, cloud_mask=1)


def points(*rows):
    return pd.DataFrame(
        [(f"2012-06-01 {clock}", *rest) for clock, *rest in rows], columns=["time", "lat", "lon", "value"]
    )


def test_each_point_gets_its_nearest_cell_and_image_across_the_date_line(clouds):
    pairs = nc.compare(clouds, points(("04:58", 60.01, -179.96, 31), ("03:01", 60.09, 179.94, 12)))
    assert pairs.value.values == pytest.approx([10.1, 32.3])
    assert pairs.time_difference.values.tolist() == [-60, 120]
    metres = Geod(ellps="sphere").inv([179.94, -179.96], [60.09, 60.01], [179.95, -179.95], [60.1, 60])[2]
    assert pairs.distance.values == pytest.approx(np.divide(metres, 1000), rel=1e-4)
    scores = {name: pairs.attrs[name] for name in ("count", "r", "bias", "rmse")}
    assert scores == pytest.approx({"count": 2, "r": 1, "bias": -0.3, "rmse": np.hypot(1.9, 1.3) / 2**0.5}, rel=1e-4)
    assert (pairs.times, pairs.simulated) == ("nominal times", "true")


def test_the_limits_of_distance_and_time_hold_on_both_sides(clouds):
    # At 60°N, 5 km is 0.045° of latitude and 0.09° of longitude.
    inside = [("03:05:00", 60, 180, 1), ("03:00", 59.956, 180, 2), ("03:00", 60, 180.139, 3)]
    outside = [("03:05:01", 60, 180, 4), ("03:00", 59.954, 180, 5), ("03:00", 60, 180.141, 6), ("03:00", 60, 0, 7)]
    assert sorted(nc.compare(clouds, points(*inside, *outside)).reference.values) == [1, 2, 3]


def test_the_time_at_which_a_row_was_scanned_is_used(clouds):
    scanned = HOURS[:, None] + np.array([1, 10, 20]) * np.timedelta64(60, "s")
    observation = xr.Dataset({"observation_time": (("time", "lat"), scanned)}, {"time": clouds.time, "lat": LAT})
    tree = xr.DataTree.from_dict({"clouds": clouds, "observation": observation})
    pairs = nc.compare(tree, points(("04:00", 60, 180, 1), ("04:20:30", 60, 180, 2)), tolerance="60s")
    assert (pairs.reference.item(), pairs.time_difference.item(), pairs.times) == (2, -30, "observation times")


def test_an_absent_image_is_passed_over_but_a_clear_one_is_not(clouds):
    point = points(("04:10", 60, 180, 9))
    clouds.effective_radius[1] = clouds.cloud_mask[1] = np.nan
    assert nc.compare(clouds, point, tolerance="2h").value.item() == pytest.approx(32.2)
    clouds.cloud_mask[1] = 0
    with pytest.raises(nc.InputError, match="the products have no effective_radius"):
        nc.compare(clouds, point, tolerance="2h")


def test_archives_on_different_grids_pair_up_however_they_are_batched(clouds, monkeypatch):
    other = clouds_of(
        HOURS[1:] + np.timedelta64(2, "m"), [60, 60.1], [-180.1, -180, -179.9, -179.8], effective_radius=9
    )
    pairs = nc.compare(clouds.chunk(time=2), other, distance_km=1)
    assert sorted(pairs.value.values) == pytest.approx([20, 20.2, 22, 22.2, 30, 30.2, 32, 32.2])
    monkeypatch.setattr(collocation, "BATCH_PIXELS", 4)
    xr.testing.assert_equal(nc.compare(clouds, other, distance_km=1), pairs)
    chosen = nc.compare(clouds, other, distance_km=1, start="2012-06-01T05", bbox=(179.95, 60.05, -179, 61))
    assert chosen.value.values == pytest.approx([30.2])


def test_points_in_one_cell_can_be_averaged(clouds):
    shared = ("03:00", 60, 179.99, 10), ("03:02", 60, -179.99, 14)
    pairs = nc.compare(clouds, points(*shared, ("04:00", 60, 180, 5)), average=True)
    assert pairs.reference.values.tolist() == [12, 5]
    assert (pairs.lon.values[0], pairs.time.values[0]) == (pytest.approx(180), np.datetime64("2012-06-01T03:01"))


def test_scores_are_of_all_pairs_when_only_a_sample_is_kept(clouds, monkeypatch):
    other = clouds.assign(effective_radius=clouds.effective_radius**0.9)
    whole = nc.compare(clouds, other)
    monkeypatch.setattr(comparison, "MOST_KEPT_PAIRS", 10)
    sample = nc.compare(clouds, other)
    assert 0 < sample.sizes["pair"] <= 10
    assert comparison.scores_of(sample) == comparison.scores_of(whole)
    assert comparison.scores_of(whole.isel(pair=[0]))["bias"] == pytest.approx(10 - 10**0.9)


def test_a_table_with_a_time_zone_is_put_in_utc(clouds):
    table = points(("13:00", 60, 180, 9))
    table = table.assign(time=pd.to_datetime(table.time).dt.tz_localize("Etc/GMT-9")).set_index("time")
    assert nc.compare(clouds, table).value.item() == pytest.approx(22.2)


@pytest.mark.parametrize(
    ("point", "arguments", "message"),
    [
        (("03:00", 10, 180, 9), {}, "Nothing matches: none .* within 5 km"),
        (("12:00", 60, 180, 9), {}, "Nothing matches: no image is within 5min .*12:00 UTC"),
        (("03:00", 60, 180, np.nan), {}, "Nothing matches: the reference has no value"),
        (("03:00", 60, 180, 9), {"end": "2012-05"}, "Nothing matches: the reference has no value"),
        (("03:00", 60, 180, 9), {"variable": "cloud_type"}, "cannot be compared"),
        (("03:00", 60, 180, 9), {"variable": "droplet_number"}, "no variable 'droplet_number'"),
        (("03:00", 60, 180, 9), {"distance_km": -1}, "not a distance"),
    ],
)
def test_no_match_is_an_error_that_says_why(clouds, point, arguments, message):
    with pytest.raises(nc.InputError, match=message):
        nc.compare(clouds, points(point), **arguments)


def test_archives_of_different_years_do_not_match(clouds):
    with pytest.raises(nc.InputError, match="Nothing matches: the reference runs from 2013"):
        nc.compare(clouds, clouds.assign_coords(time=clouds.time + np.timedelta64(365, "D")))
