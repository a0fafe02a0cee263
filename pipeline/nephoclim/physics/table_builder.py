"""One wavelength's scattering table, from Mie theory and discrete ordinates."""

import numpy as np
from numpy.polynomial.legendre import legval, legvander
from scipy.special import roots_legendre

from nephoclim.physics.discrete_ordinates import solve_diffuse, solve_reflectance
from nephoclim.physics.mie import Array, Droplets, droplets, extinction_efficiencies
from nephoclim.physics.tables import (
    COS_AZIMUTHS,
    COS_PHASES,
    COS_ZENITHS,
    RADII,
    SHARP_SHARE,
    THICKNESS_WAVELENGTH,
    THICKNESSES,
    Table,
)

#: A quarter of the cost of 64 streams and a fifteenth of 96, for an error below that of the interpolation.
STREAMS = 48
#: Light deflected by less than this (°) still shows the rainbow and the glory, blurred.
_FORWARD_CONE = 20.0


def sharp_reflection(optics: Droplets, cos_phase: Array) -> Array:
    """(μ0 + μ) × the reflectance of a deep cloud by one wide scattering and any number of narrow forward ones.

    Each forward scattering multiplies a Legendre moment by the forward peak's, so their sum is a geometric series.
    """
    degrees = np.arange(len(optics.moments))
    cosines, weights = roots_legendre(len(degrees) + 200)
    polynomials = legvander(cosines, degrees[-1])
    phase = polynomials @ ((2 * degrees + 1) * optics.moments)
    forward = (weights * phase * np.exp(-((np.degrees(np.arccos(cosines)) / _FORWARD_CONE) ** 4))) @ polynomials / 2
    albedo = optics.single_scattering_albedo
    return legval(-cos_phase, (2 * degrees + 1) * albedo * (optics.moments - forward) / (1 - albedo * forward) / 4)


def _reflection(optics: Droplets, thickness: float, streams: int) -> Array:
    """(μ0 + μ) × the reflectance over a black surface, by sun, view and azimuth."""
    azimuths = np.degrees(np.arccos(COS_AZIMUTHS))
    values = np.empty((len(COS_ZENITHS), len(COS_ZENITHS), len(azimuths)))
    for sun, cos_sun in enumerate(COS_ZENITHS):
        cos_views = COS_ZENITHS[: sun + 1]
        found = solve_reflectance(optics, thickness, cos_sun, cos_views, azimuths, streams=streams)
        values[sun, : sun + 1] = values[: sun + 1, sun] = found * (cos_sun + cos_views[:, None])
    return values


def radius_column(optics: Droplets, thickness_ratio: float, streams: int = STREAMS) -> list[Array]:
    """The parts of a ``Table`` for one radius. The ratio is of the thickness here to that on the table's axis."""
    cos_sun, cos_view, cos_azimuth = np.ix_(COS_ZENITHS, COS_ZENITHS, COS_AZIMUTHS)
    cos_phase = cos_sun * cos_view + np.sqrt((1 - cos_sun**2) * (1 - cos_view**2)) * cos_azimuth
    sharp = sharp_reflection(optics, cos_phase)

    # The first thickness is zero: no cloud.
    smooth = np.zeros((*cos_phase.shape, len(THICKNESSES)))
    transmission = np.ones((len(COS_ZENITHS), len(THICKNESSES)))
    emissivity, spherical_albedo = np.zeros_like(transmission), np.zeros(len(THICKNESSES))
    for node in range(1, len(THICKNESSES)):
        thickness = float(THICKNESSES[node]) * thickness_ratio
        smooth[..., node] = _reflection(optics, thickness, streams) - SHARP_SHARE[node] * sharp
        plane_albedo, transmission[:, node], spherical_albedo[node] = solve_diffuse(
            optics, thickness, COS_ZENITHS, streams
        )
        emissivity[:, node] = 1 - plane_albedo - transmission[:, node]
    return [smooth, sharp_reflection(optics, COS_PHASES), transmission, emissivity, spherical_albedo]


def build_table(wavelength: float, streams: int = STREAMS) -> Table:
    radii = RADII.tolist()
    columns = [
        radius_column(optics, optics.extinction_efficiency / reference, streams)
        for optics, reference in zip(
            droplets(wavelength, radii), extinction_efficiencies(THICKNESS_WAVELENGTH, radii), strict=True
        )
    ]
    return Table(*(np.stack(part, axis=-1).astype(np.float32) for part in zip(*columns, strict=True)))
