"""Each fault of the published radius, on a simulated scene where ``published`` shows it and ``improved`` does not."""

import numpy as np
import pytest

import nephoclim as nc
from nephoclim.grid import Grid
from nephoclim.simulation.sky import observe, simulate_atmosphere
from nephoclim.simulation.truth import Ground, Layer
from nephoclim.variables.codes import Fired, Quality, Surface

MIDLATITUDES = Grid.from_axes([33.0], [150.0])
MORNING = np.datetime64("2012-06-10T23:00")
#: Midway between the sun and MTSAT-2.
GLINT, GLINT_TIME = Grid.from_axes([11.0], [145.0]), np.datetime64("2012-06-10T02:20")
SEA, LAND = (Ground(surface_class=kind, elevation=0) for kind in (Surface.SEA, Surface.CONTINENT))


def analysed(*layers, grid=MIDLATITUDES, time=MORNING, ground=SEA, change=None, skin=None, **microphysics):
    """One pixel of each method's ``clouds``."""
    scenes = observe(grid, [time], layers, ground, noise=False)
    scenes = change(scenes) if change else scenes
    atmosphere = simulate_atmosphere(grid.bbox, start=time, end=time)
    if skin:
        atmosphere["surface_temperature"] = atmosphere.surface_temperature * 0 + skin
    return [
        nc.analyse(scenes, atmosphere, method, {"microphysics": microphysics})
        .isel(time=0, lat=0, lon=0)
        .compute(scheduler="sync")
        for method in ("published", "improved")
    ]


def test_marine_stratocumulus_is_kept_though_it_is_not_12_kelvin_colder():
    published, improved = analysed(Layer(top=900, thickness=14, radius=11))
    assert np.isnan(published.effective_radius)
    assert abs(improved.effective_radius - 11) < improved.effective_radius_uncertainty < 1.2
    assert improved.optical_thickness == pytest.approx(14, rel=0.08)
    assert improved.liquid_water_path == pytest.approx(2 / 3 * 14 * 11, rel=0.1)


def test_a_thickness_other_than_10_does_not_change_the_radius():
    (thin_published, thin), (thick_published, thick) = (analysed(Layer(5000, depth, 18)) for depth in (5, 40))
    assert float(thick_published.effective_radius - thin_published.effective_radius) > 2
    assert [float(thin.effective_radius), float(thick.effective_radius)] == pytest.approx([18, 18], abs=1)


def test_a_low_top_under_moist_air_does_not_make_droplets_large():
    cloud = Layer(top=2400, thickness=10, radius=8)
    # The ground is said to be hot, so that the published 12 K test lets the cloud through.
    published, _ = analysed(cloud, ground=LAND, skin=315)
    (_, improved), (_, switched_off) = (analysed(cloud, ground=LAND, air_above_top=switch) for switch in (True, False))
    assert min(float(published.effective_radius), float(switched_off.effective_radius)) > 8.6
    assert float(improved.effective_radius) == pytest.approx(8, abs=0.4)


def test_ice_over_water_cloud_gets_no_radius():
    published, improved = analysed(Layer(3000, 20, 8), Layer(top=10000, thickness=0.6, ice=True))
    assert published.effective_radius > 10
    assert np.isnan(improved.effective_radius)
    assert improved.quality & Quality.ICE_CLOUD


def test_supercooled_water_under_a_cold_vapour_channel_keeps_its_radius():
    published, improved = analysed(Layer(6000, 20, 9), change=lambda scenes: scenes.assign(wv=scenes.wv.clip(max=236)))
    assert improved.cloud_top_temperature < 268
    assert np.isnan(published.effective_radius)
    assert improved.effective_radius == pytest.approx(9, abs=0.5)


def test_glint_through_gaps_does_not_make_droplets_small():
    def broken(scenes):
        """A third of the pixel is open sea. Radiance at 3.7 µm goes nearly as the 13th power of the temperature."""
        sea = observe(GLINT, [GLINT_TIME], [], SEA, noise=False)
        powers = {"vis": 1, "ir1": 4.5, "ir2": 4.2, "ir4": 13}
        return scenes.assign({n: ((2 * scenes[n] ** p + sea[n] ** p) / 3) ** (1 / p) for n, p in powers.items()})

    scene = {"grid": GLINT, "time": GLINT_TIME, "change": broken}
    published, improved = analysed(Layer(top=5500, thickness=20, radius=18), **scene)
    assert float(published.effective_radius) < 14
    assert np.isnan(improved.effective_radius)
    assert improved.quality & Quality.SUN_GLINT


@pytest.mark.parametrize(("ir4", "flag"), [(322, Quality.THIN_CLOUD), (345, Quality.FIRE)])
def test_smoke_over_a_fire_is_not_a_water_cloud(ir4, flag):
    def burning(scenes):
        """As bright as a cloud in vis, and cooler than the sunlit ground around it."""
        return scenes.assign(ir1=scenes.ir1 * 0 + 301, ir2=scenes.ir2 * 0 + 300, ir4=scenes.ir4 * 0 + ir4)

    published, improved = analysed(Layer(300, 8, 12), ground=LAND, change=burning, skin=345)
    assert published.cloud_tests & Fired.THICK_WATER_CLOUD
    assert np.isfinite(published.effective_radius) == (ir4 < 340)
    assert not improved.cloud_tests & Fired.THICK_WATER_CLOUD
    assert np.isnan(improved.effective_radius)
    assert improved.quality & flag
