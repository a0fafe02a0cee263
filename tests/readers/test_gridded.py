import pickle

import fsspec
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from zarr.storage import LocalStore

import nephoclim as nc
from nephoclim.errors import InputError, NephoclimError
from nephoclim.files import expand
from nephoclim.grid import Grid
from nephoclim.readers.gridded import dataset_sources, gridded_sources, open_gridded
from nephoclim.readers.source import ForeignFileError, OutsideBoxError
from tests.support.layouts import SPELLINGS, assert_same, clean_atmosphere, clean_scenes, in_units

CLEAN = clean_scenes()
WRITERS = {
    "netcdf4": lambda scenes, path: scenes.to_netcdf(path),
    "classic": lambda scenes, path: scenes.to_netcdf(path, format="NETCDF3_64BIT"),
    "zarr2": lambda scenes, path: scenes.to_zarr(LocalStore(path), zarr_format=2),
    "zarr3": lambda scenes, path: scenes.to_zarr(LocalStore(path), zarr_format=3, consolidated=False),
}


def saved(scenes, path, kind="netcdf4"):
    WRITERS[kind](scenes, path)
    return path


def sources(path, **options):
    return pickle.loads(pickle.dumps(gridded_sources(expand(path)[0], **options)))


def assert_read_as(found, expected):
    assert [source.time for source in found] == list(expected.time.values)
    for at, source in enumerate(found):
        assert source.own_grid == Grid.from_axes(expected.lat, expected.lon)
        scene = source.read(source.own_grid)
        assert (scene.platform, scene.satellite_longitude) == ("MTSAT-2", 145)
        assert set(scene.channels) == set(expected.data_vars)
        for key, values in scene.channels.items():
            np.testing.assert_allclose(values, expected[key][at], rtol=1e-6)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_of_a_netcdf_file_gives_the_clean_scenes(tmp_path, spelling):
    assert_read_as(sources(saved(SPELLINGS[spelling](CLEAN), tmp_path / "scenes.nc")), CLEAN)


def all_at_once(scenes):
    for name in ("°C", "percent", "south first", "±180, sorted, float32", "lon, time, lat", "mtsat2"):
        scenes = SPELLINGS[name](scenes)
    scenes = SPELLINGS["IR1, IR3, VIS"](scenes.isel(time=[2, 0, 3, 1, 0]))
    return SPELLINGS["Latitude"](scenes)


@pytest.mark.parametrize("kind", WRITERS)
def test_all_spellings_at_once_in_every_container_and_under_an_awkward_name(tmp_path, kind):
    path = saved(all_at_once(CLEAN), tmp_path / "雲 [2012] #1.dat", kind)
    assert_read_as(sources(path), CLEAN)
    opened = pickle.loads(pickle.dumps(open_gridded(path)))
    assert_same(
        opened.isel(time=[3, 1], lat=2, lon=slice(5, 1, -1)), CLEAN.isel(time=[3, 1], lat=2, lon=slice(5, 1, -1))
    )


@pytest.mark.parametrize("kind", ["netcdf4", "classic", "zarr3"])
def test_a_remote_file_is_read_in_place(tmp_path, kind):
    store, url = fsspec.filesystem("memory"), f"memory://{tmp_path.name}/scenes"
    store.put(str(saved(CLEAN, tmp_path / "scenes", kind)), url, recursive=True)
    assert_read_as(gridded_sources(expand(url)[0]), CLEAN)
    store.rm(url, recursive=True)


def test_an_oddly_spelt_file_and_an_archive_ingest_to_the_same_archive_as_the_clean_file(tmp_path):
    gappy = clean_scenes(5).isel(time=[0, 1, 3, 4])
    nc.ingest(saved(gappy, tmp_path / "clean.nc"), to=tmp_path / "clean.zarr")
    nc.ingest(saved(all_at_once(gappy), tmp_path / "odd.nc"), to=tmp_path / "odd.zarr")
    nc.ingest(tmp_path / "clean.zarr", to=tmp_path / "copy.zarr")
    clean, *others = (nc.open_scenes(tmp_path / f"{name}.zarr").compute() for name in ("clean", "odd", "copy"))
    assert_same(clean.sel(time=gappy.time), gappy)
    assert len(sources(tmp_path / "clean.zarr")) == 4
    for other in others:
        xr.testing.assert_equal(other, clean)


