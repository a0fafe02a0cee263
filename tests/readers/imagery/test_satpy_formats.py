"""Simulated files, decoded by satpy. Expected values follow from each specification's own formulas."""

import bz2
import datetime as dt
import gzip
import zipfile

import h5py
import numpy as np
import pytest

from nephoclim.errors import InputError
from nephoclim.grid import Grid
from nephoclim.physics.planck import radiance
from tests.support import segments
from tests.support.imagery import (
    CGMS_EARTH,
    JULY,
    SUN_DISTANCE_SQUARED,
    agreement,
    block_pattern,
    nearest_pixel,
    only_source,
    pattern,
    view_angles,
    write_abi,
    write_agri,
    write_ami,
)

START = np.datetime64(JULY, "s")
ABI_GRID = Grid.from_bbox(-74.9, 0.8, -73.7, 1.7, 0.013)


def seconds(scene):
    return (scene.row_times - START).astype(float)


def planck_inverse(radiance, wavenumber):
    """From mW m⁻² sr⁻¹ (cm⁻¹)⁻¹."""
    return 1.438777 * wavenumber / np.log(1 + 1.191043e-5 * wavenumber**3 / radiance)


def corrected(effective):
    return -0.45 + 1.0006 * effective - 1e-7 * effective**2


def abi_pixel(grid=ABI_GRID):
    east, south = view_angles(grid, -75, sweep="x")
    return np.ceil(100 + south / 56e-6).astype(int), np.ceil(east / 56e-6).astype(int)


def test_abi_radiances_become_temperatures_and_the_visible_band_is_averaged_to_them(tmp_path):
    scene = only_source([write_abi(tmp_path, band) for band in ("C02", "C14")]).read(ABI_GRID)
    line, column = abi_pixel()
    ir1 = (1286.27 / np.log(8510.22 / (1 + 0.2 * pattern(line, column)) + 1) - 0.22516) / 0.9992
    vis = (1 + 0.2 * block_pattern(line, column, 4)) * np.pi * SUN_DISTANCE_SQUARED / 1631.3
    assert agreement(scene.channels["ir1"], ir1, 0.001) > 0.995
    assert agreement(scene.channels["vis"], vis, 1e-5) > 0.995
    assert (scene.platform, scene.satellite_longitude) == ("GOES-16", -75.2)
    assert seconds(scene) == pytest.approx(300 * (line.mean(1) - 1) / 59, abs=1)


@pytest.mark.parametrize(("product", "bands"), [("L2-MCMIP", ["C14"]), ("L2-CMIP", ["C14", "C09"])])
def test_abi_imagery_products_keep_their_own_temperatures(tmp_path, product, bands):
    scene = only_source([write_abi(tmp_path, band, product=product) for band in bands]).read(ABI_GRID)
    counts = pattern(*abi_pixel())
    assert agreement(scene.channels["ir1"], 204 + 0.2 * counts, 0.001) > 0.995
    assert agreement(scene.channels["wv"], 199 + 0.2 * counts, 0.001) > 0.995
    if product == "L2-MCMIP":
        # NOAA has already allowed for the sun's distance.
        assert agreement(scene.channels["vis"], counts / 1000, 1e-5) > 0.995


@pytest.mark.parametrize("product", ["L1b-Rad", "L2-MCMIP"])
def test_abi_pixels_with_no_value_or_a_warm_focal_plane_are_missing(tmp_path, product):
    flags = np.array([0, 1, 2, 3, 4, -1])[np.arange(60) % 6, None]
    scene = only_source(write_abi(tmp_path, quality=flags, product=product)).read(ABI_GRID)
    assert agreement(np.isnan(scene.channels["ir1"]), (abi_pixel()[0] - 1) % 6 >= 3, 0) > 0.995


def test_abi_with_a_fill_for_its_position_is_where_its_projection_is(tmp_path):
    with h5py.File(write_abi(tmp_path), "r+") as file:
        file["nominal_satellite_subpoint_lon"][()] = -999
    assert only_source(tmp_path).read(ABI_GRID).satellite_longitude == -75


