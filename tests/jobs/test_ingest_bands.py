"""Choosing a channel's band, on the real GOES files. C13 was made after C14, and so has the later stamp."""

import xarray as xr

import nephoclim as nc
from tests.support.ingest import shown

BOX = (-120, 36, -119, 37)


def test_the_band_that_is_asked_for_replaces_one_that_was_made_later(real_data, tmp_path):
    files = real_data / "goes17-night/*C1[34]_*"
    nc.ingest(files, tmp_path / "changed", bbox=BOX, channels={"ir1": "C13"})
    assert nc.ingest(files, tmp_path / "changed").changed == 1
    nc.ingest(files, tmp_path / "clean", bbox=BOX)
    xr.testing.assert_equal(shown(tmp_path / "changed"), shown(tmp_path / "clean"))
    assert nc.status(tmp_path / "changed").bands == {"ir1": {"C14": 1}}


def test_status_shows_a_channel_that_comes_from_two_bands(real_data, tmp_path):
    nc.ingest(real_data / "goes17-day/*C13_*", tmp_path, bbox=BOX, channels={"ir1": "C13"})
    nc.ingest(real_data / "goes17-night/*C14_*", tmp_path)
    assert "ir1 (C13 in 1 image, C14 in 1 image)" in str(nc.status(tmp_path))
