"""The real files: against the coastlines, and against satpy used in the ordinary way."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from nephoclim.grid import Grid
from nephoclim.physics.geometry import sun_direction
from nephoclim.physics.planck import radiance
from nephoclim.physics.surface import surface_class
from nephoclim.readers.discovery import discover
from tests.support.imagery import agreement, only_source

REACH = 5


def steps(field):
    return np.stack([(field[2:] - field[:-2])[:, 1:-1], (field[:, 2:] - field[:, :-2])[1:-1]])


def best_shift(field, grid):
    """In cells: the shift at which the image's steps best follow the steps from sea to land."""
    coast, seen = steps((surface_class(grid.lat, grid.lon) > 0).astype(float)), steps(field)
    # A cloud's edge is far sharper than a coast.
    limit = np.nanpercentile(abs(seen), 90)
    seen = np.nan_to_num(seen.clip(-limit, limit))

    def match(shift):
        return abs((np.roll(seen, shift, (1, 2)) * coast)[:, REACH:-REACH, REACH:-REACH].sum())

    return max(((down, across) for down in range(-REACH, REACH + 1) for across in range(-REACH, REACH + 1)), key=match)


@pytest.mark.parametrize(
    ("files", "channel", "box", "pixel_degrees"),
    [
        ("fy2e-day/*IR4*", "ir4", (104, -10, 128, 0), 0.135),
        ("fy2e-day/*IR1*", "ir1", (115, 34, 145, 48), 0.11),
        ("fy2e-day/*VIS*", "vis", (102, -10, 150, 48), 0.135),
        ("fy2g-single-channels/*IR2*", "ir2", (74, 9, 95, 24), 0.05),
        ("fy2g-single-channels/*VIS*", "vis", (97, 0, 110, 23), 0.05),
        ("fy2g-single-channels/*VIS*", "vis", (115, 30, 130, 41), 0.05),
        ("goes17-day/*C14*", "ir1", (-124.5, 32, -116.5, 42), 0.02),
        ("goes17-night/*C07*", "ir4", (-120, 32.8, -115.5, 35), 0.02),
        ("himawari8-b13", "ir1", (124.5, 24.45, 125.6, 24.95), 0.02),
    ],
)
def test_the_coast_fits_to_a_pixel(real_data, files, channel, box, pixel_degrees):
    grid = Grid.from_bbox(*box, pixel_degrees)
    channels = {"ir1": "B13"} if files.startswith("himawari") else None
    field = only_source(real_data / files, channels=channels).read(grid).channels[channel]
    assert max(map(abs, best_shift(field, grid))) <= 1


def test_the_default_box_of_awx_is_its_headers(real_data):
    source = only_source(real_data / "fy2e-day")
    assert source.default_grid().bbox == pytest.approx((100.57, -10.38, 169.41, 50.31), abs=0.05)
    assert source.channels == ("vis", "ir1", "ir2", "wv", "ir4")


def test_awx_times_are_the_headers_utc_and_the_terminator_agrees(real_data):
    infrared, visible = discover(real_data / "fy2g-single-channels").sources
    assert (infrared.time, visible.time) == (np.datetime64("2023-02-17T00:00"), np.datetime64("2023-02-17T02:00"))
    grid = Grid.from_bbox(60, -4, 90, 40, 0.25)
    scene = visible.read(grid)
    zenith = sun_direction(scene.row_times[:, None], grid.lat[:, None], grid.lon).zenith
    assert np.median(scene.channels["vis"][zenith > 93]) == 0
    assert np.median(scene.channels["vis"][(zenith > 85) & (zenith < 88)]) > 0


@pytest.mark.parametrize(
    ("folder", "reader", "channels", "box"),
    [
        ("goes17-day", "abi_l1b", {"ir1": "C14", "vis": "C01"}, (-123, 34, -118, 40)),
        ("himawari8-b13", "ahi_hsd", {"ir1": "B13"}, (124, 16, 132, 24)),
    ],
)
def test_each_cell_has_the_value_of_its_pixel_in_an_ordinary_satpy_scene(real_data, folder, reader, channels, box):
    grid = Grid.from_bbox(*box, 0.05)
    ours = only_source(real_data / folder, channels=channels).read(grid)
    with warnings.catch_warnings(action="ignore"):
        from satpy.readers.core.loading import load_readers

        paths = [str(path) for band in channels.values() for path in (real_data / folder).glob(f"*{band}_*")]
        theirs = load_readers(paths, reader)[reader].load(list(channels.values()))
        infrared = theirs[channels["ir1"]]
        column, row = infrared.area.get_array_indices_from_lonlat(*np.meshgrid(grid.lon, grid.lat))
        assert agreement(ours.channels["ir1"], infrared.to_numpy()[row, column], 0.001) > 0.998
        if "vis" in channels:
            percent = theirs["C01"].to_numpy().reshape(500, 2, 500, 2).mean((1, 3))
            assert agreement(ours.channels["vis"], percent[row, column] / 100, 1e-5) > 0.998


def test_a_scene_without_its_visible_band_has_the_others_and_the_fire(real_data):
    scene = only_source(real_data / "goes17-day").read(Grid.from_bbox(-123.2, 38.3, -122.3, 39, 0.01))
    assert list(scene.channels) == ["ir1", "ir2", "wv", "ir4"]
    assert np.nanmax(scene.channels["ir4"]) == pytest.approx(399, abs=1)
    # The file's fk1, fk2, bc1 and bc2, in the user's guide's formula.
    assert radiance(300, scene.ir4_planck) == pytest.approx(203135 / np.expm1(3703.5 / (0.44554 + 299.814)), rel=1e-4)
    assert scene.satellite_longitude == -137.2


def test_threads_read_what_one_thread_does(real_data):
    source = only_source(real_data / "goes17-night" / "*C1[45]*")
    grid = source.default_grid(0.2)
    alone = source.read(grid)
    with ThreadPoolExecutor(4) as threads:
        for scene in threads.map(source.read, [grid] * 6):
            np.testing.assert_equal(scene.channels, alone.channels)
