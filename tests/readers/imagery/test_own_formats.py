"""AWX, NOM and CEReS, on simulated files."""

import bz2
import gzip
import shutil
import subprocess
import sys
import tarfile

import h5py
import numpy as np
import pytest

from nephoclim.errors import InputError
from nephoclim.files import expand
from nephoclim.grid import Grid
from nephoclim.readers.discovery import discover
from nephoclim.readers.imagery import ceres, unpacking
from tests.support.imagery import (
    CERES_HEADER,
    JULY,
    SUN_DISTANCE_SQUARED,
    agreement,
    block_pattern,
    nearest_pixel,
    only_source,
    pattern,
    patterned,
    write_abi,
    write_awx,
    write_nom,
    write_tar,
)
from tests.support.own_formats import AWX_GRID, CERES_GRID, COUNTS, NOM_GRID, NOM_NAME, TIME, ceres_counts


def awx_pixels(image):
    row = np.rint(19.5 - 637.8137 * np.arcsinh(np.tan(np.radians(AWX_GRID.lat)))).astype(int)
    column = np.rint(29.5 + 637.8137 * np.radians(AWX_GRID.lon - 120)).astype(int)
    return image[row[:, None], column]


def message_of(inputs, grid, **options):
    """The one complaint that finding and reading the input makes."""
    found = discover(inputs, **options)
    if found.failures:
        (failure,) = found.failures
        return failure.message
    with pytest.raises(InputError) as caught:
        found.sources[0].read(grid)
    return str(caught.value)


@pytest.mark.parametrize("order", "<>")
def test_awx_infrared_is_the_tables_entry_at_four_times_the_count(tmp_path, order):
    scene = only_source(write_awx(tmp_path / "any name", COUNTS, order=order, channel=2)).read(AWX_GRID)
    assert scene.channels["wv"] == pytest.approx(330 - awx_pixels(COUNTS) / 2)
    assert (scene.platform, scene.time, scene.satellite_longitude) == ("FY-2E", np.datetime64(JULY), 104.5)


@pytest.mark.parametrize("stretch", [1, 4])
@pytest.mark.parametrize("levels", [64, 3], ids=["day", "dusk"])
def test_awx_visible_counts_may_be_plain_or_times_four(tmp_path, stretch, levels):
    counts = COUNTS % levels
    scene = only_source(write_awx(tmp_path / "a.AWX", counts * stretch, channel=4)).read(AWX_GRID)
    assert scene.channels["vis"] == pytest.approx(0.015 * awx_pixels(counts) * SUN_DISTANCE_SQUARED, abs=1e-4)


def test_the_ends_of_the_awx_scale_are_missing_not_hot_ground_or_cold_cloud(tmp_path):
    counts = np.array([0, 255, 100])[COUNTS % 3]
    table = np.where(np.arange(1024) < 1000, 33000 - np.arange(1024) * 12.5, 11318)
    scene = only_source(write_awx(tmp_path / "a.AWX", counts, table=table)).read(AWX_GRID)
    assert np.array_equal(scene.channels["ir1"], np.where(awx_pixels(counts) == 100, 280, np.nan), equal_nan=True)


@pytest.mark.parametrize(("channel", "drawn"), [("ir1", 254), ("vis", 255)])
def test_a_graticule_drawn_on_an_awx_image_is_missing_and_leaves_the_other_counts_alone(tmp_path, channel, drawn):
    counts = COUNTS % 60 + 1
    counts[::10] = counts[:, ::10] = drawn
    path = write_awx(tmp_path / "a.AWX", counts, channel=4 if channel == "vis" else 1, grid=1, value=drawn)
    seen = np.where(awx_pixels(counts) == drawn, np.nan, awx_pixels(counts))
    expected = 0.015 * seen * SUN_DISTANCE_SQUARED if channel == "vis" else 330 - seen / 2
    assert only_source(path).read(AWX_GRID).channels[channel] == pytest.approx(expected, abs=1e-4, nan_ok=True)


