"""The lazy analysis: what it reads, and that nothing but the imagery and the settings decides a value."""

from collections import Counter

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from distributed import Client

import nephoclim as nc
from nephoclim.graphs.analysis import Analysis
from nephoclim.graphs.recipe import evaluate
from nephoclim.layout.lazy import on_demand
from nephoclim.variables.codes import CloudType, Quality
from tests.support.patchwork import days_and_hours, patchwork, patchwork_atmosphere
from tests.support.plain_scenes import DAY, HOUR, column, flags, last_centre, scenes_of, time_at

CHANNELS = ["vis", "ir1", "ir2", "wv", "ir4"]
METHODS = pytest.mark.parametrize("method", ["published", "improved"])


@pytest.fixture(scope="module")
def scenes():
    return patchwork(days_and_hours("2012-05-31", [0, 1, 3], [2, 8, 9]), (30, 34))


@pytest.fixture(scope="module")
def atmosphere(scenes):
    return (
        patchwork_atmosphere(scenes).rename(surface_brightness_temperature="surface_temperature").pipe(_with_humidity)
    )


def _with_humidity(air):
    humidity = (0.012 * (air.level / 1000) ** 3).broadcast_like(air.air_temperature)
    return air.drop_vars("brightness_temperature").assign(specific_humidity=humidity)


@pytest.fixture(
    scope="module", params=[("published", True), ("published", False), ("improved", True), ("improved", False)]
)
def case(request, scenes, atmosphere):
    method, with_nwp = request.param
    air = atmosphere if with_nwp else None
    return method, air, nc.analyse(scenes, air, method).compute(scheduler="sync")


@pytest.mark.parametrize("chunks", [{"time": 4, "lat": 11, "lon": 13}, {"time": 1, "lat": (1, 2, 27), "lon": (29, 5)}])
def test_tiling_and_chunking_change_no_value(scenes, case, chunks):
    method, air, whole = case
    tiled = nc.analyse(scenes.chunk(chunks), air and air.chunk(time=2, lat=3), method)
    assert len(tiled.chunksizes["lat"]) > 2
    xr.testing.assert_identical(tiled.isel(time=[-3, -1]).compute(), whole.isel(time=[-3, -1]))


@pytest.mark.parametrize(("farthest", "kind"), [(275, CloudType.CUMULUS), (295, CloudType.STRATOCUMULUS)])
@pytest.mark.parametrize("axis", ["lat", "lon"])
def test_a_tile_of_one_cell_sees_the_cell_six_away_that_decides_its_type(axis, farthest, kind):
    """A third cold cell makes the fifth cirrus by test I. That leaves the first alone in its window: test N."""
    ir1 = np.array([[285, 295, 295, 295, 285, 280, farthest]], float)
    ir1 = ir1.T if axis == "lat" else ir1
    scenes = scenes_of(time_at(130), ir1.shape, ir1=ir1, ir2=ir1 - 1, wv=245 + 0.3 * (ir1 - 285), ir4=ir1 + 2)
    assert nc.analyse(scenes.chunk({axis: 1}), column(), "published").cloud_type[0, 0, 0] == kind


def test_the_order_of_latitudes_times_and_dimensions_changes_no_value(scenes, case):
    method, air, whole = case
    turned = scenes.isel(lat=slice(None, None, -1), time=slice(None, None, -1)).transpose("lon", "time", "lat")
    result = nc.analyse(turned, air and air.sortby("lat").sortby("level"), method).compute()
    xr.testing.assert_identical(result, whole.isel(lat=slice(None, None, -1)))


def test_a_band_of_work_gives_what_analyse_gives(scenes, case):
    method, air, whole = case
    analysis = Analysis(scenes.chunk(lat=7), air, method)
    outputs = list(analysis.work([5, 8], slice(10, 20)))
    assert [output[:2] for output in outputs] == [("clear_sky/monthly", None), ("clouds", 5), ("clouds", 8)]
    for name, variable in analysis.variables.items():
        expected = whole[name].values[8, 10:20]
        np.testing.assert_array_equal(outputs[-1][2][name], variable.pack(expected) if variable.masked else expected)


@METHODS
def test_a_grid_across_180_degrees_is_the_same_however_it_counts_longitudes(method):
    scenes = patchwork(days_and_hours("2012-06-01", [0, 1], [1]), (16, 24), west=174.0)
    air = patchwork_atmosphere(scenes)

    def signed(dataset):
        return dataset.assign_coords(lon=(dataset.lon + 180) % 360 - 180)

    running_on = nc.analyse(scenes, air, method).compute()
    wrapped = nc.analyse(signed(scenes).chunk(lon=12), signed(air).sortby("lon"), method).compute()
    xr.testing.assert_equal(wrapped, signed(running_on))


