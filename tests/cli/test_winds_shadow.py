import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nephoclim as nc
from nephoclim import plots
from nephoclim.cli import main
from tests.support.climate import cf_errors
from tests.support.towers import Stage, Tower
from tests.support.winds import LEVELS, igra_text, moving_sky, scenes_of, transparent_atmosphere


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("風 [1]")
    moving_sky((40, 0), (0, 15, 30, 45)).to_netcdf(folder / "sky.nc")
    scenes_of(np.full((2, 40, 40), 300), (0, 15)).to_netcdf(folder / "clear.nc")
    Stage(-20, -160, "2012-07-09T20:00", -170, size=80).render([Tower(-20, -160, 8000)]).to_netcdf(folder / "tower.nc")
    transparent_atmosphere().to_netcdf(folder / "air.nc")
    stations = [(lat, lon) for lat in (11.8, 13.4) for lon in (151.2, 153.4)]
    (folder / "sondes.txt").write_text("".join(igra_text(LEVELS, 60 - LEVELS / 10, *place) for place in stations))
    return folder


@pytest.fixture
def run(inputs, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(line, status=0):
        assert main([str(inputs / word[1:]) if word[0] == "@" else word for word in line.split()]) == status
        captured = capsys.readouterr()
        return captured.err if status else captured.out

    return command


def check_cf(path):
    """Later suites have one check that raises on every file of points, by looking for a cf_role that CF lacks."""
    assert cf_errors(path, "cf:1.8", strict=True) == []
    assert {name for name, _ in cf_errors(path)} <= {"check_domain_variables"}


def test_the_netcdf_holds_what_python_returns_and_is_cf(run, inputs, tmp_path):
    assert "simulated vectors for 4 images (heights: wht90" in run("winds @sky.nc --to out/w.nc --plot w.png")
    xr.testing.assert_identical(xr.load_dataset("out/w.nc"), nc.track_winds(xr.load_dataset(inputs / "sky.nc")))
    assert (tmp_path / "w.png").stat().st_size > 10_000
    check_cf("out/w.nc")
    exported = nc.export(xr.load_dataset("out/w.nc"), "exported.nc")
    assert {name for name, _ in cf_errors(exported)} <= {"check_domain_variables"}


@pytest.mark.parametrize("name", ["w.csv", "w.nc"])
def test_a_table_derived_from_soundings_takes_the_place_of_wht90(run, tmp_path, name):
    run(f"winds @sky.nc --to {name} --nwp @air.nc")
    (tmp_path / "few.toml").write_text("[verification]\nmin_pairs = 3\n")
    outputs = "--table t.csv --pairs p.csv --to s.csv"
    said = run(f"winds verify {name} @sondes.txt --by level,speed {outputs} --wind-settings few.toml")
    assert said.startswith("Simulated winds")
    assert set(pd.read_csv("p.csv").best_fit_level) == {200}
    assert pd.read_csv("s.csv").query("height == 'WHT90'").rms.values == pytest.approx(5, abs=0.1)
    run("winds @sky.nc --to again.csv --height t.csv --time 2012-07-10T00:30")
    again = pd.read_csv("again.csv")[["time", "pressure", "height_method", "simulated"]].drop_duplicates()
    assert again.values.tolist() == [["2012-07-10T00:30:00Z", 200, "own_table", True]]


def test_a_table_of_one_entry_is_read_back(run, tmp_path):
    (tmp_path / "w.csv").write_text("time,lat,lon,u,v\n" + "2012-07-10T00:00,11.8,151.2,40,0\n" * 10)
    run("winds verify w.csv @sondes.txt --table t.csv")
    assert nc.wind_height(10, "2012-07-01", table="t.csv") == 200


@pytest.mark.parametrize("name", ["w.csv", "w.nc"])
def test_a_clear_sky_gives_an_empty_file_and_says_why(run, name):
    assert "0 simulated vectors for 1 image (no cloud" in run(f"winds @clear.nc --to {name} --plot w.png")
    assert len((pd.read_csv if name == "w.csv" else xr.load_dataset)(name)["u"]) == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("winds @sky.nc --to w.txt", ".nc or .csv"),
        ("winds @sky.nc --to @sky.nc", "overwritten"),
        ("winds @sky.nc --to kept.csv --plot w.gif", "figure"),
        ("winds @sky.nc --to kept.csv --height WHT99", "WHT90"),
        ("winds @clear.nc --to kept.csv --time 2012-07-10T00:15", "the first of a pair"),
        ("winds @sky.nc --to kept.csv --plot s3://bucket/w.png", "a local file"),
        ("winds @sky.nc --to kept.csv --time 2012 --end 2013", "does not go with"),
        ("winds verify kept.csv @sondes.txt --table t.csv", "min_pairs"),
        ("winds verify kept.csv @sondes.txt --to kept.csv", "overwritten"),
        ("winds verify kept.csv", "No file of soundings"),
        ("shadow @tower.nc --edge -20 -160 --to kept.csv", "both --edge and --shadow"),
        ("shadow @sky.nc --to kept.csv", "no vis"),
    ],
)
def test_wrong_usage_exits_with_2_and_changes_nothing(run, tmp_path, line, message):
    (tmp_path / "kept.csv").write_text(kept := "time,lat,lon,u,v\n2012-07-10 00:00,11.8,151.2,30,0\n")
    assert message in run(line, status=2)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept.csv", kept)]


def test_shadows_are_found_or_measured_in_the_south_and_west(run, tmp_path):
    assert "Simulated" in run("shadow @tower.nc --to s.nc --plot s.png --nwp @air.nc")
    found = xr.load_dataset("s.nc").squeeze()
    assert found.height == pytest.approx(8000, abs=200)
    check_cf("s.nc")
    edge, shadow = Stage(-20, -160, "2012-07-09T20:00", -170).edge_and_shadow(8000)
    assert " 8.0 ± " in run("shadow @tower.nc --edge {} {} --shadow {} {} --base-height 0".format(*edge, *shadow))


def test_barbs_are_in_knots_at_their_places_under_a_title_that_says_simulated():
    scenes = moving_sky((20, -10), west=178)
    winds = nc.track_winds(scenes, start="2012-07-10T00:15", end="2012-07-10T00:15")
    axes = plots.wind_barbs(winds, scenes).axes[0]
    (barbs,) = (artist for artist in axes.collections if hasattr(artist, "u"))
    assert [barbs.u.mean(), barbs.v.mean()] == pytest.approx([38.9, -19.4], abs=0.2)
    assert sorted(barbs.x) == sorted(winds.lon.values)
    assert axes.get_title().startswith("Simulated MTSAT-2, 2012-07-10 00:15 UTC")
    with pytest.raises(nc.InputError, match="no image at 2012-07-10 00:15"):
        plots.wind_barbs(winds, scenes.isel(time=[0, 2]))


def test_the_shadow_map_labels_both_heights(inputs):
    scenes = xr.load_dataset(inputs / "tower.nc")
    axes = plots.shadow_map(nc.find_shadows(scenes, transparent_atmosphere()), scenes).axes[0]
    (label,) = (text.get_text() for text in axes.texts)
    assert (float(label.split()[0]), label[-5:]) == (pytest.approx(8, abs=0.2), "(8.0)")