def test_fy2_reaches_the_equator_halfway_through_its_25_minutes(tmp_path):
    source = only_source(write_awx(tmp_path / "a.AWX", COUNTS))
    north, equator, south = source.read(Grid.from_bbox(120, -1, 120, 1, 1)).row_times - source.time
    assert equator.astype(int) == pytest.approx(750, abs=2)
    # 221 km is 44 lines of 5 km, and a line takes 0.6 s.
    assert (south - north).astype(int) == pytest.approx(26.4, abs=2)


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"columns": 32000, "rows": 32000}, "32,000 × 32,000 pixels, and the limit is 24,000"),
        ({"rows": 20000}, "truncated"),
        ({"north": 900}, "do not fit its bounds"),
        ({"projection": 3}, "only Lambert and Mercator"),
        ({"table_bytes": 0}, "no calibration table"),
        ({"table": np.arange(1024) * 10}, "radiances or counts in place of temperatures"),
        ({"table": np.full(1024, 50000) + np.arange(1024)}, "radiances or counts in place of temperatures"),
        ({"channel": 9}, "channel, 9,"),
        ({"satellite": b"FY9Z"}, "'FY9Z' is not known"),
        ({"time": JULY.replace(year=1970)}, "year, 1970,"),
        ({"kind": 3}, "not an image"),
    ],
)
def test_a_wrong_awx_header_is_refused_with_its_cause(tmp_path, changed, cause):
    message = message_of(write_awx(tmp_path / "a.AWX", COUNTS, **changed), AWX_GRID)
    assert "a.AWX" in message
    assert cause in message


@pytest.fixture(scope="module")
def nom_file(tmp_path_factory):
    return write_nom(tmp_path_factory.mktemp("nom") / NOM_NAME)


@pytest.mark.parametrize("name", [NOM_NAME, "renamed.h5", NOM_NAME + ".gz"])
def test_nom_is_the_ideal_view_from_the_files_own_longitude(tmp_path, nom_file, name):
    content = nom_file.read_bytes()
    (tmp_path / name).write_bytes(gzip.compress(content, 1) if name.endswith("gz") else content)
    grid = Grid.from_bbox(90, 8, 100, 18, 0.07)
    scene = only_source(tmp_path).read(grid)
    line, column = nearest_pixel(grid, 86.5, 2**16 / np.degrees(140e-6), 1144.5, 1144.5)
    counts = np.where(line <= 900, pattern(line, column), np.nan)
    assert np.isnan(counts).any()
    assert agreement(scene.channels["ir1"], 330 - counts / 5, 0.001) > 0.999
    assert agreement(scene.channels["vis"], counts % 64 * 0.015 * SUN_DISTANCE_SQUARED, 1e-4) > 0.999
    assert (scene.platform, scene.satellite_longitude, list(scene.channels)) == ("FY-2E", 86.5, ["vis", "ir1"])


def test_nom_lines_of_count_zero_are_missing_not_the_hottest_ground(tmp_path, nom_file):
    with h5py.File(shutil.copy(nom_file, tmp_path), "r+") as file:
        file["NOMChannelIR1"][800:810] = 0
    line, _ = nearest_pixel(NOM_GRID, 86.5, 2**16 / np.degrees(140e-6), 1144.5, 1144.5)
    lost = (line > 800) & (line <= 810)
    assert agreement(np.isnan(only_source(tmp_path).read(NOM_GRID).channels["ir1"]), lost, 0) > 0.999 > (~lost).mean()


def test_the_default_box_of_a_full_disk_reaches_the_horizon(nom_file):
    assert only_source(nom_file).default_grid(0.5).bbox == pytest.approx((86.5 - 81, -81, 86.5 + 81, 81), abs=0.6)


