"""Planck's law, per wavenumber, with the 2019 SI constants."""

import math
from typing import Any

import numpy as np
from scipy.constants import c, h, k

from nephoclim.compiled import kernel
from nephoclim.sensors import PlanckBand

#: mW m⁻² sr⁻¹ cm⁴
FIRST_CONSTANT = 2 * h * c**2 * 1e11
#: K cm
SECOND_CONSTANT = h * c / k * 100


def radiance(temperature: Any, band: PlanckBand) -> Any:
    """The band's radiance in mW m⁻² sr⁻¹ (cm⁻¹)⁻¹, for a number or an array in K."""
    exponent = SECOND_CONSTANT * band.wavenumber / (band.offset + band.slope * temperature)
    return FIRST_CONSTANT * band.wavenumber**3 / (np.exp(exponent) - 1)


def brightness_temperature(radiance: Any, band: PlanckBand) -> Any:
    """The inverse of ``radiance``."""
    effective = SECOND_CONSTANT * band.wavenumber / np.log(1 + FIRST_CONSTANT * band.wavenumber**3 / radiance)
    return (effective - band.offset) / band.slope


def per_wavenumber(irradiance_per_um: float, band: PlanckBand) -> float:
    """W m⁻² µm⁻¹ as mW m⁻² (cm⁻¹)⁻¹. Mixing the two gives plausible, wrong reflectances."""
    return irradiance_per_um * 1e7 / math.pow(band.wavenumber, 2)


#: ``radiance`` for use inside kernels.
compiled_radiance = kernel(radiance)
