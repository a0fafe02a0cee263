import json

import numpy as np
import pytest

import nephoclim as nc
from nephoclim.cli import main
from tests.support.run import (
    assert_same_archive,
    assert_statistics_count_the_images,
    group,
    plain,
    run,
    scenes,
    shown,
    versions,
)

LEDGER = "bookkeeping/notes/ledger"


def replace(path, data):
    """The copies are hard links, so a file must not be edited in place."""
    path.unlink()
    path.write_bytes(data)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    replace(path, data)


def cut_short(path):
    replace(path, path.read_bytes()[:-9])


def test_sound_archives_pass_with_every_chunk_read_and_nothing_written(clean, scene_archive):
    before = versions(clean.parent)
    images = [key for key in versions(clean) if key.count("/") >= 4 and not key.startswith(("bookkeeping", "surface"))]
    chunks = [key for key in images if not key.endswith("/c/0")]
    assert (nc.verify(clean).ok, nc.verify(clean, repair=True).checked) == (True, len(chunks))
    assert (nc.verify(scene_archive).ok, nc.verify(scene_archive).checked) == (True, 24 * 5)
    assert versions(clean.parent) == before


def test_damaged_absent_and_misplaced_chunks_are_found_hidden_and_made_again(pair, clean, capsys):
    products = pair[1]
    damage = {
        "clouds/cloud_type/c/0/1/0": flip_a_bit,
        "clouds/cloud_mask/c/24/0/0": cut_short,
        "cells/total_amount/c/85/0/0": lambda path: path.unlink(),
        # Sound in itself, but another image's.
        "clouds/cloud_top_height/c/73/0/0": lambda path: replace(
            path, (products / "clouds/cloud_top_height/c/72/0/0").read_bytes()
        ),
        "statistics/cloud_mask_count/c/0/15/1/0": flip_a_bit,
    }
    for key, spoil in damage.items():
        spoil(products / key)
    with pytest.raises(nc.NephoclimError, match="verify --repair"):
        group(products)
    assert main(["verify", str(products), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["damaged"].keys() == damage.keys()

    assert main(["verify", str(products), "--repair"]) == 0
    assert nc.verify(products).ok
    lost = np.array(["2012-05-29T03", "2012-05-30T03", "2012-06-01T04", "2012-06-01T16"], "M8[ns]")
    np.testing.assert_array_equal(np.setdiff1d(shown(clean).time, shown(products).time), lost)
    assert plain(products).cloud_mask.sel(time=lost).isnull().all()
    assert_statistics_count_the_images(products)
    assert nc.status(products).incomplete == 4
    assert run(*pair).analysed == 4
    assert_same_archive(products, clean)


@pytest.mark.parametrize(
    ("key", "redone"),
    [
        ("clear_sky/monthly/ir1/c/1/3/0/0", 1),
        (f"{LEDGER}/2012-06/030000.json", 1),
        (f"{LEDGER}/2012-06.json", 2),
        (f"{LEDGER}/index.json", 0),
        ("bookkeeping/notes/nwp/index.json", 0),
        ("bookkeeping/notes/nwp/*/air_temperature/c.0.0.0", 0),
        ("clouds/time/c/0", 0),
        ("cells/lat/c/0", 0),
        ("surface/elevation/c/0/0", 0),
        ("clouds/cloud_mask/zarr.json", 0),
    ],
)
def test_any_other_kind_of_damaged_object_is_found_and_mended(short_pair, short_clean, key, redone):
    cut_short(path := min(short_pair[1].glob(key)))
    report = nc.verify(short_pair[1], repair=True)
    assert list(report.damaged) == [path.relative_to(short_pair[1]).as_posix()]
    assert run(*short_pair).analysed == redone
    assert_same_archive(short_pair[1], short_clean)


def test_a_damaged_scene_is_hidden_until_it_is_ingested_again(pair, clean):
    archive = pair[0]
    flip_a_bit(archive / "ir2/c/24/0/0")
    (archive / "ir1/c/133/0/0").unlink()
    assert nc.verify(archive).damaged == {"ir1/c/133/0/0": "is absent", "ir2/c/24/0/0": "fails its checksum"}
    assert "Ingest the files" in str(nc.verify(archive, repair=True))
    assert nc.verify(archive).ok
    assert (nc.status(archive).images, nc.status(archive).damaged) == (22, 2)
    run(*pair)
    assert shown(pair[1]).sizes["time"] == 24
    nc.ingest(scenes(), to=archive)
    run(*pair)
    assert_same_archive(pair[1], clean)


def test_a_damaged_root_is_not_met_with_advice_to_repair(short_pair, capsys):
    cut_short(short_pair[1] / "zarr.json")
    assert main(["verify", str(short_pair[1]), "--repair"]) == 1
    assert "from a backup" in capsys.readouterr().err
