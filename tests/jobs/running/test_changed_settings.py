"""A run says which settings it is about to change."""

import pytest

import nephoclim as nc
from nephoclim.jobs import run as job
from tests.support.run import SHORT_HISTORY, versions


@pytest.fixture(scope="module")
def short_history(scene_archive, tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "products.zarr"
    nc.run(scene_archive, path, method="published", settings=SHORT_HISTORY, end="2012-05-29T03:00")
    return path


def test_a_dry_run_without_settings_names_those_that_go_back_to_their_defaults(scene_archive, short_history, caplog):
    before = versions(short_history)
    assert nc.run(scene_archive, short_history, method="published", end="2012-05-29T03:00", dry_run=True).analysed == 1
    (record,) = caplog.records
    assert record.levelname == "WARNING"
    assert "stale: clear_sky.days from 2 to 10.\n" in record.message
    assert "--settings" in record.message
    assert versions(short_history) == before


def test_the_warning_comes_once_and_before_the_work(scene_archive, short_history, caplog, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(job._Run, "carry_out", interrupt)
    with pytest.raises(KeyboardInterrupt):
        nc.run(scene_archive, short_history, method="published", settings={"detection": {"margin_sea": 4.25}})
    (message,) = caplog.messages
    assert "clear_sky.days from 2 to 10, detection.margin_sea from " in message
    assert " to 4.25." in message


@pytest.mark.parametrize("options", [{"settings": SHORT_HISTORY}, {"rebuild": True}])
def test_the_same_settings_or_a_rebuild_need_no_warning(scene_archive, short_history, caplog, options):
    nc.run(scene_archive, short_history, method="published", dry_run=True, **options)
    assert not caplog.messages
