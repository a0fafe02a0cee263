"""The scattering tables: their axes, their files (one a wavelength), and their mean over a sensor's band.

Over a black surface a cloud reflects (``smooth`` + ``SHARP_SHARE`` × ``sharp``) / (μ0 + μ). ``sharp`` holds the rainbow
and the glory, finely, against the scattering angle alone. What remains is smooth enough for coarse angles.
"""

from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.errors import InputError, NephoclimError

#: µm. A band is a weighted mean of these, so a new sensor needs no new table.
VISIBLE_WAVELENGTHS = (0.63, 0.70)
INFRARED_WAVELENGTHS = (3.49, 3.56, 3.63, 3.70, 3.77, 3.84, 3.91, 3.98, 4.05, 4.12, 4.19)
#: Optical thickness is always that at this wavelength.
THICKNESS_WAVELENGTH = 0.70

RADII = np.array([1, 2, 3, 4, 5, 6, 7, 8.5, 10, 12, 14, 16.5, 19.5, 23, 26.5, 30], np.float32)
THICKNESSES = np.array([0, 0.8, 1.8, 3.2, 5, 7.2, 10, 14, 20, 30, 48, 85, 160], np.float32)
#: A thin cloud shows only part of the rainbow. The tables are exact at their nodes whatever this is.
SHARP_SHARE = -np.expm1(-0.7 * THICKNESSES)

# Every angle is spaced evenly in the sine of its half, which a square root gives from its cosine.
LARGEST_ZENITH = 80.0
ZENITH_NODES, AZIMUTH_NODES, PHASE_NODES = 17, 19, 513
LARGEST_HALF_SINE = float(np.sin(np.radians(LARGEST_ZENITH / 2)))
COS_ZENITHS = 1 - 2 * np.linspace(0, LARGEST_HALF_SINE, ZENITH_NODES) ** 2
COS_AZIMUTHS = 1 - 2 * np.linspace(0, 1, AZIMUTH_NODES) ** 2
COS_PHASES = 1 - 2 * np.linspace(0, 1, PHASE_NODES) ** 2

#: ``smooth`` is stored in whole steps of this.
_STEP = 1e-4
#: By reciprocity sun and view can change places, so a file holds the pairs with the sun the lower.
_PAIRS = np.tril_indices(ZENITH_NODES)


class Table(NamedTuple):
    """float32. Thickness and radius come last, so that the search for one pixel stays in a few cache lines."""

    #: [sun, view, azimuth, thickness, radius]
    smooth: NDArray[np.float32]
    #: [phase angle, radius]
    sharp: NDArray[np.float32]
    #: [zenith, thickness, radius], direct and diffuse together.
    transmission: NDArray[np.float32]
    #: [zenith, thickness, radius]
    emissivity: NDArray[np.float32]
    #: [thickness, radius]
    spherical_albedo: NDArray[np.float32]


def file_name(wavelength: float) -> str:
    return f"water-{wavelength * 1000:04.0f}nm.npz"


def write_table(file: IO[bytes], table: Table, **provenance: Any) -> None:
    """Differences along the azimuth and the thickness are small numbers, which compress well."""
    steps = np.rint(table.smooth[_PAIRS] / _STEP)
    if not np.abs(steps).max() < 2**15:
        raise NephoclimError("The solver gave a reflectance that no cloud can have. Try more streams.")
    for axis in (1, 2):
        steps = np.diff(steps, axis=axis, prepend=0)
    arrays: dict[str, Any] = table._asdict() | {"smooth": steps.astype(np.int32).astype(np.int16)}
    np.savez_compressed(file, **arrays, radii=RADII, thicknesses=THICKNESSES, **provenance)


def _read_pairs(file: IO[bytes]) -> Table:
    with np.load(file) as arrays:
        table = Table(*(arrays[name] for name in Table._fields))
    steps = table.smooth.cumsum(axis=1, dtype=np.int16).cumsum(axis=2, dtype=np.int16)
    return table._replace(smooth=steps * np.float32(_STEP))


def _unfolded(table: Table) -> Table:
    smooth = np.empty((ZENITH_NODES, ZENITH_NODES, *table.smooth.shape[1:]), np.float32)
    smooth[_PAIRS] = smooth[_PAIRS[::-1]] = table.smooth
    return table._replace(smooth=smooth)


def read_table(file: IO[bytes]) -> Table:
    return _unfolded(_read_pairs(file))


def _shipped(wavelength: float) -> Table:
    name = file_name(wavelength)
    try:
        with (files("nephoclim") / "data" / "tables" / name).open("rb") as file:
            return _read_pairs(file)
    except Exception as error:  # A damaged zip file raises any of five kinds.
        raise NephoclimError(f"The scattering table {name} cannot be read ({error}). Reinstall nephoclim.") from error


def _mean(weights: Iterable[tuple[float, float]]) -> Table:
    """Flattened, as the kernels take it."""
    total: list[Any] = [0] * len(Table._fields)
    for wavelength, weight in weights:
        for part, values in enumerate(_shipped(wavelength)):
            total[part] += np.float32(weight) * values
    return Table(*(part.reshape(-1) for part in _unfolded(Table(*total))))


def sunlit_band(limits: tuple[float, float]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Wavelengths across a boxcar band near 3.7 µm, and their shares of its sunlight: λ^-3.8 is within 1.5% of E490."""
    first, last = INFRARED_WAVELENGTHS[0], INFRARED_WAVELENGTHS[-1]
    if not first <= limits[0] < limits[1] <= last:
        raise InputError(f"The tables cover {first} to {last} µm, not a band from {limits[0]} to {limits[1]} µm.")
    edges = np.linspace(*limits, 101)
    wavelengths = (edges[1:] + edges[:-1]) / 2
    return wavelengths, wavelengths**-3.8 / (wavelengths**-3.8).sum()


def band_weights(limits: tuple[float, float]) -> dict[float, float]:
    """The weight of each table in a band. Between tables the reflectance follows the cubic through the nearest four."""
    nodes = np.array(INFRARED_WAVELENGTHS)
    weights = np.zeros(len(nodes))
    for wavelength, share in zip(*sunlit_band(limits), strict=True):
        first = np.clip(np.searchsorted(nodes, wavelength) - 2, 0, len(nodes) - 4)
        powers = np.vander(nodes[first : first + 4] - wavelength, increasing=True)
        weights[first : first + 4] += share * np.linalg.inv(powers)[0]
    return {node: float(weight) for node, weight in zip(INFRARED_WAVELENGTHS, weights, strict=True) if weight}


@cache
def infrared_table(limits: tuple[float, float]) -> Table:
    """For a 3.7 µm band with these edges, in µm."""
    return _mean(band_weights(limits).items())


@cache
def visible_table(wavelength: float) -> Table:
    """Water hardly absorbs here and its index hardly changes, so the nearest wavelength serves a whole band."""
    return _mean([(min(VISIBLE_WAVELENGTHS, key=lambda node: abs(node - wavelength)), 1.0)])
