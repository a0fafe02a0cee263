"""The improved retrieval on bare pixels: simulated clouds, with no air unless a test adds it."""

import numpy as np
import pytest

from nephoclim.errors import InputError
from nephoclim.methods.inputs import Channels, CloudTop
from nephoclim.methods.microphysics import improved_radius
from nephoclim.physics.planck import brightness_temperature, per_wavenumber, radiance
from nephoclim.physics.scattering import cloud_emission, cloud_reflectances
from nephoclim.sensors import find_sensor
from nephoclim.settings.radius import MicrophysicsSettings
from nephoclim.variables.codes import CloudType, Fired, Surface
from nephoclim.variables.products import CLOUDS
from tests.support.droplets import angles, cosines, fields, flags

GOES = find_sensor("GOES-16")
VIEW = (40, 35, 75)
VARIABLES = {"reflectance_37", "effective_radius"} | (CLOUDS["improved"].keys() - CLOUDS["published"].keys())


def seen(thickness=12.0, radius=11.0, *, view=VIEW, top=280.0, ground=290.0, albedo=(0.06, 0.03), gain=(1, 1)):
    """``vis``, ``ir1`` and ``ir4`` under the paper's air."""
    band, (cos_sun, cos_view, _) = GOES.ir4, cosines(*view)
    vis, rho = cloud_reflectances(GOES, thickness, radius, *cosines(*view), albedo)
    emissivity, through = cloud_emission(GOES, thickness, radius, cos_view)
    sunlight = per_wavenumber(band.irradiance, band.planck) * cos_sun / np.pi * band.transmittance ** (1 / cos_sun)
    emitted = emissivity * radiance(top, band.planck) + through * (1 - albedo[1]) * radiance(ground, band.planck)
    ir4 = brightness_temperature(
        (gain[1] * rho * sunlight + emitted) * band.transmittance ** (1 / cos_view), band.planck
    )
    return {"vis": gain[0] * vis * cos_sun, "ir1": top, "ir4": ir4, "view": view, "clear_ir1": ground}


def retrieve(*, vis, ir1, ir4, view, clear_ir1, clear_albedo=np.nan, surface=Surface.SEA, kind=CloudType.STRATOCUMULUS,
             pressure=850, sensor=GOES, **settings):  # fmt: skip
    vis, ir1, ir4, clear_ir1, pressure, albedo = fields(vis, ir1, ir4, clear_ir1, pressure, clear_albedo)
    geometry, kinds = angles(*view, like=vis), np.full(vis.shape, kind, np.uint8)
    return improved_radius(
        Channels(vis, ir1, ir1, ir1, ir4), geometry, kinds != CloudType.CLEAR, kinds, CloudTop(ir1, ir1, pressure),
        np.zeros_like(vis), albedo * geometry.cos_sun, np.full(vis.shape, surface, np.uint8), sensor, None, 1.0,
        MicrophysicsSettings(**{"air_above_top": False, "visible_air": False} | settings), clear_ir1,
    )  # fmt: skip


def value(result, name="effective_radius"):
    return result.values[name].item()


def test_it_gives_every_variable_that_improved_adds():
    assert retrieve(**seen()).values.keys() == VARIABLES


def test_thickness_and_radius_come_back_over_the_whole_range():
    thickness, radius = (axis.ravel() for axis in np.meshgrid(np.geomspace(4.5, 140, 15), np.linspace(6, 29, 15)))
    found = retrieve(**seen(thickness, radius)).values
    assert found["effective_radius"][0] == pytest.approx(radius, abs=0.1)
    assert found["optical_thickness"][0] == pytest.approx(thickness, rel=0.005)
    assert found["liquid_water_path"][0] == pytest.approx(2 / 3 * thickness * radius, rel=0.01)


def test_a_usual_stratocumulus_has_a_usual_droplet_number():
    """1.37e-5 √τ r^-2.5 in SI units is the common rule of thumb for warm marine cloud."""
    expected = 1.37e-5 * 12**0.5 * 11e-6**-2.5 * 1e-6
    assert value(retrieve(**seen(), adiabatic_fraction=1), "droplet_number") == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("cloud", "changes", "expected", "has_radius"),
    [
        ({"thickness": 4.1}, {}, set(), True),
        ({"thickness": 3.9}, {}, {"THIN_CLOUD"}, False),
        ({"thickness": 3.9}, {"thinnest": 3}, set(), True),
        ({"thickness": 155}, {}, {"THICKNESS_SATURATED"}, True),
        ({"gain": (1, 3.5)}, {}, {"REFLECTANCE_OUT_OF_RANGE"}, False),
        ({"gain": (1, 0.1)}, {}, {"REFLECTANCE_OUT_OF_RANGE"}, False),
        ({"top": 238.1}, {}, set(), True),
        ({"top": 237.9}, {}, {"ICE_CLOUD"}, False),
        ({"top": 237.9}, {"keep_out_ice": False}, set(), True),
        ({"top": 253, "radius": 22.5}, {}, set(), True),
        ({"top": 253, "radius": 23.5}, {}, {"ICE_CLOUD"}, False),
        ({"top": 260, "gain": (1, 0.1)}, {}, {"ICE_CLOUD"}, False),
        ({}, {"kind": CloudType.HIGH}, {"ICE_CLOUD"}, False),
        ({}, {"kind": CloudType.DENSE}, {"ICE_CLOUD"}, False),
        ({}, {"kind": CloudType.CUMULONIMBUS}, {"ICE_CLOUD"}, False),
        ({}, {"kind": CloudType.MIDDLE}, set(), True),
        ({}, {"kind": CloudType.CLEAR}, set(), False),
        ({"view": (50, 21, 180)}, {}, {"SUN_GLINT"}, False),
        ({"view": (50, 19, 180)}, {}, set(), True),
        ({"view": (50, 21, 180)}, {"surface": Surface.ISLAND}, set(), True),
        ({"view": (50, 21, 180)}, {"keep_out_glint": False}, set(), True),
        ({}, {"ir4": 340, "surface": Surface.CONTINENT}, {"FIRE"}, False),
        ({}, {"ir4": 399, "surface": Surface.CONTINENT, "kind": CloudType.CLEAR}, {"FIRE"}, False),
        ({"top": 301, "ground": 305}, {"surface": Surface.CONTINENT}, {"THIN_CLOUD"}, False),
        ({"top": 301, "ground": 305}, {"surface": Surface.CONTINENT, "keep_out_fire": False}, set(), True),
        ({"view": (40, 35, 10)}, {}, {"GLORY"}, True),
        ({"view": (71, 35, 75)}, {}, {"LOW_SUN"}, False),
        ({"view": (40, 76, 75)}, {}, {"OBLIQUE_VIEW"}, False),
        ({}, {"vis": np.nan}, set(), False),
        ({}, {"ir4": np.nan}, set(), False),
        ({}, {"clear_ir1": np.nan}, set(), True),
        ({}, {"sensor": find_sensor("Meteosat-9")}, {"NO_RADIUS_TABLE"}, False),
    ],
)
def test_each_screen_on_both_sides_and_with_its_switch_off(cloud, changes, expected, has_radius):
    result = retrieve(**seen(**cloud) | changes)
    assert flags(result) == expected
    assert np.isfinite(value(result)) == np.isfinite(value(result, "effective_radius_uncertainty")) == has_radius
    for name in ("optical_thickness", "liquid_water_path", "droplet_number"):
        assert np.isfinite(value(result, name)) == (has_radius and "THICKNESS_SATURATED" not in expected)
    assert (result.tests.item() == Fired.THICK_WATER_CLOUD) == (has_radius or "REFLECTANCE_OUT_OF_RANGE" in expected)


