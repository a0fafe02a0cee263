import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Geod
from scipy import ndimage

import nephoclim as nc
from nephoclim.variables.winds import HeightMethod, WindFlag
from tests.support.winds import MINUTE, START, moving_sky, scenes_of, temperature_at, transparent_atmosphere, waves

AIR = transparent_atmosphere()
#: Of three images, the one between the others.
MIDDLE = {"time": START + 15 * MINUTE}
EVERYTHING = {"tracking": {"min_quality": 0}}
ROWS, COLUMNS = np.indices((96, 96))


def error(winds, u, v):
    assert winds.sizes["vector"] >= 4
    return float(np.hypot(winds.u - u, winds.v - v).max())


def cold_side_of(pressure):
    """The top of ``moving_sky``'s tracked features. Weighed by squares, a normal's median is at 1.54 deviations."""
    return 1000 * ((temperature_at(pressure) - 1.54 * 1.5) / 300) ** (9.80665 / 287.05 / 0.006)


def flagged(winds, flag):
    return winds["flags"].values & flag > 0


def shift_of(winds, step, seconds):
    """Rows and columns, measured with pyproj."""
    lat, zero = winds.lat.values, np.zeros(winds.sizes["vector"])
    geod = Geod(ellps="WGS84")
    height, width = geod.inv(zero, lat - step / 2, zero, lat + step / 2)[2], geod.inv(zero, lat, zero + step, lat)[2]
    return np.column_stack([-winds.v * seconds / height, winds.u * seconds / width])


@pytest.fixture(scope="module")
def sky():
    return moving_sky((30, -10))


@pytest.fixture(scope="module")
def winds(sky):
    return nc.track_winds(sky, AIR, **MIDDLE)


def test_a_known_wind_is_recovered_with_its_direction_and_its_table_height(winds):
    assert error(winds, 30, -10) < 0.2
    assert winds.direction.values == pytest.approx(288.4, abs=0.3)
    assert set(winds.time.values) == {START + 15 * MINUTE}
    assert (winds.quality > 0.95).all()
    assert (winds.pressure == 250).all()
    assert (winds.height_method == HeightMethod.WHT90).all()
    assert not winds["flags"].any()
    assert winds.attrs["simulated"] == "true"


@pytest.mark.parametrize(("north", "west"), [(2, 178), (62, 178), (-52, -182), (40, 100)])
def test_speeds_are_right_at_any_latitude_and_across_180_degrees(north, west):
    scenes = moving_sky((-20, 12), north=north, west=west)
    found = nc.track_winds(scenes.assign_coords(lon=(scenes.lon + 180) % 360 - 180), AIR, **MIDDLE)
    assert error(found, -20, 12) < 0.3
    assert (flagged(found, WindFlag.BEYOND_TABLE) == (abs(found.lat) > 45)).all()


@pytest.mark.parametrize(
    "change",
    [
        lambda scenes: scenes.isel(lat=slice(None, None, -1)),
        lambda scenes: scenes.isel(time=[2, 0, 1]).transpose("lon", "time", "lat"),
        lambda scenes: scenes.chunk(time=2, lat=37, lon=50),
    ],
)
def test_order_and_chunks_change_nothing(sky, winds, change):
    xr.testing.assert_identical(nc.track_winds(change(sky), AIR, threads=1, **MIDDLE), winds)


def test_two_images_of_ir1_alone_are_enough_and_say_so(sky):
    found = nc.track_winds(sky[["ir1"]].isel(time=[0, 2]))
    assert error(found, 30, -10) < 0.2
    assert flagged(found, WindFlag.TWO_IMAGES).all()
    assert flagged(found, WindFlag.REFERENCE_ATMOSPHERE).all()


def test_absent_slots_are_bridged_but_long_gaps_are_not():
    run, pair, lone = moving_sky((15, 5), (0, 10, 30, 40)), moving_sky((-9, 0), (300, 320)), moving_sky((0, 0), [600])
    scenes = xr.concat([part[["ir1"]] for part in (run, pair, lone)], "time")
    scenes = scenes.reindex(time=START + np.arange(0, 601, 10) * MINUTE)
    found = nc.track_winds(scenes, AIR)
    assert ((np.unique(found.image_time) - START) / MINUTE).tolist() == [0, 10, 30, 40, 300]
    assert error(found.isel(vector=found.u > 0), 15, 5) < 0.3
    assert error(found.isel(vector=found.u < 0), -9, 0) < 0.3
    one = nc.track_winds(scenes, AIR, start="2012-07-10T00:30", end="2012-07-10T00:30")
    xr.testing.assert_identical(one, found.isel(vector=found.image_time == START + 30 * MINUTE))