def test_two_worker_processes_give_what_one_thread_gives(scenes, atmosphere):
    expected = nc.analyse(scenes, atmosphere, "published").compute(scheduler="sync")
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        persisted = scenes.chunk(time=3, lat=16).persist()
        xr.testing.assert_identical(nc.analyse(persisted, atmosphere, "published").compute(), expected)
        work = Analysis(persisted, atmosphere, "published").work([8], slice(None))
        (*_, (_, _, packed)) = client.submit(list, work).result()
    np.testing.assert_array_equal(packed["quality"], expected.quality[8])


def counted(times, shape=(2, 3), chunked=True):
    """Scenes whose every read of an image is counted, by channel and index."""
    reads, scenes = Counter(), scenes_of(times[:1], shape).isel(time=0, drop=True)

    def variable(name):
        def read(selection):
            images = np.arange(len(times))[selection[0]]
            reads.update((name, int(image)) for image in images)
            return np.broadcast_to(
                scenes[name].values[tuple(selection[1:])], (images.size, *scenes[name][tuple(selection[1:])].shape)
            )

        def block(block_id):
            return read((slice(block_id[0], block_id[0] + 1), slice(None), slice(None)))

        if chunked:
            return ("time", "lat", "lon"), da.map_blocks(
                lambda block_id: block(block_id),
                chunks=((1,) * len(times), *zip(shape)),
                meta=np.empty((0, 0, 0), "f4"),
                name=f"{name}-{id(reads)}",
            )
        return on_demand(read, dict(zip(("time", "lat", "lon"), (len(times), *shape), strict=True)), np.float32)

    return scenes.assign({name: variable(name) for name in CHANNELS}).assign_coords(time=times), reads


def hourly(start, end):
    return np.arange(np.datetime64(start), np.datetime64(end), HOUR).astype("M8[ns]")


def test_building_graphs_computes_nothing():
    year, reads = counted(hourly("2012-01-01", "2013-01-01"))
    with Callback(pretask=lambda *_: pytest.fail("a task ran")):
        clouds = nc.analyse(year, column())
        graphs = clouds, nc.ten_day_clear_sky(year), nc.monthly_clear_sky(year), nc.cloud_amounts(clouds)
        assert "cloud_mask" in repr(clouds)
    assert all(variable.chunks for graph in graphs for variable in graph.data_vars.values())
    assert not reads
    assert not any(
        layer.is_materialized() for name, layer in clouds.quality.data.dask.layers.items() if "analyse" in name
    )


@METHODS
def test_one_image_reads_only_its_time_of_day_and_the_hour_before(method):
    year, reads = counted(hourly("2012-01-01", "2013-01-01"))
    time = np.datetime64("2012-06-05T14")
    analysed = []
    with Callback(pretask=lambda key, *_: analysed.extend([key] if str(key[0]).startswith("angles") else [])):
        nc.analyse(year, column(), method).sel(time=time).compute(scheduler="sync")
    last = 25 if method == "published" else 0
    assert {year.time.values[image] for _, image in reads} == {
        np.datetime64(each, "ns") for each in (time - HOUR, *(time + day * DAY for day in range(-10, last + 1)))
    }
    assert max(reads.values()) == 1
    assert len(analysed) <= (1 if method == "published" else 11)


@METHODS
def test_the_lazy_graph_reads_each_chunk_once(method):
    scenes, reads = counted(np.array(days_and_hours("2012-05-28", range(14), [13, 14]), "M8[ns]"))
    nc.analyse(scenes, column(), method).compute()
    assert set(reads.values()) == {1}


@METHODS
def test_a_months_work_decodes_a_chunk_under_twice_on_average(method):
    """With ten days of history before the month, which count as reads but not as chunks."""
    times = np.array(days_and_hours("2012-05-22", range(40), [2, 3, 13, 14, 15]), "M8[ns]")
    scenes, reads = counted(times, chunked=False)
    analysis = Analysis(scenes, column(), method)
    for time_of_day in range(5):
        assert len(list(analysis.work(analysis.timeline.members(1, time_of_day), slice(None)))) == 31
    assert reads.total() / (30 * 5 * len(CHANNELS)) < 1.6


def test_work_holds_a_value_only_while_it_is_needed():
    from dask.task_spec import Task, TaskRef

    alive = Counter()

    class Value:
        def __init__(self, *_):
            alive["now"] += 1
            alive["most"] = max(alive["most"], alive["now"])

        def __del__(self):
            alive["now"] -= 1

    graph = {f"read-{day}": Task(f"read-{day}", Value) for day in range(52)}
    graph |= {day: Task(day, Value, *(TaskRef(f"read-{day + back}") for back in range(3))) for day in range(50)}
    assert sum(1 for _ in evaluate(graph, list(range(50)))) == 50
    assert alive["most"] <= 5