def test_nom_that_claims_a_huge_image_is_refused_unread(tmp_path, nom_file):
    with h5py.File(shutil.copy(nom_file, tmp_path), "r+") as file:
        file.create_dataset("NOMChannelIR2", (10**6, 10**6), "u2", chunks=(100, 100))
    assert "(1000000, 1000000), not 2288 × 2288" in message_of(tmp_path, NOM_GRID)


def ceres_pixel(western_edge=85):
    return np.ceil((60 - CERES_GRID.lat[:, None]) / 0.04), np.ceil((CERES_GRID.lon - western_edge) / 0.04)


@pytest.fixture(scope="module")
def ceres_archive(tmp_path_factory):
    members = {f"IMG_DK01IR1_{TIME}.geoss": ceres_counts(), f"hdr_ir1_{TIME}_001.txt": b"no table in this one"}
    members[f"hdr_ir1_{TIME}_002.txt"] = CERES_HEADER
    return write_tar(tmp_path_factory.mktemp("ceres") / f"{TIME}.ir.tar.bz2", members)


@pytest.mark.parametrize(("platform", "western_edge"), [("MTSAT-2", 85), ("mtsat1r", 80)])
def test_a_ceres_archive_is_placed_by_the_platform_and_its_table_is_interpolated(ceres_archive, platform, western_edge):
    scene = only_source(ceres_archive, platform=platform).read(CERES_GRID)
    assert scene.channels["ir1"] == pytest.approx(330 - pattern(*ceres_pixel(western_edge)) / 5)
    assert list(scene.channels) == ["ir1"]


def test_ceres_needs_to_be_told_the_satellite(ceres_archive):
    assert "Give --platform as one of: MTSAT-1R, MTSAT-2, FY-2C, FY-2D" in message_of(ceres_archive, CERES_GRID)


def test_unpacked_ceres_half_disks_join_and_the_visible_band_is_averaged(tmp_path):
    for area, rows in ((2, 1500), (3, -1500)):
        (tmp_path / f"IMG_DK0{area}IR1_{TIME}.geoss").write_bytes(ceres_counts(rows))
    vis = np.memmap(tmp_path / f"IMG_DK01VIS_{TIME}.geoss", ">u2", "w+", shape=(12000, 12000))
    vis[5880:6120] = patterned(240, 12000, 5881)
    vis.flush()
    (tmp_path / f"hdr_ir1_{TIME}_001.txt").write_bytes(CERES_HEADER.replace(b"\n", b""))
    (tmp_path / f"hdr_vis_{TIME}_001.txt").write_bytes(b"0:=0.00\n1000:=100.00\n")
    source = only_source(tmp_path, platform="MTSAT-2")
    scene = source.read(CERES_GRID)
    assert scene.channels["ir1"] == pytest.approx(330 - pattern(*ceres_pixel()) / 5)
    expected = block_pattern(*ceres_pixel(), 4) / 1000 * SUN_DISTANCE_SQUARED
    assert scene.channels["vis"] == pytest.approx(expected, abs=1e-4)
    assert source.default_grid(0.02).bbox == pytest.approx((85.02, -59.98, 204.98, 59.98))


def test_ceres_files_may_be_compressed_one_by_one(tmp_path):
    (tmp_path / f"IMG_DK01IR1_{TIME}.geoss.gz").write_bytes(gzip.compress(ceres_counts(), 1))
    (tmp_path / f"hdr_ir1_{TIME}_001.txt.bz2").write_bytes(bz2.compress(CERES_HEADER))
    scene = only_source(tmp_path, platform="MTSAT-2").read(CERES_GRID)
    assert scene.channels["ir1"] == pytest.approx(330 - pattern(*ceres_pixel()) / 5)


