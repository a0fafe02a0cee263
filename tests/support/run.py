"""Small simulated scenes, and the ways of comparing products archives that the tests of a run share."""

import os
import shutil
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr

import nephoclim as nc
from nephoclim.simulation.sky import simulate_atmosphere

#: Sea and coast south of Honshu: 14 × 11 cells.
BOX = (135.0, 32.5, 136.0, 33.8)
#: Two hours of day and two of night, so that "the hour before" exists. The days span the turn of a month.
HOURS = (3, 4, 15, 16)
FIRST, LAST = "2012-05-29", "2012-06-03"
SHORT_HISTORY = {"clear_sky": {"days": 2}}


@cache
def _scenes():
    lazy = nc.simulate(BOX, 0.1, FIRST, LAST)
    return lazy.sel(time=lazy.time.dt.hour.isin(HOURS)).compute(scheduler="synchronous")


@cache
def _atmosphere():
    return simulate_atmosphere(BOX, FIRST, LAST).compute(scheduler="synchronous")


def scenes():
    return _scenes().copy(deep=True)


def atmosphere():
    return _atmosphere().copy(deep=True)


def corrected(images, time, kelvin=4):
    """The scenes with one image warmer and a little darker, as a recalibration might leave it."""
    changed = images.copy(deep=True)
    changed["ir1"].loc[time] += kelvin
    changed["vis"].loc[time] *= 0.8
    return changed


def in_two_bands():
    """Archives made under this have bands of 8 and 6 rows."""
    return mock.patch("nephoclim.grid.TILE_CELLS", 100)


def _files(archive):
    root = os.fspath(archive)
    paths = (f"{folder}/{name}" for folder, _, names in os.walk(root) for name in names)
    return {path[len(root) + 1 :]: Path(path) for path in paths}


def objects(archive):
    """Every stored object's bytes, by key."""
    return {key: path.read_bytes() for key, path in _files(archive).items()}


def versions(archive):
    """What changes when an object is written, even with the same bytes."""
    return {key: ((stat := path.stat()).st_ino, stat.st_mtime_ns) for key, path in _files(archive).items()}


def copy_archive(source, target):
    """By hard links, which is safe since a store replaces its files and never edits them."""
    shutil.copytree(source, target, copy_function=os.link, dirs_exist_ok=True)


def rewritten(archive, before):
    """The keys outside the bookkeeping that were written since ``versions`` gave ``before``."""
    changed = {key for key, version in versions(archive).items() if before.get(key) != version}
    return {key for key in changed if not key.startswith("bookkeeping/")}


def assert_same_archive(found, expected):
    """Byte for byte, the ledger and the NWP copies included. Only the note of where the scenes were may differ."""
    found, expected = ({k: v for k, v in objects(each).items() if "scenes.json" not in k} for each in (found, expected))
    assert sorted(key for key in found.keys() | expected.keys() if found.get(key) != expected.get(key)) == []


def group(archive, name="clouds"):
    return nc.open_products(archive)[name].to_dataset().compute(scheduler="synchronous")


def shown(archive):
    """The group ``clouds`` without its empty slots."""
    clouds = group(archive)
    return clouds.sel(time=clouds.cloud_mask.notnull().any(["lat", "lon"]))


def assert_same_values(found, expected):
    assert list(found.data_vars) == list(expected.data_vars)
    np.testing.assert_array_equal(found.time, expected.time)
    for name in expected.data_vars:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name, strict=True)


def assert_statistics_count_the_images(archive, clouds=None):
    clouds = shown(archive) if clouds is None else clouds
    names = ["cloud_mask_count", "cloud_count", "effective_radius_count", "cloud_top_height_sum"]
    stored = nc.open_products(archive)["statistics"].to_dataset()[names].compute(scheduler="synchronous")
    stored = stored.sum(["month", "time_of_day"])
    counted = [clouds.cloud_mask.notnull(), clouds.cloud_mask == 1, clouds.effective_radius.notnull()]
    for name, expected in zip(names, [*counted, clouds.cloud_top_height], strict=True):
        np.testing.assert_array_equal(stored[name], expected.sum("time"), err_msg=name)


def plain(archive, name="clouds"):
    return xr.open_zarr(os.fspath(archive), group=name, chunks=None)


def run(images, to, *, banded=True, **choices):
    """A run like the one that made the fixture ``clean``."""
    usual = {"atmosphere": atmosphere(), "method": "published", "settings": SHORT_HISTORY}
    with in_two_bands() if banded else nullcontext():
        return nc.run(images, to, **usual | choices)