def test_the_ends_of_a_run_have_the_wind_of_the_interval_next_to_them():
    scenes = scenes_of([temperature_at(250) + waves(ROWS, COLUMNS - moved) for moved in (0, 3, 6.5)], [0, 15, 30])
    by_image = [part for _, part in nc.track_winds(scenes, AIR).groupby("image_time")]
    assert [shift_of(part, 0.05, 900)[:, 1].mean() for part in by_image] == pytest.approx([3, 3.25, 3.5], abs=0.02)
    assert [set(part["flags"].values) for part in by_image] == [{WindFlag.END_OF_RUN}, {0}, {WindFlag.END_OF_RUN}]


def test_true_scan_times_set_the_speed_not_the_slots():
    scanned = np.array([np.linspace(0, 2, 96), np.linspace(22, 26, 96)])
    scenes = moving_sky((30, 0), scanned).assign_coords(time=START + np.array([0, 30]) * MINUTE)
    scenes["observation_time"] = (("time", "lat"), START + np.rint(60 * scanned).astype("m8[s]"))
    scenes["observation_time"][1, 20:40] = np.datetime64("NaT", "s")
    found = nc.track_winds(scenes, AIR)
    assert error(found, 30, 0) < 0.3
    assert (found.time.values == scenes.observation_time[0].sel(lat=found.lat, method="nearest").values).all()


def test_a_period_of_a_long_archive_reads_only_what_it_needs(sky):
    read = set()

    def image(block_id=None):
        read.add(block_id[0])
        return temperature_at(250) + waves(ROWS, COLUMNS - 2 * block_id[0])[None].astype("f4")

    ir1 = dask.array.map_blocks(image, chunks=((1,) * 500, (96,), (96,)), meta=np.empty((0, 0, 0), "f4"))
    coords = {"time": START + 60 * MINUTE * np.arange(500), "lat": sky.lat, "lon": sky.lon}
    scenes = xr.Dataset({"ir1": (sky.ir1.dims, ir1)}, coords, sky.attrs)
    found = nc.track_winds(scenes, AIR, start="2012-07-12T02:00", end="2012-07-12T02:00")
    assert shift_of(found, 0.05, 3600).mean(axis=0) == pytest.approx([0, 2], abs=0.02)
    assert read <= {2, 26, 49, 50, 51}


@pytest.mark.parametrize("value", [np.nan, 230.0, -999.0])
@pytest.mark.parametrize("images", [[0], [1], [2], [0, 1, 2]])
def test_a_flat_or_missing_patch_gives_no_vector(value, images):
    scenes = moving_sky((8, 3))
    scenes.ir1[images, :, :48] = value
    found = nc.track_winds(scenes, AIR)
    assert (found.lon > scenes.lon[44]).all()
    assert error(found.isel(vector=found.lon > scenes.lon[60]), 8, 3) < 0.3


@pytest.mark.parametrize(
    "image",
    [
        lambda step: 230 + 0.3 * np.random.default_rng(step).normal(size=ROWS.shape),
        lambda step: 230 + 5 * waves(ROWS, COLUMNS, seed=step),
        lambda step: 230 + 5 * np.tanh((ROWS + COLUMNS - 96 - 3 * step) / 4),
        lambda step: 230 + 5 * np.sin((COLUMNS - 2 * step) / 1.37) * np.sin(ROWS / 1.61),
        lambda step: 301 + 1.5 * waves(ROWS, COLUMNS - step),
        lambda step: np.full((1, 1), 230),
    ],
    ids=["noise", "unrelated skies", "a straight edge", "a repeating pattern", "clear sky", "one cell"],
)
@pytest.mark.parametrize("count", [2, 3])
def test_what_cannot_be_tracked_gives_no_vector(image, count):
    found = nc.track_winds(scenes_of([image(step) for step in range(count)], [0, 30, 60][:count]), AIR)
    assert found.sizes == {"vector": 0}
    assert {"time", "lat", "lon", "u", "v", "quality", "pressure"} <= set(found.variables)


def test_a_third_image_that_disagrees_rejects_the_vector(sky):
    scenes = scenes_of(sky.ir1.values[[0, 1, 0]], [0, 15, 30])
    assert nc.track_winds(scenes, AIR).sizes["vector"] == 0
    rejected = nc.track_winds(scenes, AIR, wind_settings=EVERYTHING)
    assert rejected.sizes["vector"] > 10
    assert flagged(rejected, WindFlag.INCONSISTENT).all()
    assert not rejected.quality.any()


