"""The sunlight in the 3.7 µm channel (Endo et al., equations 6 and 11), and their first radius curve (equation 7)."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from nephoclim.physics.gases import Transmittance
from nephoclim.physics.planck import per_wavenumber, radiance
from nephoclim.sensors import PlanckBand
from nephoclim.settings.radius import RadiusSettings

#: Where equation 7 ends if a user's polynomial never turns (µm).
_LARGEST_RADIUS = 30.0


def slant_transmittance(vertical: float, cos_sun: Any, cos_view: Any) -> Transmittance:
    """t^(1/μ) and t^(1/μ0 + 1/μ)."""
    up = np.exp(math.log(vertical) / cos_view)
    return Transmittance(up, up * np.exp(math.log(vertical) / cos_sun))


def sunlight(irradiance: float, band: PlanckBand, earth_sun_distance: float, cos_sun: Any) -> Any:
    """F0 μ0/π: the radiance of a white surface, in the unit of ``planck.radiance``, from F0 per µm at 1 au."""
    return per_wavenumber(irradiance, band) / (math.pi * float(earth_sun_distance) ** 2) * cos_sun


def reflectance(ir4: Any, ir1: Any, band: PlanckBand, white: Any, air: Transmittance) -> Any:
    """Equation 11: an opaque cloud at the temperature ``ir1`` emits what it does not reflect.

    It is not clipped. It is NaN where the cloud outshines the ``white`` surface, and so the equation has no meaning.
    """
    emitted = air.up * radiance(ir1, band)
    contrast = air.two_way * white - emitted
    return (radiance(ir4, band) - emitted) / np.where(contrast > 0, contrast, np.nan)


def original_reflectance(ir4: Any, ir1: Any, cos_sun: Any, earth_sun_distance: float, settings: RadiusSettings) -> Any:
    """Equation 6: one wavelength and one transmittance, whatever the sensor and the view."""
    band = PlanckBand(1e4 / settings.original_wavelength)
    white = sunlight(settings.original_irradiance, band, earth_sun_distance, cos_sun)
    return reflectance(ir4, ir1, band, white, Transmittance(1.0, settings.original_transmittance))


@cache
def _falling_branch(coefficients: tuple[float, ...]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Reflectances in rising order, from the cubic's turn back to a radius of zero, and their radii."""
    cubic = Polynomial(coefficients)
    turns = [root.real for root in cubic.deriv().roots().tolist() if root.imag == 0 and root.real > 0]
    radii = np.linspace(min([*turns, _LARGEST_RADIUS]), 0, 2000)
    return np.exp(cubic(radii)), radii


def cubic_radius(reflectance: Any, settings: RadiusSettings) -> NDArray[np.float64]:
    """Equation 7, inverted on its falling branch, in µm. NaN for a reflectance that the curve does not reach."""
    return np.interp(reflectance, *_falling_branch(settings.cubic), left=np.nan, right=np.nan)
