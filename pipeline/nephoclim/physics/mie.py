"""Single scattering by a population of water droplets. Only the table builder needs it."""

import os
from collections.abc import Sequence
from importlib.resources import files
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from scipy.special import roots_legendre

from nephoclim.errors import require

Array = NDArray[np.float64]

#: Of the gamma size distribution. Narrower ones make the reflectance rise and fall with the radius.
EFFECTIVE_VARIANCE = 0.10
#: Droplets this many times the effective radius hold under 1e-5 of the cross-section.
_TAIL = 3.0
_BLOCK = 256


class Droplets(NamedTuple):
    """The optics of one size distribution at one wavelength."""

    extinction_efficiency: float
    single_scattering_albedo: float
    #: Every Legendre moment of the phase function. The first is 1, the second the asymmetry parameter.
    moments: Array


def _miepython() -> ModuleType:
    os.environ.setdefault("MIEPYTHON_USE_JIT", "1")
    return require("miepython", "tables", "Building scattering tables")


def refractive_index(wavelength: float) -> complex:
    """Of liquid water (Segelstein 1981), at a wavelength in µm. The imaginary part is negative."""
    with (files(_miepython()) / "data" / "segelstein81_index.txt").open() as file:
        wavelengths, real, imaginary = np.loadtxt(file, skiprows=4, unpack=True)
    absorption = np.exp(np.interp(wavelength, wavelengths, np.log(imaginary)))
    return complex(np.interp(wavelength, wavelengths, real), -absorption)


def _size_parameters(wavelength: float, radii: Sequence[float], step: float) -> Array:
    """Evenly spaced up to 50; beyond, where a distribution spans hundreds of resonances, the step grows."""
    largest = 2 * np.pi * _TAIL * max(radii) / wavelength
    sizes = [step / 2]
    while sizes[-1] < largest:
        sizes.append(sizes[-1] + step * max(1.0, sizes[-1] / 50))
    return np.array(sizes)


def _populations(sizes: Array, wavelength: float, radii: Sequence[float]) -> Array:
    """The relative number of droplets at each size parameter, a row for each effective radius."""
    scaled = sizes * wavelength / (2 * np.pi * np.array(radii)[:, None] * EFFECTIVE_VARIANCE)
    return scaled ** (1 / EFFECTIVE_VARIANCE - 3) * np.exp(-scaled) * np.gradient(sizes)


def _coefficients(index: complex, sizes: Array) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """Mie's a and b, a row for each size, padded with zeros."""
    series = [_miepython().coefficients(index, size) for size in sizes]
    padded = np.zeros((2, len(sizes), len(series[-1][0])), complex)
    for row, terms in enumerate(series):
        padded[:, row, : len(terms[0])] = terms
    return padded[0], padded[1]


def _angular_functions(cosines: Array, terms: int) -> tuple[Array, Array]:
    """π + τ and π − τ of each order, times (2n + 1)/(n(n + 1)): they give S1 + S2 from a + b, S1 − S2 from a − b."""
    pi = np.zeros((terms + 1, len(cosines)))
    pi[1] = 1
    for n in range(2, terms + 1):
        pi[n] = ((2 * n - 1) * cosines * pi[n - 1] - n * pi[n - 2]) / (n - 1)
    order = np.arange(1, terms + 1)[:, None]
    tau = order * cosines * pi[1:] - (order + 1) * pi[:-1]
    weight = (2 * order + 1) / (order * (order + 1))
    return weight * (pi[1:] + tau), weight * (pi[1:] - tau)


def _squared_amplitude(coefficients: NDArray[np.complex128], angular: Array) -> Array:
    angular = angular[: coefficients.shape[1]]
    return (coefficients.real.copy() @ angular) ** 2 + (coefficients.imag.copy() @ angular) ** 2


def extinction_efficiencies(wavelength: float, radii: Sequence[float], step: float = 0.1) -> Array:
    """The mean extinction efficiency of each distribution, without the cost of a phase function."""
    sizes = _size_parameters(wavelength, radii, step)
    areas = _populations(sizes, wavelength, radii) * sizes**2
    return areas @ _miepython().efficiencies_mx(refractive_index(wavelength), sizes)[0] / areas.sum(axis=1)


def droplets(
    wavelength: float, radii: Sequence[float], index: complex | None = None, step: float = 0.05
) -> list[Droplets]:
    """The optics for each effective radius. Lengths are in µm, and ``step`` is that of the size parameter."""
    index = refractive_index(wavelength) if index is None else index
    sizes = _size_parameters(wavelength, radii, step)
    numbers = _populations(sizes, wavelength, radii)
    terms = _coefficients(index, sizes[-1:])[0].shape[1]
    # The phase function is a polynomial of degree 2 × terms, so this quadrature gives its moments exactly.
    cosines, weights = roots_legendre(2 * terms + 1)
    plus, minus = _angular_functions(cosines, terms)

    extinction, intensity = np.zeros(len(radii)), np.zeros((len(radii), len(cosines)))
    for start in range(0, len(sizes), _BLOCK):
        block = slice(start, start + _BLOCK)
        a, b = _coefficients(index, sizes[block])
        extinction += numbers[:, block] @ (2 * (a + b).real @ (2 * np.arange(1, a.shape[1] + 1) + 1))
        intensity += numbers[:, block] @ (_squared_amplitude(a + b, plus) + _squared_amplitude(a - b, minus)) / 2

    moments = (intensity * weights) @ legvander(cosines, 2 * terms)
    efficiencies, albedos = extinction / (numbers @ sizes**2), moments[:, 0] / extinction
    return [
        Droplets(efficiency, albedo, np.trim_zeros(np.where(abs(row) < 1e-9, 0, row), "b"))
        for efficiency, albedo, row in zip(efficiencies, albedos, moments / moments[:, :1], strict=True)
    ]
