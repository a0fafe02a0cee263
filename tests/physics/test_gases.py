import numpy as np
import pytest

from nephoclim.physics.discrete_ordinates import solve_reflectance
from nephoclim.physics.gases import below_the_air, ir4_transmittance, rayleigh_depth
from nephoclim.physics.mie import Droplets
from nephoclim.sensors import find_sensor
from tests.support.droplets import cosines

#: SBDART, 3.79 to 4.00 µm, air mass 3: the top's hPa, the kg m⁻² of vapour above it, and the transmittance.
SBDART = [(904, 25.4, 0.662), (715, 7.6, 0.807), (802, 10.3, 0.767), (790, 3.4, 0.812), (516, 0.3, 0.909)]


@pytest.mark.parametrize(("pressure", "vapour", "expected"), SBDART)
def test_the_two_way_transmittance_is_within_3_percent_of_sbdart(pressure, vapour, expected):
    air = ir4_transmittance(find_sensor("GOES-16").ir4, pressure, vapour, cos_sun=0.5, cos_view=1.0)
    assert air.two_way == pytest.approx(expected, rel=0.03)
    assert air.two_way < air.up < 1


@pytest.mark.parametrize(("pressure", "vapour", "expected"), [(540, 1.1, 0.97), (795, 5.7, 0.92)])
def test_mtsat_2_has_the_papers_t_at_5_km_and_sbdarts_at_2(pressure, vapour, expected):
    air = ir4_transmittance(find_sensor("MTSAT-2").ir4, pressure, vapour, 1.0, 1.0)
    assert air.two_way**0.5 == pytest.approx(expected, abs=0.011)


@pytest.mark.parametrize("albedo", [0.05, 0.4, 0.8])
@pytest.mark.parametrize("view", [(20, 40, 60), (65, 50, 20), (60, 60, 150)])
def test_a_surface_is_recovered_from_under_a_solved_rayleigh_layer(albedo, view):
    cos_sun, cos_view, _ = cosines(*view)
    depth = rayleigh_depth(0.64)
    assert depth == pytest.approx(0.0525, abs=5e-4)
    air = Droplets(1.0, 1 - 1e-7, np.array([1, 0, 0.1]))
    seen = solve_reflectance(air, depth, cos_sun, [cos_view], view[2], albedo, streams=16).item()
    assert below_the_air(seen, depth, 0.0, cosines(*view)) == pytest.approx(albedo, abs=0.008)
