"""What a slot ends up holding, and what it costs to get there."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nephoclim.archive.scenes import SceneArchive
from nephoclim.archive.store import Store
from nephoclim.grid import Grid
from nephoclim.jobs import ingest as job
from tests.support.ingest import Source, at, count_traffic, image, objects, put, shown, untouched


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scenes.zarr"


def holds(path, slot, time, version=0, channel="ir1"):
    return np.allclose(shown(path)[channel].sel(time=slot), image(channel, time, version), rtol=0, atol=1e-4)


def fingerprints(path):
    return SceneArchive.open(Store(path)).fingerprints()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("nearer", "farther"), [(4, -9), (-4, 9), (10, -10)])
def test_of_two_scenes_in_a_slot_the_nearer_stays_and_nothing_of_the_other(path, order, nearer, farther):
    for source in [Source(at(1, nearer), ("ir1",)), Source(at(1, farther), ("ir1", "ir4"))][::order]:
        put([source], path)
    slot = shown(path).isel(time=0)
    assert holds(path, at(1), at(1, nearer))
    assert slot.observation_time[0] == at(1, nearer)
    assert np.isnan(slot.ir4_wavenumber)
    assert not list(path.glob("ir4/c/*/*/*"))


def test_only_the_nearest_scene_is_decoded(path):
    sources = [Source(at(1, minute)) for minute in range(-25, 30, 5)]
    put(sources, path)
    assert [source.time for source in sources if source.reads] == [at(1)]


def test_if_the_nearest_is_unreadable_the_next_serves_until_it_is_mended(path):
    report = put([Source(at(1), broken=True), Source(at(1, 10))], path)
    assert [failure.name for failure in report.failures] == [f"scene-{at(1)}"]
    assert holds(path, at(1), at(1, 10))
    assert put([Source(at(1)), Source(at(1, 10))], path).changed == 1
    assert holds(path, at(1), at(1))


@pytest.mark.parametrize("fault", ["broken", "blank"])
def test_an_unreadable_or_blank_source_never_overwrites_good_data(path, fault):
    put([Source(at(0, 5)), Source(at(1))], path)
    before = shown(path), fingerprints(path)
    put(
        [Source(at(0), **{fault: True}), Source(at(1), version=1, **{fault: True}), Source(at(9), **{fault: True})],
        path,
    )
    assert shown(path).identical(before[0])
    assert fingerprints(path) == before[1]


def test_a_scene_outside_the_box_is_no_failure_hides_no_other_and_is_read_once(path):
    moved = [Source(at(hour), grid=Grid(30, 170, 0.5, 0.5, 4, 5)) for hour in (1, 2)]
    report = put([Source(at(0)), *moved, Source(at(1, 5))], path)
    assert (report.added, report.empty, report.failures) == (2, 1, [])
    assert holds(path, at(1), at(1, 5))
    put(moved, path)
    assert [source.reads for source in moved] == [1, 1]


def test_a_correction_changes_its_own_fingerprint_and_a_copy_changes_none(path):
    put([Source(at(0)), Source(at(1))], path)
    first, chunks = fingerprints(path), untouched(path / "ir1")
    report = put([Source(at(0), copy=1), Source(at(1), copy=1)], path)
    assert (report.unchanged, fingerprints(path), untouched(path / "ir1")) == (2, first, chunks)
    assert put([Source(at(1), version=1)], path).changed == 1
    assert [fingerprints(path)[slot] == first[slot] for slot in first] == [True, False]
    assert holds(path, at(1), at(1), version=1)


@pytest.mark.parametrize("together", [True, False])
def test_an_earlier_revision_does_not_replace_a_later_one(path, together):
    sources = [Source(at(0), ("ir1",), version, revisions={"ir1": f"c{version}"}) for version in (2, 1)]
    for batch in [sources] if together else [sources[:1], sources[1:]]:
        put(batch, path)
    assert holds(path, at(0), at(0), version=2)


def test_with_nothing_new_nothing_is_decoded_written_or_started(path, monkeypatch):
    sources = [Source(at(0)), Source(at(0), version=1), Source(at(0, 20)), Source(at(2), blank=True), Source(at(5))]
    put(sources, path, start=at(-24))
    before, reads = untouched(path), [source.reads for source in sources]
    monkeypatch.setattr(job, "open_cluster", None)
    traffic = count_traffic(monkeypatch)
    assert put(sources, path, start=at(-24)).unchanged == 3
    assert (traffic["writes"], untouched(path), [source.reads for source in sources]) == (0, before, reads)


def test_an_earlier_image_renumbers_without_rewriting_any_and_start_avoids_even_that(path, tmp_path):
    put([Source(at(0)), Source(at(1))], path)
    stored = untouched(path / "ir1/c")
    put([Source(at(-1))], path)
    assert untouched(path / "ir1/c")[path / "ir1/c/2/0/0"] == stored[path / "ir1/c/1/0/0"]
    assert all(holds(path, at(hour), at(hour)) for hour in (-1, 0, 1))
    put([], path, start=at(-99))
    put([Source(at(0))], path, start=at(-9000))
    stored = untouched(path / "ir1")
    put([Source(at(-5000))], path)
    assert stored.items() <= untouched(path / "ir1").items()
    assert shown(path).observation_time.sel(time=at(1))[0] == at(1)


def test_adding_an_hour_to_a_year_costs_what_adding_it_to_a_month_does(tmp_path, monkeypatch):
    """Counted in requests and bytes. Both archives have an image a day, and their last month is the same."""
    costs = []
    for days in (30, 365):
        put([Source(at(-24 * day), ("ir1",)) for day in range(days)], tmp_path / str(days))
        with monkeypatch.context() as patch:
            costs.append(count_traffic(patch))
            assert put([Source(at(1), ("ir1",))], tmp_path / str(days)).added == 1
    month, year = costs
    assert (year["reads"], year["writes"]) == (month["reads"], month["writes"])
    assert year["bytes_read"] < 1.2 * month["bytes_read"]
    assert year["bytes_written"] < 1.2 * month["bytes_written"]


arrivals = st.builds(
    lambda hour, minute, names, version, fault: Source(at(hour, minute), names, version, broken=fault == 0),
    hour=st.sampled_from([-800, -2, 0, 1, 3, 4, 5]),
    minute=st.sampled_from([-10, 0, 0, 10]),
    names=st.sampled_from([("ir1", "vis", "ir4"), ("ir1",), ("vis", "ir4")]),
    version=st.integers(0, 1),
    fault=st.integers(0, 5),
)


def expected_sources(arrived):
    """For each slot, the nearest readable scene, with the version of each channel that arrived last."""
    versions = {(source.time, band): source.version for source in arrived if not source.broken for band in source.names}
    by_hour = {}
    for time, _ in versions:
        minutes = int((time - at(0)) / np.timedelta64(1, "m"))
        by_hour.setdefault(round(minutes / 60), set()).add(minutes - 60 * round(minutes / 60))
    kept = {at(hour, next(each for each in (0, 10, -10) if each in minutes)) for hour, minutes in by_hour.items()}
    return {key: version for key, version in versions.items() if key[0] in kept}


@settings(max_examples=20)
@given(st.lists(st.lists(arrivals, min_size=1, max_size=4), min_size=2, max_size=5))
def test_any_order_and_batching_ends_as_one_clean_ingest_does(tmp_path_factory, batches):
    folder = tmp_path_factory.mktemp("order")
    # One whole scene gives both archives every array.
    batches = [[Source(at(2), ("ir1", "vis", "ir4"))], *batches]
    arrived = [source for batch in batches for source in batch]
    for batch in batches:
        put(batch, folder / "piecemeal")
    put(arrived, folder / "clean")
    found, versions = shown(folder / "piecemeal"), expected_sources(arrived)
    assert sum(int(found[band].notnull().any(("lat", "lon")).sum()) for band in ("ir1", "vis", "ir4")) == len(versions)
    for (time, band), version in versions.items():
        np.testing.assert_allclose(found[band].sel(time=time, method="nearest"), image(band, time, version), atol=1e-4)
    assert objects(folder / "piecemeal", index=False) == objects(folder / "clean", index=False)
