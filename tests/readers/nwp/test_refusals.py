"""Files that are damaged, foreign or do not fit together."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nephoclim.errors import InputError
from nephoclim.files import expand
from nephoclim.readers.nwp import open_atmosphere, readable_atmosphere
from tests.support.layouts import (
    clean_scenes,
    grib_messages,
    write_grib,
)
from tests.support.nwp import ALOFT, CLEAN, opened, saved, zipped

eccodes = pytest.importorskip("eccodes")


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
