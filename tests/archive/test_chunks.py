import json

import numpy as np
import pytest
import zarr

from nephoclim.archive.chunks import Array
from nephoclim.archive.schema import variable_document
from nephoclim.archive.store import DamageError, Store
from nephoclim.variables.scenes import CHANNELS
from tests.support.ingest import count_traffic

VALUES = np.random.default_rng(1).integers(-9000, 9000, (23, 11)).astype(np.int16)
plain_and_sharded = pytest.mark.parametrize("strip_rows", [None, 5])


def make(folder, strip_rows, chunks=(1, 23, 11)):
    document = variable_document(CHANNELS["ir1"], {"time": 3, "lat": 23, "lon": 11}, chunks, strip_rows)
    store = Store(folder)
    store.write("ir1/zarr.json", json.dumps(document).encode())
    return Array(store, "ir1", document)


@plain_and_sharded
def test_zarr_reads_what_was_written_directly_and_the_fill_elsewhere(tmp_path, strip_rows):
    make(tmp_path, strip_rows).write((1, 0, 0), VALUES)
    theirs = zarr.open_array(tmp_path / "ir1", mode="r")
    np.testing.assert_array_equal(theirs[1], VALUES)
    np.testing.assert_array_equal(theirs[1, 7:12], VALUES[7:12])
    assert (theirs[0] == -32768).all()


def test_a_chunk_that_zarr_wrote_is_read_directly(tmp_path):
    ours = make(tmp_path, None, chunks=(1, 10, 11))
    zarr.open_array(tmp_path / "ir1", mode="r+")[2] = VALUES
    np.testing.assert_array_equal(ours.read((2, 2, 0))[0], VALUES[20:])
    assert ours.read((0, 0, 0)) is None


@plain_and_sharded
def test_any_range_of_rows_reads_back(tmp_path, strip_rows):
    array = make(tmp_path, strip_rows)
    stamp = array.write((0, 0, 0), VALUES)
    for start in range(23):
        for stop in range(start + 1, 24):
            np.testing.assert_array_equal(array.read_rows((0, 0, 0), start, stop, stamp), VALUES[start:stop])


def test_a_few_rows_of_a_shard_fetch_a_fraction_of_it(tmp_path, monkeypatch):
    array = make(tmp_path, 5)
    stamp = array.write((0, 0, 0), VALUES)
    traffic = count_traffic(monkeypatch)
    array.read_rows((0, 0, 0), 5, 10, stamp)
    assert traffic["reads"] == 2
    assert traffic["bytes_read"] < (tmp_path / "ir1/c/0/0/0").stat().st_size / 3


@plain_and_sharded
def test_any_flipped_byte_or_truncation_is_an_error_that_names_the_object(tmp_path, strip_rows):
    array, file = make(tmp_path, strip_rows), tmp_path / "ir1/c/0/0/0"
    array.write((0, 0, 0), VALUES)
    good = file.read_bytes()
    flipped = [good[:at] + bytes([good[at] ^ 16]) + good[at + 1 :] for at in range(len(good))]
    for data in flipped + [good[:length] for length in range(len(good))] + [good + b"\0", bytes(len(good))]:
        file.write_bytes(data)
        with pytest.raises(DamageError, match="ir1/c/0/0/0"):
            array.read((0, 0, 0))


@plain_and_sharded
def test_a_stamp_tells_an_absent_object_and_a_sound_one_of_another_image(tmp_path, strip_rows):
    array = make(tmp_path, strip_rows)
    stamp = array.write((0, 0, 0), VALUES)
    other = VALUES.copy()
    other[0, 0] += 1
    array.write((1, 0, 0), other)
    with pytest.raises(DamageError, match="not what was written"):
        array.read_rows((1, 0, 0), 18, 20, stamp)
    with pytest.raises(DamageError, match="absent"):
        array.read_rows((2, 0, 0), 18, 20, stamp)


def test_values_that_the_type_cannot_hold_are_not_wrapped(tmp_path):
    with pytest.raises(TypeError):
        make(tmp_path, None).write((0, 0, 0), VALUES.astype(np.int32))