def test_warm_ground_under_a_thin_cloud_is_not_taken_for_small_droplets():
    pixel = seen(5, 14, top=270, ground=300, view=(60, 20, 75))
    assert value(retrieve(**pixel)) == pytest.approx(14, abs=0.1)
    assert value(retrieve(**pixel, ground_emission=False)) < 12


@pytest.mark.parametrize(
    ("albedo", "ground", "surface", "expected"),
    [((0.35, 0.175), 295, Surface.CONTINENT, set()), ((0.6, 0.03), 268, Surface.CONTINENT, {"BRIGHT_SURFACE"}),
     ((0.6, 0.03), 260, Surface.SEA, {"BRIGHT_SURFACE"})],
)  # fmt: skip
def test_desert_snow_and_sea_ice_do_not_thicken_a_cloud(albedo, ground, surface, expected):
    pixel = seen(9, top=265, ground=ground, albedo=albedo) | {"surface": surface, "clear_albedo": albedo[0]}
    result = retrieve(**pixel)
    assert value(result, "optical_thickness") == pytest.approx(9, rel=0.02)
    assert flags(result) == expected
    assert value(retrieve(**pixel, observed_albedo=False), "optical_thickness") > 11


def test_a_composite_of_overcast_days_is_not_a_bright_warm_sea():
    assert value(retrieve(**seen(), clear_albedo=0.55), "optical_thickness") == pytest.approx(12, rel=0.01)


def test_a_cloud_just_too_bright_on_the_glorys_ring_keeps_a_small_flagged_radius():
    pixel = seen(25, 6, view=(64, 47, 5), gain=(1, 1.08))
    result = retrieve(**pixel)
    assert flags(result) == {"AMBIGUOUS_RADIUS"}
    assert abs(value(result) - 6) < value(result, "effective_radius_uncertainty") < 2
    assert value(result, "optical_thickness") == pytest.approx(25, rel=0.05)
    assert flags(retrieve(**pixel, ring_excess=0)) == {"REFLECTANCE_OUT_OF_RANGE"}
    assert flags(retrieve(**seen(25, 6, view=(64, 47, 5), gain=(1, 1.3)))) == {"REFLECTANCE_OUT_OF_RANGE"}


@pytest.mark.parametrize(("thickness", "radius"), [(5.5, 9), (30, 18)])
def test_the_uncertainty_is_the_scatter_that_its_errors_cause(thickness, radius):
    random = np.random.default_rng(0)
    pixels = seen(thickness, radius, gain=random.normal(1, 0.05, (2, 2000)))
    found = retrieve(**pixels | {"ir1": random.normal(280, 1, 2000)}, absorption_error=0, albedo_error=0).values
    assert np.nanmedian(found["effective_radius_uncertainty"]) == pytest.approx(
        np.nanstd(found["effective_radius"]), 0.2
    )


def test_a_pixel_is_the_same_alone_as_among_thousands():
    random, count = np.random.default_rng(1), 17000
    view = random.uniform([[55], [40], [0]], [[70], [55], [60]], (3, count))
    pixels = seen(random.uniform(2, 40, count), random.uniform(4, 12, count), view=view, gain=(1, 1.08))
    together = retrieve(**pixels, air_above_top=True, visible_air=True)
    for index in range(0, count, 211):
        one = pixels | {"vis": pixels["vis"][index], "ir4": pixels["ir4"][index], "view": view[:, index]}
        alone = retrieve(**one, air_above_top=True, visible_air=True)
        assert alone.quality.item() == together.quality[0, index]
        for name in VARIABLES:
            np.testing.assert_array_equal(alone.values[name][0, 0], together.values[name][0, index])


def test_limits_out_of_order_are_refused():
    with pytest.raises(InputError, match="keep coldest_water below warmest_ice"):
        MicrophysicsSettings(coldest_water=270)
