"""Rebuilding the scattering tables: a file a wavelength, so that a rerun goes on where the last one stopped."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from nephoclim.errors import InputError, require
from nephoclim.outputs import replacing
from nephoclim.physics.table_builder import STREAMS, build_table
from nephoclim.physics.tables import (
    INFRARED_WAVELENGTHS,
    RADII,
    THICKNESSES,
    VISIBLE_WAVELENGTHS,
    file_name,
    read_table,
    write_table,
)

WAVELENGTHS = VISIBLE_WAVELENGTHS + INFRARED_WAVELENGTHS
_SOLVERS = ("miepython", "nanodisort")


def _is_built(path: Path, streams: int) -> bool:
    try:
        with path.open("rb") as file:
            read_table(file)
        with np.load(path) as arrays:
            same_axes = np.array_equal(arrays["radii"], RADII) and np.array_equal(arrays["thicknesses"], THICKNESSES)
            return same_axes and arrays["streams"] == streams
    except Exception:  # Absent, damaged or of another layout: it is built again.
        return False


def _build(path: Path, wavelength: float, streams: int) -> None:
    table = build_table(wavelength, streams)
    solvers = ", ".join(f"{name} {version(name)}" for name in _SOLVERS)
    with replacing(path) as partial, partial.open("wb") as file:
        write_table(file, table, wavelength=wavelength, streams=streams, solvers=solvers)


def _check(wavelengths: Sequence[float], streams: int) -> None:
    for wavelength in wavelengths:
        if wavelength not in WAVELENGTHS:
            raise InputError(f"No table is at {wavelength} µm. Choose from: {', '.join(map(str, WAVELENGTHS))}.")
    if streams % 2 or not 4 <= streams <= 128:
        raise InputError(f"The solver cannot use {streams} streams. Give an even number from 4 to 128.")
    for name in _SOLVERS:
        require(name, "tables", "Building scattering tables")


def build_tables(to: Path, wavelengths: Sequence[float] = (), streams: int = STREAMS) -> Iterator[tuple[Path, bool]]:
    """Build the tables that the folder lacks. Yields each file, and whether it had to be built."""
    _check(wavelengths, streams)
    try:
        to.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{to} cannot be made a folder: {error.strerror}. Give another with --to.") from error
    for wavelength in wavelengths or WAVELENGTHS:
        path = to / file_name(wavelength)
        needed = not _is_built(path, streams)
        if needed:
            _build(path, wavelength, streams)
        yield path, needed
