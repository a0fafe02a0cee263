"""The published retrieval, a pixel at a time."""

import numpy as np
import pytest

from nephoclim.errors import InputError
from nephoclim.methods.inputs import Channels, MonthlyMap
from nephoclim.methods.radius import published_radius
from nephoclim.methods.reflectance import cubic_radius, original_reflectance, reflectance, slant_transmittance, sunlight
from nephoclim.sensors import find_sensor
from nephoclim.settings.radius import RadiusSettings
from nephoclim.variables.codes import Fired
from tests.support.droplets import angles, cosines, fields, flags


def retrieve(*, vis=0.5, ir1=280, wv=230, ir4=310, view=(30, 40, 90), monthly=(300, 0.05, 30), platform="MTSAT-2",
             planck=None, distance=1.0, **settings):  # fmt: skip
    """Where the monthly map is short, T_sfc is 295 K and the cap 0.09."""
    clear = MonthlyMap(*fields(*monthly[:2]), np.uint8([[monthly[2]]]))
    channels = Channels(*fields(vis, ir1, ir1, wv, ir4))
    sensor, settings = find_sensor(platform), RadiusSettings(**settings)
    return published_radius(channels, angles(*view), clear, *fields(295, 0.09), sensor, planck, distance, settings)


def radius(result):
    return result.values["effective_radius"].item()


def test_equations_6_and_11_match_the_reference(reference_values):
    for case in reference_values["radius"]["reflectance"]["cases"]:
        band, distance = find_sensor(case["sensor"]).ir4, case["earth_sun_au"]
        cos_sun, cos_view, _ = cosines(case["sza"], case["vza"], 0)
        air = slant_transmittance(band.transmittance, cos_sun, cos_view)
        white = sunlight(band.irradiance, band.planck, distance, cos_sun)
        found = (
            *air,
            reflectance(case["T_ir4"], case["T_ir1"], band.planck, white, air),
            original_reflectance(case["T_ir4"], case["T_ir1"], cos_sun, distance, RadiusSettings()),
        )
        assert found == pytest.approx([case[name] for name in ("t_up", "t_two_way", "rho_eq11", "rho_eq6")], rel=1e-6)


@pytest.mark.parametrize(
    ("retrieval", "key"), [("table", "rho_eq11"), ("halfway", "rho_eq11"), ("original", "rho_eq6")]
)
def test_each_retrieval_reports_its_own_reflectance_unclipped(reference_values, retrieval, key):
    for case in reference_values["radius"]["reflectance"]["cases"]:
        pixel = {
            "ir4": case["T_ir4"],
            "ir1": case["T_ir1"],
            "view": (case["sza"], case["vza"], 90),
            "monthly": (305, 0.05, 30),
        }
        result = retrieve(**pixel, platform=case["sensor"], distance=case["earth_sun_au"], retrieval=retrieval)
        assert result.values["reflectance_37"].item() == pytest.approx(case[key], abs=2e-6)
        assert ("REFLECTANCE_OUT_OF_RANGE" in flags(result)) == np.isnan(radius(result)) == (case[key] < 0)


def test_equation_7_is_inverted_on_its_falling_branch_only(reference_values):
    curve, settings = reference_values["radius"]["eq7"], RadiusSettings()
    expected = [4, 8, 12, 16, curve["inverse_of_rho_at_20"]]
    assert cubic_radius([case["rho"] for case in curve["cases"]], settings) == pytest.approx(expected, abs=1e-3)
    assert np.isnan(cubic_radius([curve["rho_min"] - 1e-6, curve["rho_at_r0"] + 1e-6, np.nan], settings)).all()


@pytest.mark.parametrize(
    ("pixel", "thick"),
    [
        ({"ir1": 287.9}, True),
        ({"ir1": 288.0}, False),
        ({"vis": 0.111}, True),
        ({"vis": 0.109}, False),
        ({"ir1": 268.0}, True),
        ({"ir1": 267.9}, False),
        ({"ir1": 267.9, "wv": 239.0}, True),
        ({"ir1": 267.9, "wv": 238.9}, False),
        ({"wv": np.nan}, True),
        ({"vis": np.nan}, False),
        ({"view": (69.9, 74.9, 90)}, True),
        ({"view": (70.1, 40, 90)}, False),
        ({"view": (30, 75.1, 90)}, False),
        ({"ir1": 290, "colder_by": 5}, True),
        ({"monthly": (281, 0.48, 5)}, False),
        ({"monthly": (281, 0.48, 4)}, True),
        ({"monthly": (300, 0.05, 4), "ir1": 284}, False),
        ({"monthly": (300, 0.02, 4), "vis": 0.1}, True),
        ({"monthly": (np.nan, np.nan, 0)}, True),
    ],
)
def test_thick_water_cloud_on_both_sides_of_each_threshold(pixel, thick):
    result = retrieve(**pixel)
    assert (result.tests.item() == Fired.THICK_WATER_CLOUD) == thick
    assert np.isfinite(result.values["reflectance_37"].item()) == thick


@pytest.mark.parametrize(
    ("pixel", "expected", "has_radius"),
    [
        ({}, set(), True),
        ({"monthly": (300, 0.05, 4)}, {"SHORT_MONTHLY_MAP"}, True),
        ({"view": (71, 40, 90)}, {"LOW_SUN"}, False),
        ({"view": (120, 76, 90)}, {"LOW_SUN", "OBLIQUE_VIEW"}, False),
        ({"view": (30, 44, 0)}, {"GLORY"}, True),
        ({"view": (30, 46, 0)}, set(), True),
        ({"ir4": 324}, {"AMBIGUOUS_RADIUS"}, True),
        ({"ir4": 360}, {"REFLECTANCE_OUT_OF_RANGE"}, False),
        ({"ir4": 283}, {"REFLECTANCE_OUT_OF_RANGE"}, False),
        ({"ir4": np.nan}, set(), False),
        ({"ir1": np.nan, "view": (120, 76, 90)}, set(), False),
        ({"platform": "Meteosat-11"}, {"NO_RADIUS_TABLE"}, False),
        ({"platform": "FY-2G", "retrieval": "original"}, {"NO_RADIUS_TABLE"}, False),
    ],
)
def test_a_flag_says_why_a_radius_is_doubtful_or_absent(pixel, expected, has_radius):
    result = retrieve(**pixel)
    assert flags(result) == expected
    assert np.isfinite(radius(result)) == has_radius


def test_a_top_that_outshines_the_sun_has_no_reflectance():
    """Both terms of equation 11 are negative here, and their ratio would look like a cloud's."""
    result = retrieve(ir1=335, ir4=334, view=(69, 40, 90), monthly=(350, 0.05, 30))
    assert np.isnan(result.values["reflectance_37"].item())
    assert flags(result) == {"REFLECTANCE_OUT_OF_RANGE"}


def test_a_files_own_planck_constants_are_preferred():
    own = find_sensor("GOES-17").ir4.planck._replace(offset=2.0)
    assert radius(retrieve(platform="GOES-17", planck=own)) < radius(retrieve(platform="GOES-17")) - 0.3


def test_a_rising_cubic_is_refused():
    with pytest.raises(InputError, match="larger droplets reflect less"):
        RadiusSettings(cubic=(-0.7, 0.08, 0, 0))
