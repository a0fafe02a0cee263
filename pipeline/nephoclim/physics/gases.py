"""What the air above a cloud does to sunlight at 3.7 µm and in the visible."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nephoclim.physics.tables import sunlit_band
from nephoclim.sensors import SolarBand

SEA_LEVEL_HPA = 1013.25

#: Optical depth per unit of the vapour's path, in bins of wavelength (µm): scripts/fit_ir4_gases.py.
BIN_EDGES = np.linspace(3.49, 4.19, 21)
# fmt: off
_WET = np.array([0.0091, 0.0117, 0.0115, 0.0096, 0.0097, 0.0127, 0.0086, 0.0099, 0.0092, 0.0074,
                 0.0059, 0.0045, 0.0037, 0.0039, 0.0043, 0.0051, 0.0062, 0.0070, 0.0074, -0.0023])
# fmt: on
#: hPa and kg m⁻² of vapour above it, in the US standard atmosphere: the top for which a sensor's ``t`` is given.
_TOP_AT_5_KM = 540.5, 1.1


class Transmittance(NamedTuple):
    """Of the air above the cloud: from the top to the satellite, and from the sun by way of the top."""

    up: Any
    two_way: Any


def absorber_paths(pressure: Any, vapour: Any, air_mass: Any) -> tuple[Any, Any]:
    """Of the well-mixed gases above a top (hPa), and of the vapour above it (kg m⁻²).

    Absorption grows more slowly than the air mass because the centres of lines are already black, and faster than
    the pressure because collisions broaden them.
    """
    return air_mass**0.6 * (pressure / SEA_LEVEL_HPA) ** 1.45, (air_mass * vapour) ** 0.85


@cache
def _band_coefficients(band: SolarBand) -> tuple[float, float]:
    """Vapour absorbs all across the band, so a boxcar serves. The other gases absorb at its long edge, where only the
    true response will do: they get what the sensor's own transmittance leaves for them."""
    wavelengths, sun = sunlit_band(band.limits_um)
    wet = float(sun @ _WET[np.searchsorted(BIN_EDGES, wavelengths) - 1])
    mixed, moist = absorber_paths(*_TOP_AT_5_KM, air_mass=2)
    return (-2 * math.log(band.transmittance) - wet * moist) / mixed, wet


def ir4_transmittance(band: SolarBand, pressure: Any, vapour: Any, cos_sun: Any, cos_view: Any) -> Transmittance:
    """Above a top at ``pressure`` (hPa), under ``vapour`` (kg m⁻²)."""
    dry, wet = _band_coefficients(band)
    paths = (absorber_paths(pressure, vapour, air_mass) for air_mass in (1 / cos_view, 1 / cos_view + 1 / cos_sun))
    return Transmittance(*(np.exp(-dry * mixed - wet * moist) for mixed, moist in paths))


def rayleigh_depth(wavelength: float) -> float:
    """Of the whole atmosphere, at a wavelength in µm (Hansen & Travis 1974)."""
    return 0.008569 * wavelength**-4 * (1 + 0.0113 * wavelength**-2 + 0.00013 * wavelength**-4)


def below_the_air(reflectance: Any, scattering: Any, absorption: float, cosines: tuple[Any, Any, Any]) -> Any:
    """A visible reflectance without the ozone and the thin Rayleigh layer above, given their optical depths.

    The layer scatters once towards the satellite. Of all that it scatters, half goes on and half goes back.
    """
    cos_sun, cos_view, cos_phase = cosines
    without_ozone = reflectance * np.exp(absorption * (1 / cos_sun + 1 / cos_view))
    sky = scattering * 0.1875 * (1 + cos_phase**2) / (cos_sun * cos_view)
    beneath = (without_ozone - sky) * (1 + 0.5 * scattering / cos_sun) * (1 + 0.5 * scattering / cos_view)
    return beneath / (1 + scattering * beneath)
