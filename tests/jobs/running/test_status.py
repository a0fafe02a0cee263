import datetime as dt
import json

import pytest

import nephoclim as nc
from nephoclim.archive.lock import locked
from nephoclim.archive.store import Store
from nephoclim.cli import main
from tests.support.run import corrected, run, scenes, versions


@pytest.mark.parametrize("kind", ["scenes", "products"])
def test_coverage_gaps_and_age_are_those_of_the_images(clean, capsys, kind):
    earliest = dt.datetime.now(dt.UTC).replace(microsecond=0)
    assert main(["status", str(clean.with_name(f"{kind}.zarr")), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["kind"], found["platform"], found["simulated"], found["cadence"]) == (kind, "MTSAT-2", True, "1h")
    assert (found["images"], found["first"], found["last"]) == (24, "2012-05-29T03:00:00Z", "2012-06-03T16:00:00Z")
    # Ten hours between each pair of images and the next.
    assert (len(found["gaps"]), found["missing"]) == (11, 110)
    assert found["gaps"][1] == {"start": "2012-05-29T17:00:00Z", "end": "2012-05-30T02:00:00Z", "slots": 10}
    now = dt.datetime(2012, 6, 3, 16, tzinfo=dt.UTC) + dt.timedelta(seconds=found["age_seconds"])
    assert earliest <= now <= dt.datetime.now(dt.UTC)


def test_it_tells_stale_products_from_scenes_that_have_none_and_changes_nothing(pair, capsys):
    archive, products = pair
    assert (nc.status(products).stale, nc.status(products).incomplete) == (0, 0)
    nc.ingest(corrected(scenes(), "2012-06-03T16").isel(time=[-1]), to=archive)
    nc.ingest(scenes().isel(time=[0]).assign_coords(time=[dt.datetime(2012, 6, 3, 9)]), to=archive)
    before = versions(products)
    assert main(["status", str(products)]) == 0
    said = capsys.readouterr().out
    # The corrected image, and the two that share its monthly map.
    assert "Stale      3 images" in said
    assert "Incomplete 1 scene not analysed yet" in said
    assert versions(products) == before
    assert run(*pair).analysed == 4


def test_staleness_is_unknown_rather_than_zero_when_the_scenes_have_moved(short_pair):
    moved = short_pair[0].rename(short_pair[0].with_name("elsewhere"))
    assert nc.status(short_pair[1]).stale is None
    assert "--scenes" in str(nc.status(short_pair[1]))
    assert nc.status(short_pair[1], scenes=moved).stale == 0


def test_it_names_a_writer(short_pair):
    with locked(Store(short_pair[1])):
        found = nc.status(short_pair[1])
    assert found.writer.startswith("process")
    assert not found.interrupted


@pytest.mark.parametrize("command", ["status", "verify"])
def test_a_folder_that_is_no_archive_is_wrong_input(tmp_path, capsys, command):
    assert main([command, str(tmp_path)]) == 2
    assert "There is no archive" in capsys.readouterr().err
