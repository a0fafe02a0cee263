"""GRIB, NetCDF, zips and Zarr, written to each centre's layout."""

import zipfile

import dask.array
import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

from nephoclim.errors import InputError
from nephoclim.grid import Grid
from nephoclim.layout.atmosphere import as_atmosphere, cut_out
from nephoclim.readers import zipped as zip_reader
from nephoclim.readers.nwp import open_atmosphere
from tests.support.layouts import (
    GRIB_KINDS,
    as_era5,
    grib_messages,
    write_grib,
)
from tests.support.nwp import ALOFT, CLEAN, assert_decoded, opened, saved, zipped

eccodes = pytest.importorskip("eccodes")


@pytest.mark.parametrize("kind", GRIB_KINDS)
def test_grib_of_each_centre_is_read_and_nothing_is_written_beside_it(tmp_path, kind):
    path = write_grib(tmp_path / "気象 [1].bin", CLEAN, kind)
    assert_decoded(opened(path))
    assert list(tmp_path.iterdir()) == [path]


def test_grib_may_run_from_the_south_by_columns_with_a_bit_map_and_padding(tmp_path):
    hollow = CLEAN.assign(CLEAN[ALOFT].where((CLEAN.level < 1000) | (CLEAN.lon > 90)))
    messages = grib_messages(hollow.sortby("lat"), "era5", jPointsAreConsecutive=1)
    (tmp_path / "a.grib").write_bytes(b"".join(message + bytes(37) for message in messages))
    assert_decoded(opened(tmp_path / "a.grib"), hollow)


def test_grib_2_may_hold_all_its_fields_in_one_message(tmp_path):
    first, *others = grib_messages(CLEAN.isel(time=[0]))
    handle = eccodes.codes_new_from_message(first)
    shared = eccodes.codes_get(handle, "offsetSection4")
    eccodes.codes_release(handle)
    body = first[16:-4] + b"".join(message[shared:-4] for message in others)
    (tmp_path / "gsm.bin").write_bytes(first[:8] + (len(body) + 20).to_bytes(8) + body + b"7777")
    assert_decoded(opened(tmp_path / "gsm.bin"), CLEAN.isel(time=[0]))


def test_jra55_comes_as_a_file_for_each_field_with_humidity_on_fewer_levels_and_orography_once(tmp_path):
    for key in ("air_temperature", "geopotential_height"):
        write_grib(tmp_path / f"anl_p125_{key}", CLEAN[[key]], "jra55")
    write_grib(tmp_path / "anl_p125_spfh", CLEAN[["specific_humidity"]].sel(level=slice(1000, 300)), "jra55")
    write_grib(tmp_path / "fcst_surf125", CLEAN[["surface_temperature"]], "jra55", step=6)
    once = CLEAN[["surface_altitude"]].isel(time=[0]).assign_coords(time=pd.to_datetime(["1981-01-01"]))
    write_grib(tmp_path / "LL125.grib", once, "jra55")
    (tmp_path / "anl_p125.ctl").write_text("dset ^anl_p125")
    assert_decoded(opened(tmp_path), CLEAN.assign(specific_humidity=CLEAN.specific_humidity.where(CLEAN.level >= 300)))


def test_of_forecasts_for_one_time_the_shortest_is_taken(tmp_path):
    stale = CLEAN.assign(air_temperature=CLEAN.air_temperature + 5)
    paths = [
        write_grib(tmp_path / "a.f012", stale, step=12),
        write_grib(tmp_path / "b.f003", CLEAN.isel(time=[1]), step=3),
    ]
    assert_decoded(opened(paths), xr.concat([stale.isel(time=[0]), CLEAN.isel(time=[1])], "time"))


def test_selecting_a_time_reads_that_time_alone_and_its_signature_follows_its_file(tmp_path):
    paths = [write_grib(tmp_path / f"{at}.grib2", CLEAN.isel(time=[at])) for at in (0, 1)]
    grid = Grid.from_bbox(-20, 0, 20, 20, 5)
    before = cut_out(as_atmosphere(opened(paths)), grid)
    write_grib(paths[1], CLEAN.isel(time=[1]))
    assert (before.source_signature == opened(paths).source_signature).values.tolist() == [True, False]
    paths[0].unlink()
    assert_decoded(before.isel(time=1), cut_out(CLEAN, grid).isel(time=1))
    with pytest.raises(InputError, match=r"0\.grib2 does not exist"):
        before.isel(time=0).load()


def new_store_files(folder):
    levels, single = (part.assign_coords(number=0, expver=("valid_time", ["0001", "0005"])) for part in as_era5(CLEAN))
    return [saved(levels, folder / "levels.nc"), saved(single, folder / "single.nc")]


def test_era5_from_the_new_store_has_its_single_levels_in_a_file_of_their_own(tmp_path):
    assert_decoded(opened(new_store_files(tmp_path)))


def test_era5_from_the_old_store_is_packed_and_split_between_two_versions(tmp_path):
    paths = []
    for at, part in enumerate(as_era5(CLEAN, "time", "level")):
        final = part.time == part.time[0]
        both = xr.concat([part.where(final), part.where(~final)], pd.Index([1, 5], name="expver"))
        packing = {
            key: {"dtype": "int16", "_FillValue": -32767, "scale_factor": float(field.max()) / 32000}
            for key, field in part.data_vars.items()
        }
        both = both.transpose("time", ...).isel(level=slice(None, None, -1), missing_dims="ignore")
        paths.append(saved(both, tmp_path / f"{at}.nc", format="NETCDF3_64BIT", encoding=packing))
    found = opened(paths)
    for key, field in CLEAN.data_vars.items():
        np.testing.assert_allclose(found[key], field, atol=float(field.max()) / 60000)


