import datetime as dt
import pickle
import subprocess
import sys

import fsspec
import numpy as np
import pytest
import xarray as xr
from fsspec.implementations.memory import MemoryFileSystem

from nephoclim.errors import InputError
from nephoclim.grid import Grid
from nephoclim.readers.bands import wanted_bands
from nephoclim.readers.discovery import discover
from nephoclim.readers.source import OutsideBoxError
from tests.support.imagery import JULY, only_source, patterned, write_abi, write_awx
from tests.support.segments import write_hsd

GRID = Grid.from_bbox(-74.9, 0.8, -73.7, 1.7, 0.1)
COUNTS = patterned(40, 60) % 200 + 1


def test_files_are_grouped_by_satellite_time_and_sector(tmp_path):
    write_abi(tmp_path, "C14")
    write_abi(tmp_path, "C15", start=JULY + dt.timedelta(seconds=1))
    write_abi(tmp_path, "C14", sector="M2")
    write_abi(tmp_path, "C14", start=JULY - dt.timedelta(hours=1))
    write_awx(tmp_path / "a.AWX", COUNTS, time=JULY + dt.timedelta(hours=1))
    found = [(source.platform, source.time.item().hour, source.channels) for source in discover(tmp_path).sources]
    assert found == [
        ("GOES-16", 2, ("ir1",)),
        ("GOES-16", 3, ("ir1", "ir2")),
        ("GOES-16", 3, ("ir1",)),
        ("FY-2E", 4, ("ir1",)),
    ]


def test_the_later_creation_stamp_wins_and_changes_only_its_channels_signature(tmp_path):
    correction = write_abi(tmp_path, created=JULY + dt.timedelta(hours=2), add=50)
    original = [write_abi(tmp_path), write_abi(tmp_path, "C15")]
    before, after = only_source(original), only_source(tmp_path)
    assert after.name == str(correction)
    assert after.revisions["ir1"] > before.revisions["ir1"]
    assert [after.signatures[channel] == before.signatures[channel] for channel in ("ir1", "ir2")] == [False, True]


def test_fewer_segments_never_outrank_more(tmp_path):
    paths = [tmp_path / f"HS_H09_20240101_0000_B14_FLDK_R20_S{segment:02}10.DAT" for segment in range(1, 11)]
    for path in paths:
        path.write_bytes(b"never read")
    assert only_source(paths).revisions["ir1"] > only_source(paths[1:]).revisions["ir1"]


def test_channels_read_apart_equal_channels_read_together(tmp_path):
    paths = {"ir1": write_abi(tmp_path), "vis": write_abi(tmp_path, "C02")}
    together = pickle.loads(pickle.dumps(only_source(tmp_path)))
    for channel, path in paths.items():
        alone = only_source(path)
        assert (alone.time, alone.signatures[channel]) == (together.time, together.signatures[channel])
        np.testing.assert_array_equal(alone.read(GRID).channels[channel], together.read(GRID).channels[channel])


def test_unrelated_files_are_passed_over_in_a_folder_and_fail_when_named(tmp_path):
    image = write_abi(tmp_path)
    others = {"README": b"notes", f"{image.name}.md5": b"0f", "gfs.grib2": b"GRIB..", "done": b""}
    others[image.name.replace("L1b-RadM1-M6C14", "L2-ACMM1-M6")] = b"never read"
    for name, content in others.items():
        (tmp_path / name).write_bytes(content)
    xr.Dataset({"air_temperature": ("level", [288.0])}).to_netcdf(tmp_path / "atmosphere.nc")
    other_band = write_abi(tmp_path, "C13")
    assert only_source(tmp_path).channels == ("ir1",)
    found = discover(list(tmp_path.iterdir()))
    assert len(found.sources) == 1
    failed = {str(path) for path in tmp_path.iterdir() if path not in (image, other_band)}
    assert {failure.name for failure in found.failures if failure.name in failure.message} == failed


@pytest.mark.parametrize("name", ["a.AWX", "a.nc"])
@pytest.mark.parametrize("content", [b"", b"<html>Not found</html>", b"\x89HDF\r\n\x1a\n\0\0"])
def test_a_damaged_file_of_a_known_kind_fails_even_in_a_folder_and_stops_no_other(tmp_path, name, content):
    write_awx(tmp_path / "good.AWX", COUNTS)
    (tmp_path / name).write_bytes(content)
    sources, (failure,) = discover(tmp_path)
    assert len(sources) == 1
    assert failure.message.startswith(f"{tmp_path / name} cannot be read")


