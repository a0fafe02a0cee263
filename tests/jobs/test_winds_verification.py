import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Geod

import nephoclim as nc
from nephoclim.grid import Grid
from nephoclim.simulation.noise import texture
from nephoclim.simulation.sky import observe, simulate_atmosphere
from nephoclim.simulation.truth import Layer
from tests.support.winds import LEVELS, MINUTE, START, igra_text, wyoming_csv, wyoming_text


def westerly(pressure):
    """10 m/s at 500 hPa, and 1 m/s more for every 10 hPa higher. At 600 hPa and below it is calm."""
    return (60 - np.asarray(pressure) / 10).clip(0) + 0j


def vectors(u, v=0.0, lat=12.6, lon=152.4, time=START, **more):
    return pd.DataFrame({"u": np.atleast_1d(u), "v": v, "lat": lat, "lon": lon, "time": time, **more})


@pytest.fixture
def sonde(tmp_path):
    path = tmp_path / "sonde.txt"
    path.write_text(igra_text(LEVELS, westerly(LEVELS)))
    return path


def test_a_simulated_sheared_wind_is_tracked_within_2_m_s_and_verification_finds_its_levels(tmp_path):
    grid, times = Grid.from_bbox(146, 8, 160, 18, 0.05), START + np.array([-30, 0, 30]) * MINUTE
    air = simulate_atmosphere(grid.bbox, times[0], times[-1]).load()
    column = air.geopotential_height.sel(lat=13, lon=153).isel(time=0)

    def wind_at(pressure):
        return (1000 - pressure) / 20 - 14 + 1j * (pressure - 500) / 50

    def layer(pressure, west, east):
        cloud = (1 + texture(grid, 60, pressure)).clip(0) ** 2 * 3 * ((grid.lon > west) & (grid.lon < east))
        wind, ice = wind_at(pressure), pressure < 400
        return Layer(column.sel(level=pressure).item(), cloud, 30 if ice else 10, ice, (wind.real, wind.imag))

    scenes = observe(grid, times, [layer(700, 146, 150.5), layer(500, 151, 155), layer(300, 155.5, 160)])
    winds = nc.track_winds(scenes, air, height="top", start=times[1], end=times[1])
    true_level = np.select([winds.lon < 150.75, winds.lon < 155.25], [700, 500], 300)
    rms = np.sqrt((abs(winds.u + 1j * winds.v - wind_at(true_level)) ** 2).mean().item())

    stations = [(lat, lon) for lat in (10, 12, 14, 16) for lon in (148, 153, 157, 158.5)]
    for number, place in enumerate(stations):
        (tmp_path / f"{number}.txt").write_text(igra_text(LEVELS, wind_at(LEVELS), *place, station=f"XXM{number:08}"))
    found = nc.verify_winds(winds, tmp_path)
    right = (found.pairs.best_fit_level == true_level[found.pairs.vector]).mean()
    print(f"{winds.sizes['vector']} vectors, RMS {rms:.2f} m/s; {found}; best fit exact {right:.2f}\n{found.scores()}")
    print("median top by true level:", winds.pressure_top.to_pandas().groupby(true_level).median().to_dict())
    assert min(np.bincount(true_level)[[300, 500, 700]]) > 30
    assert rms < 2
    assert right > 0.9
    assert found.height_table().loc["10N", "Jul"] == 300
    assert found.scores().loc["WHT90", "rms"] == pytest.approx(abs(wind_at(250) - wind_at(300)), abs=0.5)
    assert found.pairs.attrs["simulated"] == "true"


REAL = {
    "94578.2008111612.txt": (-27.38, 153.13, "2008-11-16T12"),
    "94610.2010032200.txt": (-31.93, 115.96, "2010-03-22T00"),
    "94975.2013070200.txt": (-42.83, 147.50, "2013-07-02T00"),
}


