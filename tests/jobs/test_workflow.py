from pathlib import Path

import numpy as np
import pytest

import nephoclim as nc
from nephoclim.jobs.templates import filled_in, is_template
from nephoclim.jobs.workflow import read_workflow
from nephoclim.times import HOUR, parse_period

WORKFLOWS = Path(__file__).parents[2] / "workflows"
PLAIN = '[imagery]\nsources = ["受信 data"]\n[archives]\nscenes = "scenes.zarr"\n'


def time(text):
    return np.datetime64(text, "s")


def saved(folder, text, encoding="utf-8", newline="\n"):
    (folder / "job.toml").write_text(text, encoding, newline=newline)
    return folder / "job.toml"


def test_a_template_gives_each_folder_of_the_period_once():
    start, end = time("2019-12-31T22:30"), time("2020-01-01T00:29")
    assert filled_in("b/{time:%Y/%j/%H}/", start, end, None) == ["b/2019/365/22/", "b/2019/365/23/", "b/2020/001/00/"]
    assert filled_in("a%20b/{time:%Y%m}", time("2019-11-30"), end, None) == [
        f"a%20b/{m}" for m in (201911, 201912, 202001)
    ]
    assert filled_in("gfs.{time:%d}/t{time:%H}z", start, end, 6 * HOUR) == ["gfs.31/t18z", "gfs.01/t00z"]


@pytest.mark.parametrize("source", ["b/%Y/%j", "b/{year}", "b/{time}", "b/{time:%Q}", "b/{time:YYYY}", "b/{date:%Y}"])
def test_a_mistyped_template_is_refused_and_not_searched_for_as_it_stands(source):
    with pytest.raises(nc.InputError, match=r"\{time:%Y/%j/%H\}"):
        is_template(source)


def test_a_template_of_too_many_times_is_refused():
    with pytest.raises(nc.InputError, match="limit of 400,000"):
        filled_in("{time:%Y%j%H%M}", time("1990"), time("2020"), None)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp932", "\n")])
def test_paths_count_from_the_file_in_any_encoding(tmp_path, encoding, newline):
    workflow = read_workflow(saved(tmp_path, PLAIN, encoding, newline))
    assert workflow.imagery.sources == [str(tmp_path / "受信 data")]
    assert workflow.archives.scenes == str(tmp_path / "scenes.zarr")


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ('"2012-06"', '"2012-06"'),
        ("2012-06-01", "2012-06-30"),
        ("20120601", "20120630"),
        ('"2012/06/01"', '"2012/6/30"'),
        ("2012-06-01T09:00:00+09:00", "2012-06-30T23:59:59Z"),
    ],
)
def test_dates_are_read_with_or_without_quotes(tmp_path, start, end):
    period = read_workflow(saved(tmp_path, f"{PLAIN}[Period]\nStart = {start}\nend = {end}\n")).period
    assert parse_period(period.start, period.end) == (time("2012-06-01"), time("2012-06-30T23:59:59"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{PLAIN}[period]\nlookback = '6h'", "Did you mean 'look_back'"),
        (f"{PLAIN}[period]\nlook_back = '6 fortnights'", "not a duration"),
        (f"{PLAIN}[period]\nstart = 2013\nend = 2012", "before the start"),
        (f"{PLAIN}[analysis]\nmethod = 'publised'", "Did you mean 'published'"),
        (f"{PLAIN}[analysis.settings.detection]\nmargin_see = 4", "margin_sea"),
        (f"{PLAIN}[nwp]\nsources = 'gfs/{{time:%Y}}'", "needs a start or a look_back"),
        (f"{PLAIN}[cluster]\nworkers = 2\nscheduler = 'tcp://127.0.0.1:1'", "one of the two"),
        (f"{PLAIN}products = 'scenes.zarr'", "a place of their own"),
        (f"{PLAIN}storage_options.secret = '${{NEPHOCLIM_UNSET}}'", "NEPHOCLIM_UNSET"),
        ("[imagery]\nsources = []", "sources"),
    ],
)
def test_a_mistake_anywhere_is_named_before_anything_is_done(tmp_path, text, cause):
    with pytest.raises(nc.InputError, match=f"job.toml.*{cause}"):
        nc.refresh(saved(tmp_path, text))
    assert [file.name for file in tmp_path.iterdir()] == ["job.toml"]


def test_secrets_come_from_the_environment_and_are_not_shown(tmp_path, monkeypatch):
    monkeypatch.setenv("BUCKET_SECRET", "hunter2")
    workflow = read_workflow(saved(tmp_path, PLAIN + "storage_options = {secret = '${BUCKET_SECRET}'}"))
    assert workflow.archives.storage_options == {"secret": "hunter2"}
    assert "hunter2" not in repr(workflow)
    for wrong in ("storage_options = 'secret=hunter2'", "storage_options = [{secret = 'hunter2'}]"):
        with pytest.raises(nc.InputError, match="storage_options") as raised:
            read_workflow(saved(tmp_path, PLAIN + wrong))
        assert "hunter2" not in str(raised.value)


def test_the_shipped_workflows_are_valid():
    workflows = {path.stem: read_workflow(path) for path in WORKFLOWS.glob("*.toml")}
    assert set(workflows) == {"goes-hourly", "month-reanalysis", "seasonal-radius"}
    noon = time("2025-10-07T12:00")
    assert [
        filled_in(table.sources[0], noon, noon, None)
        for table in (workflows["goes-hourly"].imagery, workflows["goes-hourly"].nwp)
    ] == [
        ["s3://noaa-goes19/ABI-L1b-RadC/2025/280/12/"],
        ["s3://noaa-gfs-bdp-pds/gfs.20251007/12/atmos/gfs.t12z.pgrb2.1p00.f000"],
    ]
