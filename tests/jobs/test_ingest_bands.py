"""A channel of an archive keeps one band."""

import datetime as dt

import pytest
import xarray as xr

import nephoclim as nc
from nephoclim.archive import journal
from nephoclim.cli import main
from tests.support.imagery import JULY, patterned, write_abi, write_awx
from tests.support.ingest import at, scenes, shown, untouched

C13 = {"ir1": "C13"}


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


@pytest.fixture
def archive(tmp_path):
    return tmp_path / "scenes.zarr"


def arrive(inbox, hour, bands=("C13", "C14")):
    """Each band has values of its own."""
    for band in bands:
        write_abi(inbox, band, start=JULY + dt.timedelta(hours=hour), add=int(band[1:]))


def of_band(band, hour):
    data = scenes([at(hour)])
    data.ir1.attrs["imager_band"] = band
    return data


def test_real_files_ingested_again_with_no_choice_keep_their_band(real_data, archive):
    files = real_data / "goes17-night/*C1[34]_*"
    nc.ingest(files, archive, bbox=(-120, 36, -119, 37), channels=C13)
    before = untouched(archive)
    assert nc.ingest(files, archive).unchanged == 1
    assert untouched(archive) == before
    assert "ir1 (C13)" in str(nc.status(archive))
    assert xr.open_zarr(archive).ir1.imager_band == nc.open_scenes(archive).ir1.imager_band == "C13"


def test_a_later_image_takes_the_remembered_band(inbox, archive, tmp_path):
    arrive(inbox, 0)
    nc.ingest(inbox, archive, channels={"IR1": "c13"})
    arrive(inbox, 1)
    assert nc.ingest(inbox, archive).added == 1
    nc.ingest(inbox / "*C13_*", tmp_path / "clean", channels=C13)
    xr.testing.assert_identical(shown(archive), shown(tmp_path / "clean"))


@pytest.mark.parametrize(("first", "held", "second"), [(None, "C14", "C13"), (C13, "C13", "C14")])
def test_another_band_is_refused_until_a_rebuild(inbox, archive, capsys, first, held, second):
    arrive(inbox, 0)
    nc.ingest(inbox, archive, channels=first)
    arrive(inbox, 1)
    before, words = untouched(archive), ["ingest", str(inbox), "--to", str(archive), "--channel", f"ir1={second}"]
    assert main(words) == 2
    cause, cure = capsys.readouterr().err.splitlines()
    assert f"takes ir1 from {held}, not {second}" in cause
    assert "--rebuild" in cure
    assert untouched(archive) == before
    assert nc.ingest(inbox, archive, channels={"ir1": second}, rebuild=True).added == 2
    assert nc.status(archive).bands == {"ir1": {second: 2}}


def test_files_of_the_usual_band_do_not_stand_in_for_the_remembered_one(inbox, archive):
    arrive(inbox, 0)
    nc.ingest(inbox, archive, channels=C13)
    with pytest.raises(nc.InputError, match=r"is band C14.* C13.*\n.*another archive"):
        nc.ingest(inbox / "*C14_*", archive)


def test_a_channel_that_was_never_held_may_be_chosen_later(inbox, archive, caplog):
    arrive(inbox, 0, ["C15"])
    nc.ingest(inbox, archive, channels={"ir1": "C11"})
    arrive(inbox, 0)
    assert nc.ingest(inbox, archive, channels=C13).changed == 1
    assert nc.status(archive).bands == {"ir1": {"C13": 1}, "ir2": {"C15": 1}}
    assert not caplog.messages


def test_another_satellite_is_refused_as_such_and_not_for_its_bands(inbox, archive, tmp_path):
    arrive(inbox, 0)
    nc.ingest(inbox, archive, channels=C13)
    with pytest.raises(nc.InputError, match=r"holds GOES-16, but .* is FY-2E"):
        nc.ingest(write_awx(tmp_path / "a.AWX", patterned(40, 60) % 200 + 1), archive)


def test_a_refresh_goes_on_with_the_band_and_refuses_another(inbox, archive, tmp_path):
    arrive(inbox, 0)
    nc.ingest(inbox, archive, channels=C13)
    arrive(inbox, 1)
    job, workflow = tmp_path / "job.toml", '[archives]\nscenes = "scenes.zarr"\n[imagery]\nsources = "inbox"\n'
    job.write_text(workflow + 'channels = { ir1 = "C14" }')
    before = untouched(archive)
    for dry_run in (True, False):
        with pytest.raises(nc.InputError, match=r"takes ir1 from C13, not C14.*\nMake .*job.toml fit"):
            nc.refresh(job, dry_run=dry_run)
    assert untouched(archive) == before
    job.write_text(workflow)
    nc.refresh(job)
    assert nc.status(archive).bands == {"ir1": {"C13": 2}}


