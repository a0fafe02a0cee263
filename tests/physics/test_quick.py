import numpy as np
import pytest

from nephoclim.physics.quick import quick_exp, squared_degrees


@pytest.mark.parametrize(("reach", "tolerance"), [(1, 1e-5), (4, 4e-4)])
def test_quick_exp_is_as_near_as_it_says(reach, tolerance):
    values = np.linspace(-reach, reach, 101, dtype=np.float32)
    np.testing.assert_allclose([quick_exp(value) for value in values], np.exp(values), rtol=tolerance)


def test_quick_exp_fades_to_nothing():
    assert all(0 <= quick_exp(np.float32(value)) < 1e-7 for value in (-17, -32, -1e6, -np.inf))


@pytest.mark.parametrize(("widest", "tolerance"), [(35, 2e-5), (90, 1e-2)])
def test_squared_degrees_is_as_near_as_it_says(widest, tolerance):
    angles = np.linspace(10, widest, 50)
    found = [squared_degrees(cosine) for cosine in np.float32(np.cos(np.radians(angles)))]
    np.testing.assert_allclose(found, angles**2, rtol=tolerance)