def test_the_scene_layout_is_found_as_a_zarr_folder_or_beside_the_agencys_attributes(tmp_path):
    axes = {"time": [np.datetime64(JULY, "ns")], "lat": [1.0, 0.0], "lon": [-75.0, -74.0]}
    scenes = xr.Dataset({"ir1": (tuple(axes), np.full((1, 2, 2), 280.0), {"units": "K"})}, axes, {"platform": "G16"})
    scenes.to_zarr(tmp_path / "mine.zarr", consolidated=False)
    scenes.assign(goes_imager_projection=0).assign_attrs(dataset_name=write_abi(tmp_path).name).to_netcdf(
        tmp_path / "b"
    )
    for name in ("mine.zarr", "b"):
        assert only_source(tmp_path / name).own_grid.shape == (2, 2)


def test_finding_nothing_says_why_unless_that_is_expected(tmp_path):
    assert "There is no imagery in" in discover(tmp_path).failures[0].message
    (tmp_path / "gk2a_ami_le1b_ir112_ko020lc_202001010000.nc").write_bytes(b"never read")
    assert "only the full disk is read" in discover(tmp_path).failures[0].message
    write_hsd(tmp_path, 13)
    assert "--channel ir1=B13" in discover(tmp_path).failures[0].message
    assert discover([tmp_path, tmp_path / "later", tmp_path / "*.nc"], missing_ok=True) == ([], [])
    assert only_source(tmp_path, channels={"IR1": "b13"}).channels == ("ir1",)


@pytest.mark.parametrize(
    ("channels", "said"),
    [({"visible": "C01"}, "Did you mean 'vis'"), ({"vis": "C14"}, "solar band"), ({"ir1": "B13"}, "C07, C08")],
)
def test_a_wrong_choice_of_band_is_wrong_usage(tmp_path, channels, said):
    with pytest.raises(InputError, match=said):
        discover(write_abi(tmp_path), channels=channels)


def test_the_usual_bands_of_abi_and_ahi_are_the_same_wavelengths():
    assert wanted_bands("goes16") == {"vis": "C02", "ir1": "C14", "ir2": "C15", "wv": "C09", "ir4": "C07"}
    assert wanted_bands("Himawari-9") == {"vis": "B03", "ir1": "B14", "ir2": "B15", "wv": "B09", "ir4": "B07"}


def test_a_file_of_another_satellite_than_the_one_given_fails(tmp_path):
    assert "is from GOES-16, not GOES-17" in discover(write_abi(tmp_path), platform="goes17").failures[0].message


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [("C14", "C15", "band C15, but it holds C14"), ("G16", "G18", "holds GOES-16"), ("s2012186", "s2012187", "07-04")],
)
def test_a_name_that_contradicts_the_content_is_refused(tmp_path, old, new, said):
    path = write_abi(tmp_path)
    with pytest.raises(InputError, match=f"its name says .*{said}"):
        only_source(path.rename(tmp_path / path.name.replace(old, new))).read(GRID)


@pytest.mark.parametrize("box", [(100, 0, 110, 10), (-60, 10, -50, 20)], ids=["off the disk", "outside the image"])
def test_a_box_that_the_scene_misses_is_refused(tmp_path, box):
    with pytest.raises(OutsideBoxError, match=r"C14_G16.* shows none of the box"):
        only_source(write_abi(tmp_path)).read(Grid.from_bbox(*box, 1))


def test_a_scene_of_bad_pixels_only_is_refused(tmp_path):
    with pytest.raises(InputError, match="no valid pixel"):
        only_source(write_abi(tmp_path, quality=3)).read(GRID)


def test_a_grid_past_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="past the limit"):
        only_source(write_abi(tmp_path)).default_grid(0.0001)


def test_a_remote_scene_costs_no_read_to_find_and_only_its_own_bands_to_decode(tmp_path, monkeypatch):
    for band in ("C01", "C13", "C14"):
        write_abi(tmp_path, band)
    latest = write_abi(tmp_path, created=JULY + dt.timedelta(hours=1))
    fsspec.filesystem("memory").pipe({f"/{tmp_path.name}/{p.name}": p.read_bytes() for p in tmp_path.iterdir()})
    fetched = []
    for method in ("_open", "cat_file"):
        real = getattr(MemoryFileSystem, method)
        spy = lambda self, path, *args, real=real, **kw: fetched.append(path) or real(self, path, *args, **kw)  # noqa: E731
        monkeypatch.setattr(MemoryFileSystem, method, spy)
    source = only_source(f"memory://{tmp_path.name}")
    assert fetched == []
    np.testing.assert_equal(source.read(GRID).channels, only_source(latest).read(GRID).channels)
    assert [path.rpartition("/")[2] for path in fetched] == [latest.name]


def test_finding_scenes_imports_no_heavy_library(tmp_path):
    write_abi(tmp_path), write_awx(tmp_path / "a.AWX", COUNTS), write_hsd(tmp_path, 14)
    program = (
        "import sys; from nephoclim.readers.discovery import discover; found = discover(sys.argv[1]);"
        "print(len(found.sources), *{'satpy', 'xarray', 'dask', 'numba', 'pyproj', 'h5py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program, tmp_path], text=True).split() == ["3"]
