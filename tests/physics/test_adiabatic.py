import numpy as np
import pytest

from nephoclim.physics.adiabatic import condensation_rate, droplet_number, liquid_water_path


def test_the_condensation_rate_is_that_of_a_lifted_parcel():
    """The parcel keeps its moist static energy, with saturation from the Clausius–Clapeyron equation."""

    def saturated(temperature, pressure):
        vapour = 6.112 * np.exp(2.501e6 / 461.5 * (1 / 273.15 - 1 / temperature))
        return 0.622 * vapour / (pressure - vapour)

    for temperature, pressure in ((283.0, 850.0), (258.0, 650.0)):
        density = 100 * pressure / (287.04 * temperature)
        above, lifted = pressure - density * 9.81 * 10 / 100, np.linspace(temperature - 0.2, temperature, 20001)
        condensed = saturated(temperature, pressure) - saturated(lifted, above)
        balanced = np.abs(1005 * (lifted - temperature) + 9.81 * 10 - 2.501e6 * condensed).argmin()
        assert condensation_rate(temperature, pressure) == pytest.approx(density * condensed[balanced] / 10, rel=0.03)


def test_the_number_and_the_water_of_a_layered_adiabatic_cloud_come_back():
    number, rate, width = 120e6, 1.6e-6, 0.8
    water = rate * np.arange(0.05, 300, 0.1)
    radius = (water / (4 / 3 * np.pi * 1000 * width * number)) ** (1 / 3)
    thickness = (1.5 * water / (1000 * radius)).sum() * 0.1
    cloud = np.float32(thickness), np.float32(radius[-1] * 1e6)
    assert droplet_number(*cloud, np.float32(rate), width) == pytest.approx(120, rel=1e-3)
    assert liquid_water_path(*cloud, adiabatic=True) == pytest.approx(water.sum() * 0.1 * 1000, rel=1e-3)


def test_a_uniform_cloud_of_thickness_15_and_10_microns_holds_100_grams():
    assert liquid_water_path(15, 10) == pytest.approx(100)