def test_cells_outside_the_image_are_missing(tmp_path):
    grid = Grid.from_bbox(-76, 0, -73, 3, 0.031)
    line, column = abi_pixel(grid)
    inside = (line >= 1) & (line <= 60) & (column >= 1) & (column <= 80)
    scene = only_source(write_abi(tmp_path)).read(grid)
    assert np.array_equal(np.isfinite(scene.channels["ir1"]), inside)
    assert not np.isnat(scene.row_times).any()


def test_hsd_of_a_region_is_calibrated_and_its_albedo_allows_for_the_suns_distance(tmp_path):
    for band in (3, 7):
        segments.write_hsd(tmp_path, band)
    plain = segments.write_hsd(tmp_path, 14, error_line=50)
    plain.with_suffix(".DAT.bz2").write_bytes(bz2.compress(plain.read_bytes()))
    plain.unlink()
    grid = Grid.from_bbox(134.2, 34.3, 135.5, 35.8, 0.017)
    scene = only_source(tmp_path).read(grid)
    line, column = nearest_pixel(grid, 140.7, 20466275, 1800.5, 300.5)

    def per_wavenumber(per_micron, wavelength):
        return per_micron * wavelength**2 / 10

    ir1 = corrected(planck_inverse(per_wavenumber(0.02 * pattern(line, column), 11.2), 1e4 / 11.2))
    assert (line == 50).any()
    assert agreement(scene.channels["ir1"], np.where(line == 50, np.nan, ir1), 0.002) > 0.995
    # The header's updated gain is 0.5, and its original one 0.3.
    vis = 0.0019 * 0.5 * block_pattern(line, column, 4) * SUN_DISTANCE_SQUARED
    assert agreement(scene.channels["vis"], vis, 1e-4) > 0.995
    measured = per_wavenumber(0.001 * pattern(line, column), 3.8289)
    assert agreement(radiance(scene.channels["ir4"], scene.ir4_planck) / measured, 1, 1e-4) > 0.995
    assert (scene.platform, scene.satellite_longitude) == ("Himawari-9", 140.66)
    assert scene.time == np.datetime64("2012-07-04T03:02:30")


def test_hsd_segments_join_without_a_seam_and_those_outside_the_box_are_never_opened(tmp_path):
    paths = [segments.write_hsd(tmp_path, 14, segment=segment) for segment in (3, 4)]
    for unneeded in ("01", "02", "05", "10"):
        (tmp_path / paths[0].name.replace("S03", f"S{unneeded}")).write_bytes(b"never read")
    grid = Grid.from_bbox(170, 15, -170, 25, 0.11)
    scene = only_source(tmp_path).read(grid)
    line, column = nearest_pixel(grid, 140.7, 20466275, 2750.5, 2750.5)
    assert line.min() < 1650 < line.max()
    ir1 = corrected(planck_inverse(0.02 * pattern(line, column) * 11.2**2 / 10, 1e4 / 11.2))
    assert agreement(scene.channels["ir1"], ir1, 0.002) > 0.995
    assert seconds(scene) == pytest.approx(line.mean(1) * 60 / 550, abs=1)
    west, south, east, north = only_source(paths).default_grid(0.5).bbox
    assert (west, east) == pytest.approx((140.7 - 80.5, 140.7 + 80.5), abs=1.5)
    assert south == 10.5
    assert 32 < north < 38


def test_the_limb_is_where_the_satellite_sets(tmp_path):
    source = only_source(segments.write_hsd(tmp_path, 14, segment=5))
    grid = Grid.from_bbox(-140, 1, -136, 1, 0.1)
    seen = np.isfinite(source.read(grid).channels["ir1"][0])
    assert np.array_equal(seen, grid.lon + 360 - 140.7 < np.degrees(np.arccos(6378.137 / 42164)) - 0.002)