def test_a_zip_named_nc_is_read_and_no_member_lands_anywhere(tmp_path, monkeypatch):
    levels, single = (path.read_bytes() for path in new_store_files(tmp_path))
    inner = tmp_path / "a" / "b"
    inner.mkdir(parents=True)
    monkeypatch.chdir(inner)
    monkeypatch.setattr("tempfile.tempdir", str(inner))
    members = {"../levels.nc": levels, f"{tmp_path}/out.nc": single, "__MACOSX/._x.nc": b"CDF\1", "README": b"notes"}
    path = zipped(inner / "download.nc", members)
    before = set(tmp_path.rglob("*"))
    assert_decoded(opened(path))
    assert set(tmp_path.rglob("*")) == before


def test_a_zip_past_the_limit_is_refused_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(zip_reader, "_unpacked", None)
    with zipfile.ZipFile(tmp_path / "bomb.nc", "w") as archive:
        archive.writestr("levels.nc", b"CDF\1")
        archive.filelist[0].file_size = 1 << 40
    with pytest.raises(InputError, match=r"bomb\.nc unpacks to 1,024\.0 GiB"):
        open_atmosphere(tmp_path / "bomb.nc")


def test_files_may_differ_in_levels_format_and_first_meridian(tmp_path):
    write_grib(tmp_path / "low.grib", CLEAN[ALOFT].sel(level=slice(1000, 500)), "era5")
    for level in (400, 300, 200, 100):
        saved(CLEAN[ALOFT].sel(level=level), tmp_path / f"{level}.nc")
    surface = CLEAN.drop_dims("level")
    saved(surface.assign_coords(lon=(CLEAN.lon + 180) % 360 - 180).sortby("lon"), tmp_path / "surface.nc")
    assert_decoded(opened(tmp_path))


def test_a_column_with_no_time_is_read(tmp_path):
    column = CLEAN.isel(time=0, lat=0, lon=0, drop=True)
    xr.testing.assert_equal(opened(saved(column, tmp_path / "column.nc")), as_atmosphere(column))


def test_remote_grib_and_netcdf_are_read_in_place(tmp_path):
    store, url = fsspec.filesystem("memory"), f"memory://{tmp_path.name}"
    store.pipe(f"{url}/levels.grib2", b"".join(grib_messages(CLEAN[ALOFT])))
    store.pipe(f"{url}/surface.nc", saved(CLEAN.drop_dims("level"), tmp_path / "s.nc").read_bytes())
    assert_decoded(opened(url))
    store.rm(url, recursive=True)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_of_a_large_era5_zarr_store_only_the_chunks_that_are_used_are_read(tmp_path, monkeypatch, zarr_format):
    names = {"air_temperature": "temperature", "surface_temperature": "skin_temperature"}
    model = CLEAN.drop_vars("surface_altitude").rename(names | {"lat": "latitude", "lon": "longitude"})
    times = pd.date_range("2000-01-01", "2030-01-01", freq="h")
    path, start = tmp_path / "era5.zarr", times.get_loc("2012-06-01 00:00")
    empty = {
        key: (f.dims, dask.array.empty((times.size, *f.shape[1:]), chunks=-1), f.attrs) for key, f in model.items()
    }
    attrs = {"valid_time_start": "2012-06-01", "valid_time_stop": "2012-06-30"}
    xr.Dataset(empty, model.drop_dims("time").coords, attrs).assign_coords(time=times).to_zarr(
        path,
        zarr_format=zarr_format,
        consolidated=False,
        compute=False,
        safe_chunks=False,
        encoding={key: {"chunks": (1, *field.shape[1:])} for key, field in model.items()},
    )
    for key, field in model.items():
        zarr.open_array(path / key)[start] = field.values[0]
    keys, get = [], zarr.storage.LocalStore.get
    monkeypatch.setattr(
        zarr.storage.LocalStore, "get", lambda self, key, *a, **k: keys.append(key) or get(self, key, *a, **k)
    )

    def chunks_read():
        return [key for key in keys if key.split("/")[0] in model.data_vars and key[-1].isdigit()]

    grid = Grid.from_bbox(-20, 0, 20, 20, 5)
    cut = cut_out(opened(path), grid)
    assert (cut.sizes["time"], chunks_read()) == (30 * 24, [])
    assert_decoded(cut.isel(time=0).load(), cut_out(CLEAN, grid).isel(time=0).drop_vars("surface_altitude"))
    assert len(chunks_read()) == 4
    with pytest.raises(InputError, match=r"era5\.zarr: .* at 2012-06-01 01:00 UTC is missing everywhere"):
        cut.isel(time=1).load()


def test_a_rewritten_chunk_of_a_zarr_store_changes_the_signature_of_its_time(tmp_path):
    CLEAN.chunk(time=1).to_zarr(tmp_path / "a.zarr", consolidated=False)
    before = open_atmosphere(tmp_path / "a.zarr").source_signature
    zarr.open_array(tmp_path / "a.zarr" / "surface_temperature")[1] = 280
    assert (before == open_atmosphere(tmp_path / "a.zarr").source_signature).values.tolist() == [True, False]