@METHODS
def test_pixels_off_the_disk_are_missing(method):
    scenes = scenes_of(time_at(50), (1, 3)).assign_coords(lon=[220.0, 225.0, 230.0])
    assert nc.analyse(scenes, None, method).cloud_mask.notnull().values.ravel().tolist() == [True, True, False]


@METHODS
def test_a_hole_in_the_model_is_missing_not_clear(scenes, atmosphere, method):
    holed = atmosphere.where((atmosphere.lat != atmosphere.lat[3]) | (atmosphere.lon != atmosphere.lon[3]))
    mask = nc.analyse(scenes, holed, method).cloud_mask.isel(time=0).compute()
    assert mask.sel(lat=atmosphere.lat[3], lon=atmosphere.lon[3], method="nearest").isnull()
    assert mask.notnull().mean() > 0.85


def test_the_sun_is_placed_by_the_observation_time_of_each_row():
    slot = time_at(70)
    scenes = scenes_of(slot, (3, 1), ir4=292)
    observed = np.array([[slot, "NaT", slot + HOUR]], "M8[ns]")
    mask = nc.analyse(scenes.assign(observation_time=(("time", "lat"), observed)).chunk(lat=1), column(), "published")
    assert mask.cloud_mask.values.ravel().tolist() == [0, 0, 1]


def test_the_satellite_is_placed_for_each_image():
    scenes = scenes_of([time_at(30), time_at(30) + DAY], ir2=296).assign(satellite_longitude=("time", [145.0, 100.0]))
    # Only from overhead is this pixel in the glint, where test D applies.
    assert nc.analyse(scenes, column(), "published").cloud_mask.values.ravel().tolist() == [1, 0]


def timed(surfaces, first):
    times = first + 6 * HOUR * np.arange(len(surfaces))
    return xr.concat([column(surface) for surface in surfaces], xr.DataArray(times, dims="time", name="time"))


@pytest.mark.parametrize(("ir1", "cloudy"), [(286.98, 1), (287.02, 0)])
def test_nwp_is_linear_in_time(ir1, cloudy):
    now = time_at(50)
    assert (
        last_centre(scenes_of(now, ir1=ir1, ir2=ir1 - 2), timed([290.0, 296.0], now - 2 * HOUR))["cloud_mask"] == cloudy
    )


def test_only_images_beyond_the_tolerance_get_the_reference_atmosphere():
    now = time_at(50)
    scenes = scenes_of([now + 12 * HOUR, now + 13 * HOUR])
    for tolerance, expected in (("12h", [False, True]), ("30d", [False, False])):
        quality = nc.analyse(scenes, timed([295.0], now), "published", nwp_tolerance=tolerance).quality.values.ravel()
        assert (quality & Quality.REFERENCE_ATMOSPHERE > 0).tolist() == expected


def test_nwp_that_matches_no_scene_is_an_error():
    with pytest.raises(nc.InputError, match=r"not within 12h of any scene"):
        nc.analyse(scenes_of(time_at(50)), timed([295.0], time_at(50) - 2 * DAY))


@METHODS
@pytest.mark.parametrize(("history", "cloudy"), [(287.0, 0), (230.0, 1)], ids=["a cool sea", "ten overcast days"])
def test_the_reference_atmosphere_is_anchored_to_clear_sky_but_not_to_cloud(method, history, cloudy):
    scenes = scenes_of(time_at(50) + DAY * np.arange(-10, 1), ir1=history, ir2=history - 1, ir4=history + 2)
    pixel = nc.analyse(scenes, None, method).isel(time=-1).squeeze().compute()
    assert pixel.cloud_mask == cloudy
    assert flags(pixel) >= {"REFERENCE_ATMOSPHERE"}
    assert ("ANCHORED_TO_CLEAR_SKY" in flags(pixel)) != cloudy


def test_lazy_celsius_without_units_is_refused_not_called_missing():
    scenes = patchwork([time_at(50)])
    with pytest.raises(nc.InputError, match=r"ir1 at 2012-03-20 .*\n.* units"):
        nc.analyse(scenes.assign(ir1=scenes.ir1 - 273.15).chunk(), column()).compute()


def test_a_misspelt_method_is_refused():
    with pytest.raises(nc.InputError, match="Did you mean 'published'"):
        nc.analyse(scenes_of(time_at(50)), method="publishd")
