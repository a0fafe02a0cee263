import pickle
import zipfile

import dask.array
import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from nephoclim.errors import InputError
from nephoclim.files import expand
from nephoclim.grid import Grid
from nephoclim.layout.atmosphere import as_atmosphere, cut_out
from nephoclim.physics.window import vapour_above
from nephoclim.readers import nwp_zip
from nephoclim.readers.nwp import open_atmosphere, readable_atmosphere
from tests.support.layouts import (
    GRAVITY,
    GRIB_KINDS,
    as_era5,
    assert_same,
    clean_atmosphere,
    clean_scenes,
    grib_messages,
    write_grib,
)

eccodes = pytest.importorskip("eccodes")

CLEAN = clean_atmosphere()
ALOFT = ["air_temperature", "geopotential_height", "specific_humidity"]
GFS = "gfs.t12z.pgrbf120.2p5deg.grib2"


def opened(paths):
    """As a worker receives it."""
    return pickle.loads(pickle.dumps(open_atmosphere(paths)))


def assert_decoded(found, expected=CLEAN):
    assert set(found.data_vars) == set(expected.data_vars)
    assert_same(found, expected, rtol=2e-5)


def saved(dataset, path, **options):
    dataset.to_netcdf(path, **options)
    return path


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


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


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
    monkeypatch.setattr(nwp_zip, "_unpacked", None)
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


def cut_short(path, kept):
    path.write_bytes(path.read_bytes()[:kept])


def written(path, data):
    path.write_bytes(data)


def members_of_an_ensemble(path):
    keys = [{"productDefinitionTemplateNumber": 1, "perturbationNumber": number} for number in (1, 2)]
    path.write_bytes(
        b"".join(message for each in keys for message in grib_messages(CLEAN[["air_temperature"]], **each))
    )


def on_a_reduced_grid(path):
    handle = eccodes.codes_grib_new_from_samples("reduced_gg_pl_32_grib2")
    path.write_bytes(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)


def with_a_huge_grid(path):
    message = grib_messages(CLEAN[["air_temperature"]].isel(time=[0], level=[0]))[0]
    handle = eccodes.codes_new_from_message(message)
    at = eccodes.codes_get_offset(handle, "Ni")
    eccodes.codes_release(handle)
    path.write_bytes(message[:at] + (10**6).to_bytes(4) * 2 + message[at + 8 :])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: written(path, b""), "is empty"),
        (lambda path: written(path, b"<html>Please log in</html>"), "not GRIB, NetCDF or Zarr"),
        (lambda path: saved(clean_scenes(), path), "holds no temperature"),
        (lambda path: cut_short(write_grib(path, CLEAN), -10), "truncated"),
        (lambda path: cut_short(saved(CLEAN, path), -100), "truncated"),
        (lambda path: cut_short(saved(CLEAN, path, format="NETCDF3_CLASSIC"), -4), "truncated"),
        (lambda path: cut_short(zipped(path, {"a.nc": b"CDF\1"}), -4), "truncated"),
        (lambda path: saved(CLEAN.drop_dims("level"), path), "no air_temperature"),
        (lambda path: saved(CLEAN.assign(specific_humidity=CLEAN.specific_humidity * np.nan), path), "missing every"),
        (
            lambda path: saved(CLEAN.assign(surface_temperature=CLEAN.surface_temperature * 0 + 9.97e36), path),
            "missing",
        ),
        (lambda path: write_grib(path, CLEAN.assign(air_temperature=CLEAN.air_temperature * np.nan)), "missing every"),
        (members_of_an_ensemble, "several members"),
        (on_a_reduced_grid, "reduced_gg grid"),
        (with_a_huge_grid, "past the limit"),
    ],
)
def test_a_wrong_file_is_refused_by_name(tmp_path, make, message):
    make(tmp_path / "bad.nc")
    with pytest.raises(InputError, match=rf"(?s)bad\.nc.*{message}"):
        open_atmosphere(tmp_path / "bad.nc")


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (CLEAN[ALOFT], "surface_temperature is absent at 2012-06-01 06:00"),
        (CLEAN.isel(lon=slice(6)), "on other cells"),
        (
            CLEAN.sel(level=slice(500, 100)),
            r"second\.nc: air_temperature at 2012-06-01 06:00 UTC is on levels from 500",
        ),
    ],
)
def test_files_that_do_not_fit_together_are_refused(tmp_path, second, message):
    saved(CLEAN.isel(time=[0]), tmp_path / "first.nc")
    saved(second.isel(time=[1]), tmp_path / "second.nc")
    with pytest.raises(InputError, match=message):
        open_atmosphere(tmp_path)


def test_an_empty_folder_is_an_error_unless_files_are_still_to_come(tmp_path):
    assert readable_atmosphere(expand(tmp_path)) == (None, [])
    with pytest.raises(InputError, match="No weather-model file"):
        open_atmosphere(tmp_path)


@pytest.mark.parametrize(
    "key", ["indicatorOfUnitForForecastTime", "bitsPerValue", "numberOfGroupsOfDataValues", "referenceForGroupWidths"]
)
def test_damage_that_would_abort_eccodes_is_caught_before_it(tmp_path, key):
    first, *others = grib_messages(CLEAN[ALOFT].isel(time=[0], level=[0, 4]))
    handle = eccodes.codes_new_from_message(first)
    eccodes.codes_set(handle, "packingType", "grid_complex_spatial_differencing")
    message, at = bytearray(eccodes.codes_get_message(handle)), eccodes.codes_get_offset(handle, key)
    eccodes.codes_release(handle)
    (tmp_path / "sound.grib2").write_bytes(b"".join([message, *others]))
    np.testing.assert_allclose(
        opened(tmp_path / "sound.grib2").air_temperature[0, 0], CLEAN.air_temperature[0, 0], 1e-4
    )
    message[at] = 255
    (tmp_path / "bad.grib2").write_bytes(b"".join([message, *others]))
    with pytest.raises(InputError, match=r"bad\.grib2 is a truncated or damaged"):
        open_atmosphere(tmp_path / "bad.grib2").load()


@pytest.fixture(scope="module", params=["gfs", "era5"])
def small_grib(request, tmp_path_factory):
    messages = grib_messages(CLEAN[ALOFT].isel(time=[0], level=[0, 4], lat=[0, 1], lon=[0, 1]), request.param)
    return messages, tmp_path_factory.mktemp("damaged") / "damaged.grib"


@settings(max_examples=25)
@given(changes=st.lists(st.tuples(st.integers(0, 5), st.integers(0, 199), st.integers(0, 255)), min_size=1, max_size=3))
def test_damaged_grib_gives_only_our_own_errors(small_grib, changes):
    messages, path = [bytearray(message) for message in small_grib[0]], small_grib[1]
    for which, at, byte in changes:
        messages[which][at % len(messages[which])] = byte
    path.write_bytes(b"".join(messages))
    try:
        outcome = open_atmosphere(path).load().attrs["source_files"]
    except InputError as error:
        outcome = str(error)
    assert "damaged.grib" in outcome
