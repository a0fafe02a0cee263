"""A channel in kelvin or as a reflectance factor: by its units, or by its values where those settle it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.layout.lazy import in_memory, rescaled, sample
from nephoclim.layout.units import CELSIUS, FRACTION, PERCENT, SAME, TEMPERATURE, Conversion, conversion, stated_units
from nephoclim.variables.scenes import CHANNELS

#: Where nearly all of any real image lies. Narrower than what an imager can measure, so that counts stand out.
USUAL_RANGE = {"vis": (-0.1, 2.0), "ir1": (150, 350), "ir2": (150, 350), "wv": (150, 330), "ir4": (150, 420)}
_USUAL_SHARE = 0.8
#: Too few values for a share to mean anything: one usual value is enough.
FEW_VALUES = 100
#: Numbers that files use for "missing" without saying so.
_SENTINELS = (0, -1, -9, -99, -99.9, -99.99, 999, 999.9, 9999, 32767, 65535, 99999)
#: °C. No radiance or count is this far below zero.
_FROST = -5
_BRIGHTEST_PERCENT = 160


def standard_channels(channels: Mapping[str, xr.Variable], name: str, inspect: bool) -> dict[str, xr.Variable]:
    """The channels in the archive's units. Lazy ones are sampled only if ``inspect`` allows it."""
    samples = {key: _sampled(variable, inspect) for key, variable in channels.items()}
    celsius = any(_is_frosty(key, samples[key]) and not stated_units(channels[key]) for key in channels)
    standard = {}
    for key, variable in channels.items():
        if variable.dtype.kind not in "iuf":
            raise InputError(f"{name}: {key} holds {variable.dtype} values, not numbers.")
        if "sunz_corrected" in str(variable.attrs.get("modifiers")):
            raise InputError(f"{name}: {key} is divided by the cosine of the solar zenith. Give it uncorrected.")
        units = stated_units(variable)
        found = _by_units(key, units, name) if units else _by_values(key, variable, samples[key], celsius, name)
        if units:
            check_channel(key, samples[key] * found.scale + found.offset, f"{name}: {key}, labelled {units!r},")
        standard[key] = rescaled(variable, *found)
        standard[key].attrs = CHANNELS[key].attrs
    return standard


def check_channel(key: str, values: NDArray[Any], subject: str) -> None:
    """Refuse values, already in the archive's units, that cannot be this channel's."""
    values = _meaningful(values)
    if not _is_usual(key, values):
        unit, wanted = ("", "a reflectance factor") if key == "vis" else (" K", "a brightness temperature")
        raise InputError(
            f"{subject} comes to {_span(values)}{unit}, which is not {wanted}.\n"
            "If these are counts or radiances, calibrate them; otherwise correct the units attribute."
        )


def _by_units(key: str, units: str, name: str) -> Conversion:
    found = conversion(units, FRACTION if key == "vis" else TEMPERATURE)
    if found is None:
        wanted = "a reflectance factor, in '1' or '%'" if key == "vis" else "a brightness temperature, in 'K' or 'degC'"
        raise InputError(f"{name}: {key} has units of {units!r}, as counts or radiances do. Give {wanted}.")
    return found


def _by_values(key: str, variable: xr.Variable, values: NDArray[Any], celsius: bool, name: str) -> Conversion:
    packed = {"scale_factor", "add_offset"} & set(variable.encoding)
    stored = np.dtype(variable.dtype if packed else variable.encoding.get("dtype", variable.dtype))
    if key == "vis":
        # A fraction is never above 2, while percentages of a dim scene may mostly be.
        if values.size == 0 or np.quantile(values, 0.995, method="lower") <= USUAL_RANGE[key][1]:
            return SAME
        if stored.kind == "f" and np.quantile(values, 0.995) <= _BRIGHTEST_PERCENT:
            return PERCENT
    elif _is_usual(key, values) and stored.itemsize > 1:
        return SAME
    elif celsius and _is_usual(key, values + CELSIUS.offset):
        return CELSIUS
    units = "'1' or '%'" if key == "vis" else "'K' or 'degC'"
    raise InputError(
        f"{name}: {key} has no units, and its values ({_span(values)}) could be counts or radiances.\n"
        f"Calibrate it if so, and set its units attribute to {units}."
    )


def _sampled(variable: xr.Variable, inspect: bool) -> NDArray[np.float64]:
    if variable.dtype.kind not in "iuf" or not (inspect or in_memory(variable)):
        return np.empty(0)
    cells = variable.sizes["lat"] * variable.sizes["lon"]
    # Each image that is sampled has to be decoded.
    images = 50 if in_memory(variable) or cells < 50_000 else 6
    return _meaningful(sample(variable, images, across=64))


def _meaningful(values: NDArray[Any]) -> NDArray[np.float64]:
    values = values[(values > -200) & (values < 1e9)].astype(float)
    return values[~np.isin(values.astype(np.float32), np.array(_SENTINELS, np.float32))]


def _is_usual(key: str, values: NDArray[np.float64]) -> bool:
    lowest, highest = USUAL_RANGE[key]
    unusual = values[(values < lowest) | (values > highest)]
    if unusual.size <= (1 - _USUAL_SHARE) * values.size:
        return True
    # One number over and over is a fill, however much of the image it takes.
    return bool(unusual.size < values.size and (values.size < FEW_VALUES or np.ptp(unusual) == 0))


def _is_frosty(key: str, values: NDArray[np.float64]) -> bool:
    return key != "vis" and bool((values < _FROST).any()) and _is_usual(key, values + CELSIUS.offset)


def _span(values: NDArray[np.float64]) -> str:
    return f"{values.min():.4g} to {values.max():.4g}" if values.size else "single bytes"