@pytest.mark.parametrize(("longitude", "platform"), [(140, "MTSAT-1R"), (145, "MTSAT-2")])
def test_mtsat_hrit_segments_are_placed_as_the_specification_says(tmp_path, longitude, platform):
    for band in ("IR1", "IR3"):
        for segment in (3, 4):
            segments.write_jma_hrit(tmp_path, band, longitude, segment=segment)
    (tmp_path / f"IMG_DK01IR1_{JULY:%Y%m%d%H%M}_009").write_bytes(b"never read")
    grid = Grid.from_bbox(120, 15, 130, 25, 0.11)
    scene = only_source(tmp_path).read(grid)
    line, column = nearest_pixel(grid, longitude, 10233128, 1375, 1375, CGMS_EARTH)
    assert line.min() < 825 < line.max()
    assert (scene.platform, scene.satellite_longitude, list(scene.channels)) == (platform, longitude, ["ir1", "wv"])
    assert agreement(scene.channels["ir1"], 330 - pattern(line, column) / 5, 0.001) > 0.995
    assert seconds(scene) == pytest.approx(line.mean(1) / 2, abs=1)


def test_a_southern_half_disk_in_one_gzipped_file_gives_a_reflectance_factor(tmp_path):
    plain = segments.write_jma_hrit(tmp_path, "VIS", 145, area=3, lines=100, line_offset=50)
    packed = tmp_path / f"HRIT_MTSAT2_{JULY:%Y%m%d_%H%M}_DK03VIS.gz"
    packed.write_bytes(gzip.compress(plain.read_bytes(), 1))
    grid = Grid.from_bbox(140, -1.5, 143, 1.5, 0.037)
    line, column = nearest_pixel(grid, 145, 10233128, (200 + 1.5) / 4, (5500 + 1.5) / 4, CGMS_EARTH)
    expected = block_pattern(line, column, 4) / 1000 * SUN_DISTANCE_SQUARED
    assert agreement(only_source(packed).read(grid).channels["vis"], expected, 1e-4) > 0.99


@pytest.mark.parametrize(
    ("year", "given", "platform"), [(2016, None, "Himawari-8"), (2024, None, "Himawari-9"), (2025, "h08", "Himawari-8")]
)
def test_himawari_hrit_takes_its_satellite_from_the_date_and_its_bands_from_ahi(tmp_path, year, given, platform):
    for band in ("IR1", "B14"):
        segments.write_jma_hrit(tmp_path, band, 140.7, segment=4, time=JULY.replace(year=year))
    grid = Grid.from_bbox(120, 12, 125, 18, 0.11)
    for channels, name in (({}, "B14"), ({"ir1": "B13"}, "IR1")):
        source = only_source(tmp_path, platform=given, channels=channels)
        assert (source.platform, f"DK01{name}" in source.name) == (platform, True)
    counts = pattern(*nearest_pixel(grid, 140.7, 10233128, 1375, 1375, CGMS_EARTH))
    assert agreement(source.read(grid).channels["ir1"], 330 - counts / 5, 0.001) > 0.995


def test_hrit_of_two_satellites_under_one_time_is_refused(tmp_path):
    segments.write_jma_hrit(tmp_path, "IR1", 145, segment=4)
    segments.write_jma_hrit(tmp_path, "IR2", 140, segment=4)
    with pytest.raises(InputError, match=r"DK01IR2.* from MTSAT-1R, .* from MTSAT-2"):
        only_source(tmp_path).read(Grid.from_bbox(120, 12, 125, 18, 1))


def test_gk2a_uses_kmas_wavenumbers_and_the_files_band_correction_and_quality_bits(tmp_path):
    write_ami(tmp_path, "ir112", quality=np.arange(200)[:, None] % 4)
    for band in ("vi006", "sw038"):
        write_ami(tmp_path, band)
    grid = Grid.from_bbox(127, -1, 129, 1.5, 0.023)
    scene = only_source(tmp_path).read(grid)
    line, column = nearest_pixel(grid, 128.2, 20425338.9, 100.5, 100.5)
    # The wavenumbers are those of KMA's conversion table.
    ir1 = corrected(planck_inverse(0.2 * pattern(line, column), 891.713057))
    ir4 = corrected(planck_inverse(0.001 * pattern(line, column), 2612.677374))
    assert agreement(scene.channels["ir4"], ir4, 0.002) > 0.99
    assert agreement(scene.channels["ir1"], np.where((line - 1) % 4 < 2, ir1, np.nan), 0.002) > 0.99
    vis = 0.0019 * 0.2 * block_pattern(line, column, 4) * SUN_DISTANCE_SQUARED
    assert agreement(scene.channels["vis"], vis, 1e-4) > 0.99
    assert agreement(radiance(scene.channels["ir4"], scene.ir4_planck) / pattern(line, column), 0.001, 1e-7) > 0.99
    assert (scene.platform, scene.satellite_longitude) == ("GK-2A", 128.25)
    assert seconds(scene) == pytest.approx(30 + 540 * (line.mean(1) - 1) / 199, abs=1)