def test_an_oddly_spelt_file_given_straight_to_run_gives_the_clean_files_products(tmp_path):
    for name, given in (("clean", CLEAN), ("odd", all_at_once(CLEAN))):
        nc.run(saved(given, tmp_path / f"{name}.nc"), to=tmp_path / name)
    clean, odd = (xr.open_zarr(tmp_path / name, group="clouds", chunks=None) for name in ("clean", "odd"))
    assert clean.cloud_mask.notnull().all()
    xr.testing.assert_equal(odd, clean)


@pytest.mark.parametrize("chunked", [False, True])
def test_a_dataset_is_a_source_too(chunked):
    given = all_at_once(CLEAN)
    assert_read_as(pickle.loads(pickle.dumps(dataset_sources(given.chunk(2) if chunked else given))), CLEAN)


def test_a_folder_with_a_file_for_each_time_and_channel_opens_as_one(tmp_path):
    for at in range(4):
        saved(CLEAN.isel(time=at).drop_vars("vis"), tmp_path / f"{9 - at}.nc")
    saved(CLEAN[["vis"]].isel(time=[0, 1, 3]), tmp_path / "vis.nc")
    saved(clean_atmosphere(), tmp_path / "atmosphere.nc")
    (tmp_path / "README.txt").write_text("notes")
    assert_same(open_gridded(tmp_path), CLEAN.assign(vis=CLEAN.vis.where(CLEAN.time != CLEAN.time[2])))
    saved(CLEAN.assign_attrs(platform="FY-2E"), tmp_path / "other.nc")
    with pytest.raises(InputError, match=r"holds MTSAT-2 .*other\.nc holds FY-2E"):
        open_gridded(tmp_path)


def test_a_scene_brings_its_surface_row_times_and_constants_to_a_window_of_its_cells(tmp_path):
    classes = xr.DataArray(np.arange(35, dtype="uint8").reshape(5, 7) % 3, {"lat": CLEAN.lat, "lon": CLEAN.lon})
    given = CLEAN.assign(
        ir1=CLEAN.ir1.where(CLEAN.lon != 180, -999),
        surface_class=classes,
        observation_time=CLEAN.time + xr.DataArray(np.arange(5).astype("m8[m]").astype("m8[s]"), {"lat": CLEAN.lat}),
        ir4_wavenumber=2600.0,
        ir4_planck_offset=0.5,
        ir4_planck_slope=0.999,
    )
    source = sources(saved(given.assign_attrs(simulated="true").sortby("lat"), tmp_path / "scenes.nc"))[1]
    window = Grid.from_bbox(-180, 30, -179.8, 30.1, 0.05)
    scene = source.read(window)
    np.testing.assert_array_equal(scene.channels["ir1"][:, 1:4], CLEAN.ir1[1, 1:4, 4:])
    assert np.isnan(scene.channels["ir1"][:, [0, 4]]).all()
    np.testing.assert_array_equal(source.surface(window)["surface_class"][:, :4], classes[1:4, 3:])
    np.testing.assert_array_equal(scene.row_times, given.observation_time[1, 1:4])
    assert (scene.ir4_planck, source.simulated) == ((2600, 0.5, 0.999), True)
    with pytest.raises(OutsideBoxError, match=r"scenes\.nc.*wholly outside"):
        source.read(Grid.from_bbox(100, 30, 101, 31, 0.05))


def test_the_sea_is_not_lost_to_zarr_2s_default_fill(tmp_path):
    given = CLEAN.assign(surface_class=(("lat", "lon"), np.eye(5, 7, dtype="uint8")))
    given.to_zarr(tmp_path / "s.zarr", zarr_format=2, encoding={"surface_class": {"_FillValue": 0}})
    np.testing.assert_array_equal(open_gridded(tmp_path / "s.zarr").surface_class, np.eye(5, 7))


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_rewriting_one_chunk_of_a_zarr_store_changes_that_signature_alone(tmp_path, zarr_format):
    path = tmp_path / "s.zarr"
    CLEAN.isel(time=[3, 2, 1, 0]).chunk(time=1).to_zarr(LocalStore(path), zarr_format=zarr_format, consolidated=False)
    before = sources(path)
    zarr.open_array(path / "wv")[0] = 240
    pairs = list(zip(before, sources(path), strict=True))
    changed = [
        (at, key) for at, (old, new) in enumerate(pairs) for key in CLEAN if old.signatures[key] != new.signatures[key]
    ]
    assert changed == [(3, "wv")]