def test_an_ingest_that_dies_once_its_journal_is_written_has_fixed_the_band(inbox, archive, monkeypatch):
    def die(*arguments):
        raise KeyboardInterrupt

    arrive(inbox, 0)
    with monkeypatch.context() as patch:
        patch.setattr(journal, "_apply", die)
        with pytest.raises(KeyboardInterrupt):
            nc.ingest(inbox, archive, channels=C13)
    assert not (archive / "zarr.json").exists()
    with pytest.raises(nc.InputError, match="from C13, not C14"):
        nc.ingest(inbox, archive, channels={"ir1": "C14"})
    arrive(inbox, 1)
    nc.ingest(inbox, archive)
    assert nc.status(archive).bands == {"ir1": {"C13": 2}}


def test_two_spellings_of_a_channel_cannot_choose_two_bands(inbox, archive):
    with pytest.raises(nc.InputError, match="Both C08 and C09 are chosen for wv"):
        nc.ingest(inbox, archive, channels={"wv": "C08", "IR3": "C09"})


def test_files_that_give_two_bands_for_a_channel_are_refused_whole(inbox, archive):
    of_band("IR1", 0).to_netcdf(inbox / "a.nc")
    of_band("IR2", 1).to_netcdf(inbox / "b.nc")
    with pytest.raises(nc.InputError, match=r"a.nc has ir1 from IR1, but .*b.nc has it from IR2"):
        nc.ingest(inbox, archive)
    with pytest.raises(nc.InputError, match=r"--channel takes ir1 from IR2, but .*a.nc has it from IR1"):
        nc.ingest(inbox / "a.nc", archive, channels={"ir1": "IR2"})
    assert not archive.exists()


@pytest.mark.parametrize("given", [str, nc.open_scenes])
def test_the_band_goes_with_an_archive_that_is_ingested(archive, tmp_path, given):
    nc.ingest(of_band("IR1", 0), archive)
    nc.ingest(of_band("IR2", 1), tmp_path / "other.zarr")
    with pytest.raises(nc.InputError, match=r"takes ir1 from IR1, but .* has it from IR2"):
        nc.ingest(given(tmp_path / "other.zarr"), archive)


def test_a_remembered_band_does_not_displace_the_channel_that_says_it_is_that_band(archive):
    data = scenes([at(0)], channels=("ir1", "ir2"))
    data.ir1.attrs["imager_band"] = "IR2"
    nc.ingest(data, archive)
    assert nc.ingest(data, archive).unchanged == 1


def test_a_chosen_variable_is_remembered_as_a_band_is(inbox, archive):
    data = scenes([at(0), at(1)], channels=("ir1", "ir2")).rename(ir1="tbb_13", ir2="tbb_14")
    data.isel(time=[0]).to_netcdf(inbox / "a.nc")
    nc.ingest(inbox, archive, channels={"ir1": "TBB_13"})
    data.isel(time=[1]).to_netcdf(inbox / "b.nc")
    with pytest.raises(nc.InputError, match="from tbb_13, not tbb_14"):
        nc.ingest(inbox, archive, channels={"ir1": "tbb_14"})
    assert nc.ingest(inbox, archive).added == 1
    assert abs(shown(archive).ir1.values - data.tbb_13.values).max() < 0.005


@pytest.mark.parametrize("step", [1, -1])
def test_input_with_no_band_joins_a_named_one_with_a_warning(archive, caplog, step):
    first, second = [scenes([at(0)]), of_band("IR2", 1)][::step]
    nc.ingest(first, archive)
    assert not caplog.messages
    assert nc.ingest(second, archive).added == 1
    (warning,) = caplog.messages
    assert "does not name the band of its ir1, which is taken to be IR2" in warning
    assert shown(archive).ir1.imager_band == "IR2"


def test_no_band_serves_two_channels(inbox, archive):
    arrive(inbox, 0, ("C14", "C15"))
    with pytest.raises(nc.InputError, match="C15 would serve both ir1 and ir2"):
        nc.ingest(inbox, archive, channels={"ir1": "C15", "ir2": "C15"})
    nc.ingest(inbox, archive, channels={"ir1": "C15"})
    arrive(inbox, 1, ("C14", "C15"))
    assert nc.ingest(inbox, archive).added == 1
    assert nc.status(archive).channels == ("ir1",)


@pytest.mark.parametrize(("channels", "told"), [(None, None), (C13, "ir1=C13")])
@pytest.mark.parametrize("opened", [str, lambda path: nc.open_scenes(path).compute()])
def test_a_run_on_an_unusual_band_says_so_and_records_it(inbox, archive, tmp_path, caplog, channels, told, opened):
    arrive(inbox, 0)
    nc.ingest(inbox, archive, channels=channels)
    nc.run(opened(archive), tmp_path / "products", method="published")
    assert nc.open_products(tmp_path / "products").attrs.get("unusual_bands") == told
    assert ("ir1=C13, but the methods' constants" in caplog.text) == bool(told)