@pytest.mark.parametrize(("area", "rows", "minutes"), [(1, 3000, 12), (2, 1500, 12), (3, -1500, 0.5), (3, 3000, 0.5)])
def test_mtsats_southern_half_disk_starts_at_the_equator_not_at_the_pole(tmp_path, area, rows, minutes):
    (tmp_path / f"IMG_DK0{area}IR1_{TIME}.geoss").write_bytes(ceres_counts(rows))
    (tmp_path / f"hdr_ir1_{TIME}_001.txt").write_bytes(CERES_HEADER)
    source = only_source(tmp_path, platform="MTSAT-2")
    times = source.read(Grid.from_bbox(145, -0.02, 145, 0.02, 0.04)).row_times
    assert (times - source.time).astype(int) == pytest.approx([60 * minutes] * 2, abs=15)


def test_a_tar_member_never_lands_outside_its_folder(tmp_path):
    header = f"hdr_ir1_{TIME}_001.txt"
    path = write_tar(tmp_path / "a.tar", {f"../../{header}": b"1", f"{tmp_path}/{header}": b"2", "../other": b"3"})
    with tarfile.open(path, "a") as archive:
        link = tarfile.TarInfo(f"hdr_vis_{TIME}_001.txt")
        link.type, link.linkname = tarfile.SYMTYPE, str(path)
        archive.addfile(link)
    (folder := tmp_path / "deep" / "scratch").mkdir(parents=True)
    (file,) = expand(path)
    ceres.ARCHIVE.fetch(file, folder)
    written = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    assert written == {"a.tar", "deep/scratch/file", f"deep/scratch/members/{header}"}


@pytest.mark.parametrize("kind", [tarfile.REGTYPE, tarfile.GNUTYPE_LONGNAME, tarfile.XHDTYPE])
def test_a_tar_header_that_claims_gigabytes_is_refused_at_once(tmp_path, kind):
    member = tarfile.TarInfo(f"IMG_DK01IR1_{TIME}.geoss")
    member.size, member.type = 5 << 30, kind
    (tmp_path / f"{TIME}.ir.tar.bz2").write_bytes(bz2.compress(member.tobuf()))
    assert "more than the limit of 1 GiB" in message_of(tmp_path, CERES_GRID, platform="MTSAT-2")


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "MOST_UNPACKED_BYTES", 1 << 20)
    (tmp_path / f"{NOM_NAME}.bz2").write_bytes(bz2.compress(bytes(2 << 20)))
    assert "unpacks to more than the limit" in message_of(tmp_path, NOM_GRID)


def test_a_truncated_ceres_archive_is_named(tmp_path, ceres_archive):
    (tmp_path / ceres_archive.name).write_bytes(ceres_archive.read_bytes()[:-200])
    message = message_of(tmp_path, CERES_GRID, platform="MTSAT-2")
    assert f"{ceres_archive.name} cannot be read as a CEReS archive: it is truncated" in message


WITHOUT_EXTRAS = """
import os, resource, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
sys.modules.update(dict.fromkeys(["satpy", "pyresample", "pyorbital", "pyspectral"]))
from nephoclim.errors import InputError
from nephoclim.readers.discovery import discover
for path, platform in zip(sys.argv[1::2], sys.argv[2::2]):
    (source,) = discover(path, platform=platform).sources
    try:
        print(source.read(source.default_grid(0.5)).platform)
    except InputError as error:
        print(str(error).replace("\\n", " "))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_our_own_formats_need_no_extra_and_under_2_gib(tmp_path, nom_file, ceres_archive):
    huge = write_awx(tmp_path / "huge.AWX", COUNTS, rows=32767, columns=32767)
    inputs = [write_awx(tmp_path / "a.AWX", COUNTS), "FY-2E", nom_file, "FY-2E", ceres_archive, "MTSAT-2"]
    inputs += [huge, "FY-2E", write_abi(tmp_path), "GOES-16"]
    said = subprocess.run([sys.executable, "-c", WITHOUT_EXTRAS, *inputs], capture_output=True, text=True, check=True)
    *platforms, refusal, advice = said.stdout.splitlines()
    assert platforms == ["FY-2E", "FY-2E", "MTSAT-2"]
    assert "the limit is 24,000" in refusal
    assert "pip install 'nephoclim[readers]'" in advice
