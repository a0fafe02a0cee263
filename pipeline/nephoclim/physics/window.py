"""What the air does to the 11 µm window: a grey model, fitted to LOWTRAN 7 by ``scripts/fit_window.py``.

Levels are the first axis and run from the ground up. Pressure is in hPa, humidity is specific, in kg/kg.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nephoclim.physics.planck import brightness_temperature, radiance
from nephoclim.sensors import PlanckBand

Field = NDArray[np.float32]

#: kg m⁻² of air in a layer of 1 hPa.
AIR_PER_HPA = 100 / 9.80665
#: m K⁻¹: the gas constant of dry air over gravity.
SCALE_HEIGHT_PER_KELVIN = 29.27
#: K m⁻¹, for air below the lowest level.
LAPSE_RATE = 0.0065
#: K. The self-continuum's growth towards the cold (Roberts, Selby and Biberman 1976).
CONTINUUM_TEMPERATURE = 1800.0
#: Humidity falls about as this power of pressure, which stands in above the highest level that has any.
HUMIDITY_EXPONENT = 3
#: The view is never taken as more oblique than 87°, where a flat atmosphere has long ceased to hold.
LEAST_COS_ZENITH = 0.05


class Absorption(NamedTuple):
    """Mass absorption coefficients in m² kg⁻¹, at 296 K."""

    #: Of vapour, at a vapour pressure of 1000 hPa.
    self_continuum: float
    #: Of vapour, at an air pressure of 1000 hPa.
    water_lines: float
    #: Of air, at 1000 hPa.
    dry_air: float


#: By the band's centre in µm: 10.3–11.3 and 10.8–11.6.
FITTED = {
    10.8: Absorption(0.9242, 1.566e-4, 8.068e-6),
    11.2: Absorption(1.099, 1.19e-4, 6.868e-6),
}


class _Air(NamedTuple):
    pressure: Field
    temperature: Field
    humidity: Field
    height: Field


def window_profile(
    pressure: ArrayLike,
    temperature: ArrayLike,
    humidity: ArrayLike,
    height: ArrayLike,
    cos_zenith: ArrayLike,
    wavelength_um: float,
    ground_height: ArrayLike | None = None,
    skin_temperature: ArrayLike | None = None,
    absorption: Absorption | None = None,
) -> tuple[Field, Field]:
    """The brightness temperature of a black surface at each level, and of the ground (Izumi & Saitou 2.2).

    Air under the ground does not absorb. Where ``ground_height`` is absent or NaN the ground is the lowest level
    that has values, and where ``skin_temperature`` is, the ground is as warm as the air on it. A level with no
    temperature is NaN and is bridged; a column with no humidity at all is NaN throughout.
    """
    levels = np.asarray(pressure, np.float32)
    surface_fields = [np.nan if field is None else field for field in (cos_zenith, ground_height, skin_temperature)]
    profiles = [np.asarray(field) for field in (temperature, humidity, height)]
    shape = np.broadcast_shapes(*(field.shape[1:] for field in profiles), *map(np.shape, surface_fields))
    cosine, ground, skin = (_flat(field, shape) for field in surface_fields)
    kelvin, moisture, metres = (_columns(field, shape) for field in profiles)
    air = _Air(np.broadcast_to(levels[:, None], kelvin.shape), kelvin, _gapless(levels, moisture), metres)

    known = np.isfinite(air.temperature + air.height)
    ground = np.where(np.isnan(ground), _pick(air, known.argmax(axis=0)).height, ground)
    aloft = known & (air.height >= ground)
    on_ground = _air_at(ground, air, aloft, known & ~aloft)
    # Levels that do not count take the values of the ground, or of the level above: layers with no thickness.
    path = _path(air, aloft, on_ground)

    band = PlanckBand(1e4 / float(wavelength_um))
    secant = np.reciprocal(np.maximum(cosine, LEAST_COS_ZENITH))
    transmitted, emitted = _transfer(path, secant, band, absorption or _absorption(wavelength_um))
    skin = np.where(np.isnan(skin), on_ground.temperature, skin)
    black = radiance(np.concatenate([skin[None], air.temperature]), band)
    seen = brightness_temperature(black * transmitted + emitted, band).astype(np.float32, copy=False)
    return seen[1:].reshape(levels.size, *shape), seen[0].reshape(shape)


def vapour_above(pressure: ArrayLike, humidity: ArrayLike) -> Field:
    """The water vapour above each level, in kg m⁻²."""
    levels, humidity = np.asarray(pressure, np.float32), np.asarray(humidity)
    moisture = _gapless(levels, _columns(humidity, humidity.shape[1:]))
    layers = _over_layers(moisture, levels[:, None])
    top = moisture[-1:] * levels[-1] / (HUMIDITY_EXPONENT + 1)
    return (_sum_from_top(np.concatenate([layers, top])) * AIR_PER_HPA).reshape(humidity.shape)


def _absorption(wavelength_um: float) -> Absorption:
    centres, rows = list(FITTED), np.array(list(FITTED.values()))
    return Absorption(*(float(np.interp(wavelength_um, centres, column)) for column in rows.T))


def _depth_per_hpa(air: _Air, absorption: Absorption) -> Field:
    """Vertical optical depth per hPa. The vapour's share of the pressure is taken as q / 0.622."""
    cold = np.exp(CONTINUUM_TEMPERATURE / air.temperature - CONTINUUM_TEMPERATURE / 296)
    water = absorption.self_continuum / 0.622 * air.humidity * cold + absorption.water_lines
    return (water * air.humidity + absorption.dry_air) * air.pressure * (AIR_PER_HPA / 1000)


