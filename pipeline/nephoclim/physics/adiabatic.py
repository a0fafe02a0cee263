"""The water and the droplets of a cloud, from its optical thickness and its effective radius in µm."""

import math
from typing import Any

import numpy as np

_GRAVITY = 9.81
#: J kg⁻¹ K⁻¹
_HEAT_CAPACITY, _DRY_GAS_CONSTANT = 1005.0, 287.04
#: J kg⁻¹
_LATENT_HEAT = 2.501e6
#: The molar mass of water over that of dry air.
_EPSILON = 0.622
#: kg m⁻³
_WATER_DENSITY = 1000.0
_EXTINCTION_EFFICIENCY = 2.0


def liquid_water_path(thickness: Any, radius: Any, adiabatic: bool = False) -> Any:
    """In g m⁻²: 2/3 ρ τ r for a uniform cloud, or 5/9 ρ τ r if its water grows linearly up to a top of that radius."""
    return (5 / 9 if adiabatic else 2 / 3) * thickness * radius


def condensation_rate(temperature: Any, pressure: Any) -> Any:
    """The water that saturated air (K, hPa) condenses as it rises, in kg m⁻³ per m: ρ cp (Γdry − Γmoist)/L."""
    saturation = 6.112 * np.exp(17.67 * (temperature - 273.15) / (temperature - 29.65))  # Bolton (1980)
    mixing_ratio = _EPSILON * saturation / (pressure - saturation)
    latent = _LATENT_HEAT * mixing_ratio / (_DRY_GAS_CONSTANT * temperature)
    moist_lapse_rate = _GRAVITY * (1 + latent) / (_HEAT_CAPACITY + _EPSILON * _LATENT_HEAT * latent / temperature)
    density = 100 * pressure / (_DRY_GAS_CONSTANT * temperature)
    return density * (_GRAVITY - _HEAT_CAPACITY * moist_lapse_rate) / _LATENT_HEAT


def droplet_number(thickness: Any, radius: Any, condensation: Any, spectral_width: float) -> Any:
    """In cm⁻³, for a number constant with height: √5/(2π k) × √(c τ/(Q ρ r⁵)), with c in kg m⁻⁴."""
    # The powers of ten are gathered here, since r⁵ in metres is near the end of float32.
    scale = math.sqrt(5e30 / (_EXTINCTION_EFFICIENCY * _WATER_DENSITY)) * 1e-6 / (2 * math.pi * spectral_width)
    return scale * (condensation * thickness / radius) ** 0.5 / radius**2
