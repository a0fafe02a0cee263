"""The forward step, against hand calculations and what imagers are known to see."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from pvlib.solarposition import get_solarposition
from scipy import ndimage

from nephoclim.grid import Grid
from nephoclim.simulation.noise import texture
from nephoclim.simulation.sky import observe
from nephoclim.simulation.truth import Ground, Layer

#: Under Himawari-8, in the AFGL tropical atmosphere, which is 287.7 K at 2 km and 223.6 K at 12 km.
NADIR = Grid(0, 140.7, 0.1, 0.1, 1, 1)
MORNING, NIGHT = "2016-03-20T23:30", "2016-03-20T15:00"
SEA = Ground(temperature=300, surface_class=0)


def pixel(time, *layers, ground=SEA, grid=NADIR, platform="Himawari-8"):
    scene = observe(grid, [time], layers, ground, platform=platform, noise=False)
    return SimpleNamespace(**{name: field.item() for name, field in scene.items()})


def test_the_clear_tropical_sea_looks_4_to_9_k_too_cold_and_colder_still_at_12_um():
    seen = pixel(NIGHT)
    assert 4 < 300 - seen.ir1 < 9
    assert 1.5 < seen.ir1 - seen.ir2 < 3.5
    assert 235 < seen.wv < 255
    assert seen.vis == 0


def test_the_limb_is_darker_and_beyond_it_nothing_is_seen():
    seen = observe(Grid(0, 140.7, 30, 30, 1, 4), [NIGHT], [], SEA, platform="Himawari-8", noise=False).squeeze()
    assert (np.diff(seen.ir1[:3]) < -0.5).all()
    assert all(np.isnan(seen[name][3]) for name in ("vis", "ir1", "ir2", "wv", "ir4"))


def test_thick_cloud_has_the_temperature_of_the_air_at_its_top():
    seen = pixel(NIGHT, Layer(12_000, 80, ice=True))
    assert [seen.ir1, seen.ir2, seen.wv] == pytest.approx([223.6] * 3, abs=0.7)
    assert 287.7 - 2 < pixel(NIGHT, Layer(2000, 40)).ir1 < 287.7


def test_thin_cirrus_mixes_radiances_and_not_temperatures():
    def planck(kelvin):
        return 1 / np.expm1(14388 / 11.2 / kelvin)

    clear, seen = pixel(NIGHT), pixel(NIGHT, Layer(12_000, 1.4, ice=True))
    passed = np.exp(-0.7)
    assert planck(seen.ir1) == pytest.approx(passed * planck(clear.ir1) + (1 - passed) * planck(223.6), rel=0.01)
    assert seen.ir1 - seen.ir2 > clear.ir1 - clear.ir2 + 2
    assert seen.ir4 - seen.ir1 > 10


def test_fog_at_night_is_colder_at_37_um_than_at_11():
    place = {"grid": Grid(45, 145, 1, 1, 1, 1), "ground": Ground(surface_class=0)}
    clear, fog = pixel(NIGHT, **place), pixel(NIGHT, Layer(200, 15, 8), **place)
    assert (fog.ir4 - fog.ir1) - (clear.ir4 - clear.ir1) < -2.5


@pytest.mark.parametrize(
    ("platform", "lat", "lon", "low", "high"), [("GOES-16", 40, -88, -0.7, 0.9), ("MTSAT-2", 36, 125, 1.5, 4)]
)
def test_a_clear_winter_night_has_the_platforms_own_ir4_minus_ir1(platform, lat, lon, low, high):
    # ABI's range is that seen over US land. MTSAT-2's floor at sea is the threshold of Izumi & Saitou's test E.
    time = np.datetime64("2019-01-03T00:00") - np.timedelta64(4 * lon, "m")
    seen = pixel(time, ground=Ground(), grid=Grid(lat, lon, 1, 1, 1, 1), platform=platform)
    assert low < seen.ir4 - seen.ir1 < high


def test_vis_tells_the_thickness_and_ir4_the_radius():
    thin, thick, large = (pixel(MORNING, Layer(2000, *cloud)) for cloud in ((10, 8), (40, 8), (40, 20)))
    assert thick.vis > 1.4 * thin.vis
    assert large.vis == pytest.approx(thick.vis, rel=0.08)
    assert thick.ir4 - large.ir4 > 8


def test_vis_is_not_divided_by_the_cosine_of_the_solar_zenith():
    cos_sun = np.cos(np.radians(get_solarposition(f"{MORNING}Z", 0, 140.7).zenith.item()))
    ozone = np.exp(-0.025 * (1 + 1 / cos_sun))
    assert pixel(MORNING, ground=Ground(albedo=0.4, surface_class=2)).vis == pytest.approx(
        0.4 * cos_sun * ozone, rel=0.02
    )


def test_snow_is_bright_in_vis_and_dark_at_37_um():
    snow, cloud = pixel(MORNING, ground=Ground(270, snow=1, surface_class=2)), pixel(MORNING, Layer(5000, 30, 9))
    assert snow.vis > 0.4
    assert snow.ir4 - snow.ir1 < 8 < 15 < cloud.ir4 - cloud.ir1


def test_glint_lies_about_halfway_between_the_sun_and_the_satellite():
    # At the equinox the sun stands over 120.7°E at 04:05. The satellite's nearness pulls the mirror point its way.
    seen = observe(Grid.from_bbox(110, -15, 150, 15, 1), ["2016-03-20T04:05"], [], SEA, platform="Himawari-8").vis[0]
    weights = np.maximum(seen - 0.8 * seen.max(), 0)
    assert (weights * seen.lon).sum() / weights.sum() == pytest.approx(131.5, abs=1.5)
    assert (weights * seen.lat).sum() / weights.sum() == pytest.approx(0, abs=1)
    assert 0.12 < seen.max() < 0.25


def test_noise_has_its_stated_size_and_grows_towards_cold_tops_at_37_um():
    grid = Grid(0.05, 140.7, 0.001, 0.001, 100, 100)
    warm, cold = (observe(grid, [NIGHT], sky, SEA) for sky in ([], [Layer(11_000, 80, ice=True)]))
    assert warm.ir1.std() == pytest.approx(0.085, abs=0.01)
    assert cold.ir4.std() > 15 * warm.ir4.std()
    assert abs(xr.corr(warm.ir1, warm.ir2)) < 0.05


def centre(weights):
    return np.array(ndimage.center_of_mass(np.asarray(weights, float)))


def blob(grid):
    rows, columns = np.indices(grid.shape)
    return 60.0 * (np.hypot(rows - grid.rows // 2, columns - grid.columns // 2) < 3)


def test_a_layer_moves_with_its_wind():
    grid = Grid(60.6, 140, 0.02, 0.02, 61, 61)
    layer = Layer(np.where(blob(grid) > 0, 8000, np.nan), blob(grid) / 100, ice=True, wind=(12, 5))
    ir1 = observe(grid, [NIGHT, "2016-03-20T15:30"], [layer], SEA, noise=False).ir1
    cold = np.maximum(ir1.median("lon") - ir1 - 0.2, 0)
    # At 60°N a cell of 0.02° is 2,228 m tall and 1,116 m wide.
    assert centre(cold[1]) - centre(cold[0]) == pytest.approx([-5 * 1800 / 2228, 12 * 1800 / 1116], abs=0.2)


def test_a_shadow_falls_away_from_the_sun_by_the_height_times_the_tangent():
    grid = Grid(0.3, 140.4, 0.01, 0.01, 61, 61)
    land = Ground(300, albedo=0.3, surface_class=2, elevation=1000)
    vis = observe(grid, [MORNING], [Layer(11_000, blob(grid), ice=True)], land, noise=False, shadows=True).vis[0]
    reach = 10_000 * np.tan(np.radians(get_solarposition(f"{MORNING}Z", 0, 140.7).zenith.item())) / 1113
    assert centre(vis < 0.7 * vis.median()) == pytest.approx([30, 30 - reach], abs=0.6)


def test_parallax_moves_a_cloud_away_from_the_satellite():
    grid = Grid(45.3, 140.4, 0.01, 0.01, 61, 61)
    layer = Layer(10_000, blob(grid), ice=True)
    seen = observe(grid, [NIGHT], [layer], SEA, platform="Himawari-8", noise=False, parallax=True)
    # From 45°N the satellite is 51.8° from the zenith.
    assert centre(seen.ir1[0] < 250) == pytest.approx([30 - 10_000 * np.tan(np.radians(51.8)) / 1111, 30], abs=0.6)


def test_a_texture_is_standard_and_smooth_from_cell_to_cell():
    field = texture(Grid(0, 0, 0.05, 0.05, 64, 96), scale_km=100, seed=3)
    assert (field.mean(), field.std()) == pytest.approx((0, 1), abs=1e-5)
    assert np.corrcoef(field[1:].ravel(), field[:-1].ravel())[0, 1] > 0.7