def test_the_user_may_name_the_variable_and_the_satellite(tmp_path):
    path = saved(CLEAN[["ir1", "ir2"]].rename(ir2="Tbb").drop_attrs(deep=False), tmp_path / "s.nc")
    found = sources(path, channels={"ir1": "TBB"}, platform="mtsat2")
    assert_read_as(found, CLEAN[["ir2"]].rename(ir2="ir1"))


def test_no_file_stays_open_and_one_that_was_rewritten_is_not_misread(tmp_path):
    (source, *_) = sources(saved(CLEAN, tmp_path / "s.nc"))
    saved(SPELLINGS["°C"](CLEAN), tmp_path / "s.nc")
    with pytest.raises(NephoclimError, match="changed since it was opened"):
        source.read(source.own_grid)


def test_vis_with_no_units_is_refused_where_only_twilight_is_seen(tmp_path):
    dawn = CLEAN.isel(time=[0]).assign_coords(time=pd.to_datetime(["2012-06-01 17:15"]))
    with pytest.raises(InputError, match=r"dawn\.nc: vis has no units.*low a sun"):
        sources(saved(dawn.assign(vis=in_units(dawn.vis, None, 2)), tmp_path / "dawn.nc"))
    dim = dawn.assign(vis=in_units(dawn.vis, None, 0.05))
    assert_read_as(sources(saved(dim, tmp_path / "dim.nc")), dim)


def test_one_image_of_radiances_among_many_of_temperatures_is_refused_when_read(tmp_path):
    values = np.random.default_rng(0).uniform(220, 300, (12, 10, 10))
    values[7] /= 3
    coords = {"time": pd.date_range("2012-06-01", periods=12, freq="h"), "lat": range(10), "lon": range(10)}
    found = sources(saved(xr.DataArray(values, coords).to_dataset(name="ir1"), tmp_path / "s.nc"), platform="GOES-16")
    with pytest.raises(InputError, match=r"(?s)s\.nc at 2012-06-01 07:00 UTC: ir1 .*radiances"):
        found[7].read(found[7].own_grid)


@pytest.mark.parametrize("kind", ["netcdf4", "classic"])
@pytest.mark.parametrize("kept", [0, 6, 300, -200, -4])
def test_a_truncated_file_is_refused_by_name(tmp_path, kind, kept):
    path = saved(SPELLINGS["packed"](CLEAN), tmp_path / "cut.nc", kind)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"(?s)cut\.nc.*(truncated|empty|not NetCDF)"):
        sources(path)


def test_a_damaged_chunk_is_refused_by_name(tmp_path):
    path = saved(CLEAN, tmp_path / "s.zarr", "zarr3")
    (path / "ir1" / "c" / "0" / "0" / "0").write_bytes(b"rubbish")
    with pytest.raises(InputError, match=r"s\.zarr cannot be read as Zarr"):
        sources(path)


def test_a_weather_models_visibility_is_not_imagery(tmp_path):
    model = clean_atmosphere()
    with pytest.raises(ForeignFileError, match=r"gfs\.nc holds air_temperature.*no channel"):
        sources(saved(model.assign(vis=model.surface_altitude * 40), tmp_path / "gfs.nc"))


@pytest.mark.parametrize(("rows", "message"), [(2_000_000_000, "2,000,000,000 steps"), (20_000, "100,000,000")])
def test_a_header_that_claims_a_huge_image_is_refused_unread(tmp_path, rows, message):
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as file:
        file.setncatts({"platform": "MTSAT-2", "time": "2012-06-01"})
        for axis in ("lat", "lon"):
            file.createDimension(axis, rows)
            file.createVariable(axis, "f8", axis, chunksizes=[20_000])[:20_000] = np.arange(20_000) / 1000
        file.createVariable("ir1", "i2", ("lat", "lon"), chunksizes=(100, 100))
    with pytest.raises(InputError, match=rf"huge\.nc.*{message}"):
        sources(tmp_path / "huge.nc")


def test_the_real_sites_are_read_as_xarray_reads_them(real_data):
    for path in sorted(real_data.glob("goes16-sites/*/scenes.nc")):
        assert_same(open_gridded(path), xr.load_dataset(path), rtol=0)