def test_a_vector_unlike_all_its_neighbours_is_rejected():
    scenes = moving_sky((10, 0), shape=(150, 150))
    for step in range(3):
        scenes.ir1[step, 64 - 5 * step : 94 - 5 * step, 60:89] = 230 + 3 * waves(ROWS, COLUMNS, seed=9)[:30, :29]
    settings = {"tracking": {"spacing": 40, "min_quality": 0}}
    scenes = scenes.isel(lat=slice(20, 129), lon=slice(20, 129))
    found = nc.track_winds(scenes, AIR, wind_settings=settings, **MIDDLE)
    assert found.v[flagged(found, WindFlag.UNLIKE_NEIGHBOURS)].values == pytest.approx([5 * 5530 / 900], abs=0.3)
    assert error(found.isel(vector=found.quality >= 0.5), 10, 0) < 0.3


def test_the_search_reaches_the_top_speed_and_no_further():
    scenes = moving_sky((90, 0), (0, 15))
    assert error(nc.track_winds(scenes, AIR), 90, 0) < 0.5
    assert nc.track_winds(scenes, AIR, wind_settings={"tracking": {"top_speed": 80}}).sizes["vector"] == 0


def test_a_cold_coast_that_stands_still_is_no_wind():
    scenes = moving_sky((0, 0), pressure=800)
    assert flagged(nc.track_winds(scenes, AIR, **MIDDLE), WindFlag.STATIONARY).sum() == 25
    scenes["surface_class"][:] = 2
    assert nc.track_winds(scenes, AIR).sizes["vector"] == 0


@pytest.mark.parametrize("height", ["WHT90", "WHT80", "CHT"])
def test_low_cloud_gets_its_own_top_and_never_a_table_height(height):
    found = nc.track_winds(moving_sky((8, 3), pressure=650), AIR, height=height, method="published", **MIDDLE)
    assert error(found, 8, 3) < 0.3
    assert found.pressure.median() == pytest.approx(cold_side_of(650), abs=5)
    assert (found.height_method == HeightMethod.CLOUD_TOP).all()
    assert flagged(found, WindFlag.OTHER_HEIGHT_METHOD).all()
    assert found[["pressure_wht80", "pressure_wht90", "pressure_cht"]].to_dataarray().isnull().all()


@pytest.mark.parametrize(("height", "expected"), [("wht80", 200), ("CHT", 320), ("top", cold_side_of(320))])
def test_each_height_can_be_the_assigned_one(height, expected):
    found = nc.track_winds(moving_sky((8, 3), pressure=320), AIR, height=height, **MIDDLE)
    assert found.pressure.median() == pytest.approx(expected, abs=5)
    assert not flagged(found, WindFlag.OTHER_HEIGHT_METHOD).any()


def test_cht_is_the_mean_over_cells_of_the_pixels_above_400_hpa():
    # One cell is filled at 300 hPa, one has a single pixel at 200 hPa, and one, outside the area, is at 150.
    image = temperature_at(600) + waves(ROWS, COLUMNS)[:57, :57]
    image[26:31, 26:31], image[38, 18], image[28, 46] = temperature_at([300, 200, 150])
    found = nc.track_winds(scenes_of([image, image], [0, 15]), AIR).set_index(vector=["lat", "lon"])
    assert found.pressure_cht.sel(vector=(13.6, 151.4)) == pytest.approx(np.sqrt(300 * 200), abs=1)


def test_thin_cirrus_is_too_low_by_cht_and_right_by_the_corrected_top():
    cover = [(0.55 + 0.12 * waves(ROWS, COLUMNS - 3 * step)).clip(0.1, 0.95) for step in range(2)]
    top = temperature_at(200)
    scenes = scenes_of([300 + (top - 300) * share for share in cover], [0, 15])
    scenes["wv"] = (scenes.ir1.dims, [250 + (top - 250) * share for share in cover])
    found = nc.track_winds(scenes, AIR, height="top")
    assert found.upper_cloud.all()
    assert found.pressure.median() == pytest.approx(200, abs=10)
    assert found.pressure_cht.min() > 330


def test_cloud_that_is_high_only_by_its_split_window_is_flagged_as_doubtful():
    scenes = moving_sky((8, 3), pressure=600)
    found = nc.track_winds(scenes.assign(ir2=scenes.ir1 - 6), AIR, method="published", **MIDDLE)
    assert found.upper_cloud.sum() == flagged(found, WindFlag.DOUBTFUL_UPPER_CLOUD).sum() == 25


