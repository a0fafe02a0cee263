import numpy as np
import pytest

from nephoclim.grid import Grid
from nephoclim.readers.imagery import resampling
from nephoclim.readers.imagery.raster import Raster, geostationary
from nephoclim.readers.imagery.resampling import block_mean, overlap

RASTER = Raster(geostationary(140), -500_250, 500_250, 500, -500, 2000, 2000)
GRID = Grid.from_bbox(139, 1, 141, 2, 0.05)
PIXELS = np.random.default_rng(0).random((2000, 2000), np.float32)


def test_a_block_needs_half_its_pixels():
    pixels = np.float32([[1, 3, 1, np.nan, np.nan, np.nan], [5, 7, 2, np.nan, np.nan, 9]])
    assert block_mean(pixels, 2)[0] == pytest.approx([4, 1.5, np.nan], nan_ok=True)


def test_only_the_window_under_the_box_is_loaded_once_whatever_the_tile():
    loaded = np.zeros(PIXELS.shape, int)

    def load(rows, columns):
        loaded[rows, columns] += 1
        return PIXELS[rows, columns]

    shown = overlap(RASTER.coarsened(4), GRID)
    tiled = shown.sample(load, 4, (50, 130))
    # 2° by 1° at the satellite's foot is 222 by 111 km.
    assert (loaded.max(), loaded.sum()) == (1, pytest.approx(444 * 222, rel=0.05))
    assert np.array_equal(tiled, shown.sample(load, 4, (2000, 2000)))


def test_a_sector_that_moves_needs_no_new_search():
    overlap(RASTER, GRID)
    searches = resampling._lookup.cache_info().misses
    moved = overlap(Raster(RASTER.projection, -450_250, 480_250, 500, -500, 2000, 2000), GRID)
    assert resampling._lookup.cache_info().misses == searches
    assert np.array_equal(moved.columns + 100, overlap(RASTER, GRID).columns)
    assert np.array_equal(moved.rows + 40, overlap(RASTER, GRID).rows)
