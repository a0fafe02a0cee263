"""Multiple scattering in one homogeneous cloud layer, by DISORT. It is GPL, and only the table builder imports it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from nephoclim.errors import require
from nephoclim.physics.mie import Array, Droplets


class Diffuse(NamedTuple):
    """A layer under evenly bright light. By reciprocity these are also the fates of a beam from each direction."""

    plane_albedo: Array
    #: Direct and diffuse together.
    transmission: Array
    spherical_albedo: float


def _layer(optics: Droplets, thickness: float, streams: int, cosines: Array, azimuths: Array) -> Any:
    """A solver for the radiances at the top and the base, in the directions of ``cosines``, which must rise."""
    state = require("nanodisort", "tables", "Building scattering tables").DisortState()
    state.nstr, state.nlyr, state.nmom = streams, 1, max(streams, len(optics.moments) - 1)
    state.ntau, state.numu, state.nphi = 2, len(cosines), len(azimuths)
    state.usrtau = state.usrang = state.lamber = state.quiet = True
    state.planck = state.onlyfl = False
    # Nakajima and Tanaka's correction: single scattering from the whole phase function.
    state.intensity_correction = state.old_intensity_correction = True
    state.allocate()
    state.dtauc, state.utau = np.array([thickness], float), np.array([0, thickness], float)
    state.ssalb = np.array([min(optics.single_scattering_albedo, 1.0)])
    state.pmom = np.pad(optics.moments, (0, state.nmom + 1 - len(optics.moments)))[:, None]
    state.umu, state.phi = np.array(cosines, float), np.array(azimuths, float)
    return state


def _clear_of_the_sun(streams: int, cos_sun: float) -> int:
    """The solver fails when the sun stands on one of its quadrature angles."""
    while np.abs((roots_legendre(streams // 2)[0] + 1) / 2 / cos_sun - 1).min() < 2e-4:
        streams += 2
    return streams


def solve_reflectance(
    optics: Droplets,
    thickness: float,
    cos_sun: float,
    cos_views: ArrayLike,
    azimuths: ArrayLike,
    albedo: float = 0.0,
    streams: int = 96,
) -> Array:
    """π I/(μ0 F0) at the top, by view and relative azimuth (degrees; 0 is backscatter), over a Lambert surface.

    ``thickness`` is the optical thickness at the wavelength of ``optics``.
    """
    rising, order = np.unique(cos_views, return_inverse=True)
    state = _layer(optics, thickness, _clear_of_the_sun(streams, cos_sun), rising, 180 - np.atleast_1d(azimuths))
    state.fbeam, state.umu0, state.phi0, state.albedo = np.pi / cos_sun, cos_sun, 0.0, albedo
    state.solve()
    return np.array(state.uu)[order.reshape(-1), 0]


def solve_diffuse(optics: Droplets, thickness: float, cosines: ArrayLike, streams: int = 96) -> Diffuse:
    """Over a black surface. With these, a Lambert surface of any albedo can be added exactly."""
    rising, order = np.unique(cosines, return_inverse=True)
    state = _layer(optics, thickness, streams, np.concatenate([-rising[::-1], rising]), np.zeros(1))
    state.fbeam, state.fisot, state.umu0, state.albedo = 0.0, 1.0, 1.0, 0.0
    state.solve()
    down, up = np.split(np.array(state.uu)[:, :, 0], 2)
    return Diffuse(up[order, 0], down[::-1][order, 1], state.flup[0] / np.pi)