def test_middle_cloud_that_is_typed_high_keeps_its_own_top_if_water_vapour_shows_no_cirrus():
    scenes = moving_sky((8, 3), pressure=600)
    scenes = scenes.assign(ir2=scenes.ir1 - 6, wv=xr.full_like(scenes.ir1, 250))
    found = nc.track_winds(scenes, AIR, method="published", **MIDDLE)
    assert flagged(found, WindFlag.DOUBTFUL_UPPER_CLOUD).sum() == 25
    assert found.pressure.median() == pytest.approx(cold_side_of(600), abs=5)
    assert found.pressure_wht90.isnull().all()


def test_a_gap_in_the_users_table_falls_back_on_wht90_and_says_so():
    table = pd.DataFrame(np.nan, ["40N", "30N", "20N", "10N", "EQ", "10S", "20S", "30S", "40S"], range(12))
    table.loc["20N"] = 150
    found = nc.track_winds(moving_sky((8, 3), north=17.2), AIR, height=table, **MIDDLE)
    north = found.lat.values > 15
    assert 0 < north.sum() < north.size
    assert (found.pressure == np.where(north, 150, 250)).all()
    assert (found.height_method == np.where(north, HeightMethod.OWN_TABLE, HeightMethod.WHT90)).all()
    assert (flagged(found, WindFlag.OTHER_HEIGHT_METHOD) == ~north).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wind_settings": {"tracking": {"longest_interval": 10}}}, "within 10 minutes"),
        ({"wind_settings": {"tracking": {"box": 16}}}, "odd"),
        ({"wind_settings": {"box": 15}}, r"under \[tracking\]"),
        ({"start": "2013"}, "They run from 2012-07-10 00:00"),
        ({"threads": 0}, "threads"),
    ],
)
def test_wrong_options_are_explained(sky, options, message):
    with pytest.raises(nc.InputError, match=message):
        nc.track_winds(sky, **options)


@pytest.mark.parametrize("shift", [(0.5, 0.5), (0.3, -1.7), (-2.25, 4.6)])
def test_real_imagery_shifted_by_fractions_of_a_pixel_is_tracked_within_a_fifth_of_one(real_data, shift):
    data = (real_data / "fy2e-day" / "FY2E_SEC_IR1_MLS_20130625_0000.AWX").read_bytes()
    record, header_records = np.frombuffer(data, "<i2", 2, 20).astype(int)
    width, height = np.frombuffer(data, "<i2", 2, 62).astype(int)
    table = np.frombuffer(data, "<u2", 1024, 104 + int(np.frombuffer(data, "<i2", 1, 96)[0])) / 100
    image = table[4 * np.frombuffer(data, "u1", width * height, record * header_records).astype(int)].reshape(
        height, -1
    )
    # Exact for every wavelength, and unlike the tracker's own interpolation. Each image then gets its own noise.
    moved = np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(image), shift)).real
    pair = np.array([image, moved])[:, 10:-10, 10:-10]
    pair += np.random.default_rng(0).normal(0, 0.3, pair.shape)
    found = nc.track_winds(scenes_of(pair, [0, 10], north=10, west=135), AIR)
    rms = np.sqrt(((shift_of(found, 0.05, 600) - shift) ** 2).sum(axis=1).mean())
    print(f"{found.sizes['vector']} vectors, RMS {rms:.3f} pixel")
    assert found.sizes["vector"] > 400
    assert rms < 0.2


def test_real_motion_agrees_with_opencv(real_data):
    cv2 = pytest.importorskip("cv2")
    counts = xr.load_dataset(real_data / "seviri-sequence" / "frames.nc").counts.values[::3]
    scenes = scenes_of(np.where(counts > 0, 280 - counts / 10, np.nan), range(0, 61, 15), north=7, west=130)
    found = nc.track_winds(scenes, AIR, start=START + 15 * MINUTE, end=START + 45 * MINUTE)
    differences, grey = [], (counts / 4).astype("u1")
    for time, ours in found.groupby("image_time"):
        image = int((time - START) / MINUTE) // 15
        points = np.column_stack([ours.lon - 130, 7 - ours.lat]).astype("f4") / np.float32(0.05)
        before, after = (cv2.calcOpticalFlowPyrLK(grey[image], grey[image + step], points, None)[0] for step in (-1, 1))
        differences += list(np.hypot(*(shift_of(ours, 0.05, 900) - (after - before)[:, ::-1] / 2).T))
    moved = np.median(np.hypot(*shift_of(found, 0.05, 900).T))
    print(f"{len(differences)} vectors, median {moved:.2f}; differences {np.percentile(differences, [50, 90, 99])}")
    assert len(differences) > 1000
    assert moved > 1
    assert np.median(differences) < 0.5