@pytest.mark.parametrize("name", REAL)
def test_a_vector_equal_to_a_real_soundings_wind_has_that_best_fit_level(real_data, name):
    lat, lon, time = REAL[name]
    levels = [850, 700, 500, 400, 300, 250, 200, 150, 100]
    rows = pd.read_fwf(real_data / "soundings" / name, widths=[7] * 11, skiprows=6, header=None, dtype=str)
    rows = rows.apply(pd.to_numeric, errors="coerce").drop_duplicates(0).set_index(0).loc[levels]
    speed, bearing = rows[7].to_numpy() * 0.514444, np.radians(rows[6].to_numpy())
    winds = vectors(-speed * np.sin(bearing), -speed * np.cos(bearing), lat, lon, np.datetime64(time), pressure=levels)
    found = nc.verify_winds(winds, real_data / "soundings")
    assert found.pairs.best_fit_level.tolist() == levels
    assert found.scores().loc["assigned"].tolist() == pytest.approx([9, 0, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("speed", "major", "minor"), [(9.9, 225, 175), (10, 250, 140), (24.9, 250, 140), (25.1, 300, 100)]
)
def test_the_ellipse_has_table_as_full_axes_and_lies_along_the_vector(sonde, speed, major, minor):
    bearings, km = np.array([90, 270, 0, 180] * 2), np.array([major, major, minor, minor] * 2) / 2
    for turn, wind in ((0, (speed, 0)), (-53.13, (0.6 * speed + 1e-9, 0.8 * speed))):
        lon, lat, _ = Geod(ellps="WGS84").fwd([152.4] * 8, [12.6] * 8, bearings + turn, km * np.repeat([980, 1020], 4))
        assert nc.verify_winds(vectors([wind[0]] * 8, wind[1], lat, lon), sonde).pairs.vector.tolist() == [0, 1, 2, 3]


def test_pairs_are_made_across_180_degrees_and_only_within_the_time_window(tmp_path):
    (tmp_path / "sonde").write_text(igra_text(LEVELS, westerly(LEVELS), lon=-179.9))
    winds = vectors([30] * 4, lon=[179.5, 180.5, 179.5, 179.5], time=START + np.array([-90, 90, 91, -91]) * MINUTE)
    assert nc.verify_winds(winds, tmp_path).pairs.vector.tolist() == [0, 1]


def test_scores_are_the_rms_vector_difference_and_the_speed_bias_by_group(sonde):
    # The sonde has 30 m/s at 300 hPa, 35 at 250 and 20 at 400.
    winds = vectors(
        [27, 30, 41, 8], [4, 0, 0, 0], pressure=[300, 304, 250, 400], pressure_cht=[np.nan, 320, 270, np.nan]
    )
    found = nc.verify_winds(winds, sonde)
    by_level = found.scores("level").loc["assigned"]
    assert by_level.loc[300].tolist() == pytest.approx([2, np.sqrt(25 / 2), (np.hypot(27, 4) - 30) / 2])
    assert by_level.loc[250].tolist() == pytest.approx([1, 6, 6])
    assert found.scores("speed").loc["assigned", "count"].to_dict() == {"0-10": 1, "25-40": 2, "40+": 1}
    assert found.scores("belt, Month").loc[("assigned", "10N", 7), "rms"] == pytest.approx(np.sqrt((25 + 36 + 144) / 4))
    assert found.scores().loc["CHT", "rms"] == pytest.approx(np.sqrt(36 / 2)), "at the nearest standard level"
    assert found.pairs.best_fit_level.tolist() == [330, 300, 190, 520]
    with pytest.raises(nc.InputError, match="Did you mean 'level'"):
        found.scores("levels")


def test_a_new_table_takes_the_standard_level_nearest_the_least_mean_difference_of_upper_cloud(sonde):
    # Six fit 220 hPa best and four 400. The mean difference is least at their median, not at their mean of 292.
    winds = vectors([38] * 6 + [20] * 4 + [11] * 30, upper_cloud=[1] * 10 + [0] * 30)
    table = nc.verify_winds(winds, sonde).height_table()
    assert table.stack().dropna().to_dict() == {("10N", "Jul"): 200}
    assert nc.wind_height(12, "2020-07-04", table) == 200
    assert nc.verify_winds(winds[1:], sonde).height_table().isna().all(axis=None)


def test_the_spline_does_not_ring_after_two_close_reports(tmp_path):
    pressure = np.array([500, 400, 399, 300, 200, 100.0])
    (tmp_path / "sonde").write_text(igra_text(pressure, [20, 20, 23, 23, 23, 23]))
    assert nc.verify_winds(vectors(23, pressure=350), tmp_path).pairs.difference.item() <= 2 + 1e-9


@pytest.mark.parametrize(
    ("pressure", "change", "reason"),
    [
        (LEVELS[:-2], {}, "do not cover 500 to 100"),
        (LEVELS[6:], {}, "do not cover 500 to 100"),
        ([500, 400, 200, 100], {}, "no wind between 400 and 200"),
        ([500, 400, 300, 300, 200, 100], {3: 45}, "two different winds at 300"),
        (LEVELS, {7: -30}, "wind at 300 hPa is an outlier"),
        (LEVELS, {9: 160, 10: 160}, "outlier"),
    ],
)
def test_a_sounding_that_fails_the_screening_is_set_aside_with_its_reason(sonde, pressure, change, reason):
    wind = westerly(pressure)
    wind[list(change)] = list(change.values())
    (sonde.parent / "bad.txt").write_text(igra_text(pressure, wind, lat=12.8, station="XXM00099999"))
    found = nc.verify_winds(vectors(30), sonde.parent)
    assert found.pairs.station.tolist() == ["XXM00012345"]
    assert reason in found.rejected.set_index("station").reason["XXM00099999"]


def test_heights_that_fall_as_pressure_falls_are_a_contradiction(sonde):
    sonde.write_text(sonde.read_text().replace(" 25000B10805", " 25000B 7000"))
    with pytest.raises(nc.InputError, match="heights contradict its pressures at 250"):
        nc.verify_winds(vectors(30), sonde)


def test_one_ascent_in_three_formats_counts_once(sonde):
    (sonde.parent / "a.csv").write_text(wyoming_csv(LEVELS, westerly(LEVELS)))
    (sonde.parent / "b.txt").write_text(wyoming_text(LEVELS, westerly(LEVELS)))
    found = nc.verify_winds(vectors(30), sonde.parent)
    assert (len(found.pairs), found.rejected.reason.tolist()) == (1, ["it repeats another sounding"] * 2)


def test_units_are_converted_and_a_single_vector_will_do(sonde):
    given = {"u": ((), 58.315, {"units": "knots"}), "v": 0.0, "pressure": ((), 3e4, {"units": "Pa"})}
    winds = xr.Dataset(given, {"lat": 12.6, "lon": 152.4, "time": START})
    assert nc.verify_winds(winds, sonde).pairs.difference.item() == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("winds", "message"),
    [
        (vectors(30).drop(columns="v"), "there is no v"),
        (vectors(30, pressure=30000), "in hPa"),
        (vectors(-999), "faster than 200"),
        (vectors(30, lat=152.4, lon=12.6), "swapped"),
        (vectors(30, lat=20), "No usable sounding"),
        (vectors(30)[:0], "no vector"),
        ("absent.nc", "absent.nc cannot be read"),
    ],
)
def test_winds_that_cannot_be_verified_are_explained(sonde, winds, message):
    with pytest.raises(nc.InputError, match=message):
        nc.verify_winds(winds, sonde)
