import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.layout.axes import like_input, standard_axes
from nephoclim.layout.scenes import as_scenes
from tests.support.layouts import SPELLINGS, assert_same, clean_scenes, in_units, never_computing

CLEAN = clean_scenes()


def one_cell(**channels):
    variables = {key: (("time", "lat", "lon"), np.reshape(values, (-1, 1, 1))) for key, values in channels.items()}
    times = pd.date_range("2012-06-01", periods=len(channels["ir1"]), freq="h")
    return xr.Dataset(variables, {"time": times, "lat": [30.0], "lon": [140.0]}, {"platform": "MTSAT-2"})


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_scenes_and_leaves_the_input_alone(spelling):
    given = SPELLINGS[spelling](CLEAN)
    before = given.copy(deep=True)
    scenes = as_scenes(given)
    assert_same(scenes, CLEAN)
    assert (scenes.platform, scenes.attrs["satellite_longitude"]) == ("MTSAT-2", 145.0)
    xr.testing.assert_identical(as_scenes(scenes), scenes)
    xr.testing.assert_identical(given, before)


@pytest.mark.parametrize("spelling", [name for name in SPELLINGS if "percent, unstated" not in name])
def test_chunked_imagery_is_not_computed_and_stays_chunked(spelling):
    given = SPELLINGS[spelling](CLEAN).chunk(2)
    with never_computing():
        scenes = as_scenes(given)
    assert max(scenes.ir1.chunks[0]) <= 2
    assert_same(scenes.compute(), CLEAN)


def test_a_clean_dataset_keeps_its_very_graph():
    given = CLEAN.chunk(time=1)
    assert as_scenes(given).ir1.data.name == given.ir1.data.name


def test_times_with_a_zone_become_utc():
    local = CLEAN.indexes["time"].tz_localize("UTC").tz_convert("Asia/Tokyo")
    assert_same(as_scenes(CLEAN.assign_coords(time=local)), CLEAN)


def test_one_selected_cell_and_time_is_a_scene():
    assert_same(as_scenes(CLEAN.isel(time=1, lat=2, lon=1)), CLEAN.isel(time=[1], lat=[2], lon=[1]))


def test_a_lone_image_may_give_its_time_as_an_attribute():
    given = CLEAN.isel(time=3, drop=True).assign_attrs(time_coverage_start="2012-06-01T12:00+09:00")
    assert_same(as_scenes(given), CLEAN.isel(time=[3]))


@pytest.mark.parametrize(("first", "step"), [(85.02, 0.04), (-137.025, 0.05), (100, 1 / 12), (140.015625, 1 / 32)])
def test_float32_noise_is_taken_out_of_a_long_axis(first, step):
    lon = first + step * np.arange(2000)
    found = standard_axes(xr.Dataset(coords={"lon": lon.astype("f4")})).lon
    np.testing.assert_allclose(found, lon, rtol=0, atol=1e-9)


@pytest.mark.parametrize("spelling", ["south first", "east first", "±180", "±180, sorted, float32", "west of −180"])
def test_a_result_goes_back_to_the_order_and_labels_of_the_input(spelling):
    given = SPELLINGS[spelling](CLEAN)
    xr.testing.assert_equal(like_input(as_scenes(given).ir1, given), given.ir1)


def test_a_coarser_result_takes_the_directions_of_the_input():
    given = CLEAN.sortby("lat").isel(lon=slice(4, None))
    cells = like_input(as_scenes(given).ir1.coarsen(lat=2, lon=3, boundary="trim").mean(), given)
    np.testing.assert_allclose(cells.lat, [30.025, 30.125])
    np.testing.assert_allclose(cells.lon, [180.1])


def test_the_longitude_is_the_images_own_then_the_attribute_then_the_nominal_one():
    scenes = one_cell(ir1=[280.0, 281]).assign_attrs(platform="fy2e")
    scenes["time"] = pd.to_datetime(["2015-06-30", "2015-07-02"])
    assert as_scenes(scenes)["satellite_longitude"].values.tolist() == [104.5, 86.5]
    scenes.attrs["satellite_longitude"] = np.float32(284.8)
    assert as_scenes(scenes)["satellite_longitude"].values.tolist() == [-75.2, -75.2]
    scenes["satellite_longitude"] = "time", np.float32([104.7, np.nan])
    assert as_scenes(scenes)["satellite_longitude"].values.tolist() == [104.7, -75.2]


def test_surface_fields_and_row_times_follow_their_cells():
    classes = xr.DataArray(np.arange(35).reshape(5, 7) % 3, {"lat": CLEAN.lat, "lon": CLEAN.lon})
    seen = CLEAN.time + xr.DataArray(np.arange(5).astype("m8[s]"), {"lat": CLEAN.lat})
    given = CLEAN.assign(Surface_Class=classes, elevation=in_units(classes, "km"), observation_time=seen)
    scenes = as_scenes(given.sortby("lat").transpose("lon", "lat", "time"))
    np.testing.assert_array_equal(scenes.surface_class, classes)
    np.testing.assert_array_equal(scenes.elevation, 1000 * classes)
    np.testing.assert_array_equal(scenes.observation_time, seen)