def _transfer(path: _Air, secant: Field, band: PlanckBand, absorption: Absorption) -> tuple[Field, Field]:
    """For each point of the path, the transmittance to space and the radiance of the air above."""
    density, source = _depth_per_hpa(path, absorption), radiance(path.temperature, band)
    layers = _over_layers(density, path.pressure)
    top = density[-1:] * path.pressure[-1:] / 2
    transmitted = np.exp(-secant * _sum_from_top(np.concatenate([layers, top])))
    glow = (source[:-1] + source[1:]) / 2 * (transmitted[1:] - transmitted[:-1])
    return transmitted, _sum_from_top(np.concatenate([glow, source[-1:] * (1 - transmitted[-1:])]))


def _over_layers(per_hpa: Field, pressure: Field) -> Field:
    """The integral over each layer, by Simpson's rule for a quantity that falls exponentially with height."""
    weighted = per_hpa * pressure
    lower, upper = weighted[:-1], weighted[1:]
    return (lower + upper + 4 * np.sqrt(lower * upper)) / 6 * np.log(pressure[:-1] / pressure[1:])


def _sum_from_top(layers: Field) -> Field:
    for level in range(len(layers) - 2, -1, -1):
        layers[level] += layers[level + 1]
    return layers


def _air_at(ground: Field, air: _Air, aloft: NDArray[np.bool_], buried: NDArray[np.bool_]) -> _Air:
    """The air on the ground: between the levels on either side, or continued down from the lowest."""
    above = _pick(air, aloft.argmax(axis=0))
    below = _pick(air, len(buried) - 1 - buried[::-1].argmax(axis=0))
    between = buried.any(axis=0)
    drop = np.where(aloft.any(axis=0), above.height - ground, np.nan)
    share = np.where(between, drop / np.maximum(above.height - below.height, 1), 0)
    warming = np.where(between, share * (below.temperature - above.temperature), LAPSE_RATE * drop)
    return _Air(
        above.pressure * np.exp(drop / (SCALE_HEIGHT_PER_KELVIN * (above.temperature + warming / 2))),
        above.temperature + warming,
        above.humidity + share * (below.humidity - above.humidity),
        ground,
    )


def _path(air: _Air, aloft: NDArray[np.bool_], on_ground: _Air) -> _Air:
    """The ground and then the levels, with each level that does not count repeating a neighbour that does."""
    path = _Air(*(np.concatenate([low[None], field]) for low, field in zip(on_ground, air, strict=True)))
    for level in np.flatnonzero(~aloft.all(axis=1)):
        for field in path:
            np.copyto(field[level + 1], field[level], where=~aloft[level])
    return path


def _pick(air: _Air, level: NDArray[np.intp]) -> _Air:
    column = np.arange(level.size)
    return _Air(*(field[level, column] for field in air))


def _gapless(pressure: Field, humidity: Field) -> Field:
    """Humidity at every level: linear in log pressure across a gap, constant below, and falling off above."""
    # Packing, and the spectral transforms of models, leave slightly negative values.
    humidity = np.maximum(humidity, 0)
    missing = np.isnan(humidity)
    if not missing.any():
        return humidity
    gaps, columns = np.nonzero(missing)
    index = np.arange(pressure.size, dtype=np.int16)[:, None]
    lower = np.maximum.accumulate(np.where(missing, -1, index))[gaps, columns]
    upper = np.minimum.accumulate(np.where(missing, pressure.size, index)[::-1])[::-1][gaps, columns]
    has_lower, has_upper = lower >= 0, upper < pressure.size
    lower, upper = np.where(has_lower, lower, upper % pressure.size), np.where(has_upper, upper, lower)
    log_pressure = np.log(pressure)
    span = np.where(has_lower & has_upper, log_pressure[upper] - log_pressure[lower], np.inf)
    rise = log_pressure[gaps] - log_pressure[lower]
    low, high = humidity[lower, columns], humidity[upper, columns]
    falling = low * np.exp(HUMIDITY_EXPONENT * rise)
    humidity[gaps, columns] = np.where(has_upper, low + rise / span * (high - low), falling)
    return humidity


def _flat(field: Any, shape: tuple[int, ...]) -> Field:
    return np.broadcast_to(np.asarray(field, np.float32), shape).ravel()


def _columns(profile: NDArray[Any], shape: tuple[int, ...]) -> Field:
    """A profile as (levels, columns), its other axes broadcast to the shape."""
    aligned = profile.reshape(len(profile), *[1] * (len(shape) + 1 - profile.ndim), *profile.shape[1:])
    return np.ascontiguousarray(np.broadcast_to(aligned, (len(profile), *shape)), np.float32).reshape(len(profile), -1)