@pytest.mark.parametrize(("satellite", "window_band"), [("FY4A", 12), ("FY4B", 13)])
def test_fy4_takes_each_satellites_own_window_band_from_the_4_km_file(tmp_path, satellite, window_band):
    finer = write_agri(tmp_path, satellite).name.replace("4000M", "0500M")
    (tmp_path / finer).write_bytes(b"never read")
    grid = Grid.from_bbox(100, 25, 110, 30, 0.07)
    scene = only_source(tmp_path).read(grid)
    line, column = nearest_pixel(grid, 104.7, 10233137, 1374.5, 1374.5)
    counts = np.where((line > 600) & (line < 700), pattern(line, column), np.nan)
    assert (line == 700).any()
    assert agreement(scene.channels["ir1"], 190 + window_band + counts / 5, 0.001) > 0.99
    assert agreement(scene.channels["ir4"], 198 + counts / 5, 0.001) > 0.99
    assert agreement(scene.channels["vis"], counts / 1000 * SUN_DISTANCE_SQUARED, 1e-4) > 0.99


def seviri_temperature(counts):
    """With EUMETSAT's constants for IR10.8 on Meteosat-11."""
    return (planck_inverse(0.2 * counts, 931.122) - 0.6256) / 0.9983


def test_seviri_native_is_turned_north_up_and_allows_for_the_suns_distance_once(tmp_path):
    native = segments.write_seviri_native(tmp_path, bad_line=2100)
    with zipfile.ZipFile(native.with_suffix(".zip"), "w") as archive:
        archive.writestr("manifest.xml", "<manifest/>")
        archive.write(native, native.name)
    grid = Grid.from_bbox(-3, 5, 1, 8, 0.023)
    scene = only_source(native.with_suffix(".zip")).read(grid)
    line, column = nearest_pixel(grid, 0, -13642337, 1856, 1856, CGMS_EARTH)
    counts = np.where(line == 2100, np.nan, pattern(line, column))
    assert agreement(np.isnan(scene.channels["ir1"]), line == 2100, 0) > 0.998 > (line != 2100).mean()
    assert agreement(scene.channels["ir1"], seviri_temperature(counts), 0.005) > 0.99
    assert agreement(scene.channels["vis"], np.pi * 0.02 * counts / 65.2656 * SUN_DISTANCE_SQUARED, 2e-4) > 0.99
    assert (scene.platform, scene.time, list(scene.channels)) == ("Meteosat-11", START, ["vis", "ir1"])
    assert seconds(scene) == pytest.approx(line.mean(1) / 5, abs=1.5)


def test_a_rapid_scan_starts_on_five_minutes(tmp_path):
    path = tmp_path / "MSG3-SEVI-MSG15-0100-NA-20200601121417.000000000Z-NA.nat"
    path.write_bytes(b"never read")
    assert only_source(path).time.item() == dt.datetime(2020, 6, 1, 12, 10)


def test_seviri_hrit_counts_segments_from_the_south_and_needs_its_prologue(tmp_path):
    segments.write_seviri_hrit(tmp_path, 7)
    for unneeded in ("000002", "000006", "000008"):
        (tmp_path / segments.seviri_hrit_name("IR_108", unneeded)).write_bytes(b"never read")
    grid = Grid.from_bbox(0, 32, 10, 40, 0.09)
    scene = only_source(tmp_path).read(grid)
    line, column = nearest_pixel(grid, 0, -13642337, 1856, 1856, CGMS_EARTH)
    assert agreement(scene.channels["ir1"], seviri_temperature(pattern(line, column)), 0.005) > 0.995
    assert seconds(scene) == pytest.approx(line.mean(1) / 5, abs=1.5)
    (tmp_path / segments.seviri_hrit_name("", "PRO")).unlink()
    with pytest.raises(InputError, match=r"IR_108___-000007.* without its scene's PRO file"):
        only_source(tmp_path).read(grid)