@pytest.mark.parametrize(
    "channels",
    [
        {"ir1": [np.nan, np.nan], "vis": [np.nan, np.nan]},
        {"ir1": [290, 299], "vis": [0, 0]},
        {"ir1": [-999.0, 500.0, 280.0], "vis": [0.001, 0.0, -999.0]},
    ],
)
def test_missing_dark_and_stray_values_pass_unchanged(channels):
    assert_same(as_scenes(one_cell(**channels)), one_cell(**channels))


def test_an_undeclared_fill_may_take_most_of_an_image():
    given = CLEAN.assign(ir1=CLEAN.ir1.where(CLEAN.lon > 180.1, 655.35))
    assert_same(as_scenes(given), given)


def test_percent_is_recognised_in_a_series_that_is_dark_at_every_even_sample():
    vis = np.where(np.arange(2400) % 24 < 8, 40.0, 0.1)
    assert as_scenes(one_cell(ir1=np.full(2400, 280.0), vis=vis)).vis.max() == pytest.approx(0.4)


def counts(units):
    values = np.random.default_rng(2).integers(60, 900, CLEAN.ir1.shape, "int16")
    return CLEAN.assign(ir1=(CLEAN.ir1.dims, values, {"units": units} if units else {}))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (CLEAN.assign(ir1=in_units(CLEAN.ir1, "mW m-2 sr-1 (cm-1)-1", 0.3)), "ir1 has units of 'mW.*radiances"),
        (CLEAN.assign(ir1=in_units(CLEAN.ir1, None, 0.03)), "ir1 has no units.*counts or radiances"),
        (CLEAN.assign(ir1=in_units(CLEAN.ir1, "K", 0.3)), "labelled 'K'.*not a brightness temperature"),
        (CLEAN.assign(ir1=in_units(CLEAN.ir1, "K", 1, -273.15)), "labelled 'K'.*not a brightness temperature"),
        (CLEAN.assign(ir1=in_units(CLEAN.ir1, "degC")), "labelled 'degC'"),
        (CLEAN.assign(ir1=in_units(CLEAN.ir1, None, 0.8).astype("uint8")), "ir1 has no units"),
        (counts("1"), "ir1 has units of '1'"),
        (counts("K"), "labelled 'K'"),
        (counts(None), "ir1 has no units"),
        (CLEAN.assign(vis=in_units(CLEAN.vis, "1", 100)), "vis, labelled '1'.*not a reflectance"),
        (CLEAN.assign(vis=in_units(CLEAN.vis, None, 63).astype("uint8")), "vis has no units"),
        (CLEAN.assign(vis=in_units(CLEAN.vis, None, 500)), "vis has no units"),
        (CLEAN.assign(vis=CLEAN.vis.assign_attrs(modifiers="sunz_corrected")), "cosine of the solar zenith"),
        (CLEAN.drop_vars("ir1"), "no ir1"),
        (CLEAN.assign(IR3=CLEAN.wv, IR1=CLEAN.ir1), "ir1 twice"),
        (CLEAN.drop_attrs(deep=False), "does not name its satellite"),
        (CLEAN.assign_attrs(platform="MTSAT-3"), "Did you mean"),
        (CLEAN.assign(platform=("time", ["MTSAT-2", "MTSAT-2", "FY-2E", "FY-2E"])), "both FY-2E and MTSAT-2"),
        (CLEAN.assign_attrs(satellite_longitude="east"), "satellite_longitude of 'east'"),
        (CLEAN.drop_vars("time"), "does not say when"),
        (CLEAN.assign_coords(time=np.arange(4)), "numbers with no units"),
        (CLEAN.assign_coords(time=pd.to_datetime(["2012-06-01", None, "2012-06-02", "2012-06-03"])), "missing time"),
        (CLEAN.isel(time=[]), "no times"),
        (CLEAN.sel(lat=slice(29, 31)), "no latitudes.*direction"),
        (CLEAN.drop_vars("lat"), "no latitudes and longitudes"),
        (CLEAN.assign_coords(lat=CLEAN.lat * 1e5), "not degrees"),
        (CLEAN.isel(lat=[0, 1, 4]), "not evenly spaced"),
        (CLEAN.isel(lon=[0, 1, 1]), "longitude twice"),
        (CLEAN.expand_dims(member=2), "is on .*member"),
        (CLEAN.assign(surface_class=xr.full_like(CLEAN.ir1[0], 17).drop_vars("time")), "surface_class holds 17"),
        (CLEAN.ir1, "DataArray, not an xarray Dataset"),
    ],
)
def test_wrong_scenes_are_refused_by_name(given, message):
    with pytest.raises(InputError, match=f"(?s)^mine.nc.*{message}"):
        as_scenes(given, "mine.nc")


def test_a_satellites_own_projection_is_refused():
    curved = SPELLINGS["axes for every cell"](CLEAN)
    with pytest.raises(InputError, match="latitudes that vary along y, x"):
        as_scenes(curved.assign_coords(latitude=curved.latitude + curved.longitude / 100))


def test_a_grid_past_the_limit_is_refused_unread():
    axis = np.arange(12_000) * 0.005
    huge = xr.Dataset({"ir1": (("lat", "lon"), dask.array.zeros((12_000, 12_000)))}, {"lat": axis, "lon": axis})
    with never_computing(), pytest.raises(InputError, match="past the limit"):
        as_scenes(huge.assign_coords(time=CLEAN.time[0]), platform="GOES-16")
