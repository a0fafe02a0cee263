"""The brightness-temperature profile: for users, and on the model's nodes round a tile."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.layout.atmosphere import as_atmosphere
from nephoclim.layout.axes import standard_axes
from nephoclim.layout.weather_fields import check_field
from nephoclim.methods.inputs import Field
from nephoclim.methods.interpolation import Placement, between
from nephoclim.methods.profile import Profile, model_profile
from nephoclim.physics.geometry import dot, satellite_vector, up_vector
from nephoclim.physics.reference_atmosphere import reference_atmosphere
from nephoclim.physics.window import window_profile
from nephoclim.sensors import Sensor, find_sensor
from nephoclim.settings.published import HeightSettings

Axis = NDArray[np.float64]


class Nodes(NamedTuple):
    """The model's nodes round a tile: their indices, their places, and where the pixels lie among them."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    lat: Axis
    lon: Axis
    placement: Placement

    @classmethod
    def around(cls, model_lat: Axis, model_lon: Axis, lat: Axis, lon: Axis) -> Self:
        (rows, down), (columns, across) = between(model_lat, lat), between(model_lon, lon)
        return cls(rows, columns, model_lat[rows], model_lon[columns], Placement(down, across))

    def cos_view(self, satellite_longitude: float) -> Field:
        lat = self.lat[:, None]
        return dot(satellite_vector(lat, self.lon, satellite_longitude), up_vector(lat, self.lon)).astype(np.float32)

    def spread(self, block: Field) -> Field:
        """A block of the model on these nodes: the last may repeat, and an axis of one value serves them all."""
        rows, columns = (
            np.minimum(indices - indices[0], size - 1)
            for indices, size in zip((self.rows, self.columns), block.shape[-2:], strict=True)
        )
        return block[..., rows[:, None], columns]


def whole_degrees(pixels: Axis) -> Axis:
    """Nodes that enclose the pixels, in their direction."""
    nodes = np.arange(np.floor(pixels.min()), np.ceil(pixels.max()) + 1)
    return nodes[::-1] if pixels[0] > pixels[-1] else nodes


def nwp_profile(
    blocks: Mapping[str, Field],
    pressure: Axis,
    nodes: Nodes,
    ground_height: Field,
    satellite_longitude: float,
    sensor: Sensor,
    settings: HeightSettings,
    when: str,
) -> Profile:
    """From blocks of the atmosphere's variables at one time."""
    fields = {}
    for name, block in blocks.items():
        # A tile under a hole in the model is missing; only a field that is wrong stops the work.
        if np.isfinite(block).any():
            check_field(name, block, f"The NWP's {name}{when}")
        fields[name] = nodes.spread(block[0] if when else block)
    return model_profile(pressure, fields, nodes.cos_view(satellite_longitude), ground_height, sensor.ir1_um, settings)


def reference_profile(
    time: np.datetime64, nodes: Nodes, satellite_longitude: float, sensor: Sensor, settings: HeightSettings
) -> Profile:
    """Over a sea. ``methods.site`` adds the land."""
    air = reference_atmosphere(nodes.lat, time)
    columns = {
        "air_temperature": air.temperature,
        "geopotential_height": air.height,
        "specific_humidity": air.humidity,
        "surface_temperature": air.sea_temperature,
    }
    fields = {
        name: np.repeat(column.astype(np.float32)[..., None], nodes.lon.size, -1) for name, column in columns.items()
    }
    cos_view = nodes.cos_view(satellite_longitude)
    return model_profile(air.pressure, fields, cos_view, np.zeros_like(cos_view), sensor.ir1_um, settings)


def brightness_temperature_profile(
    atmosphere: xr.Dataset, platform: str, satellite_zenith: float | xr.DataArray
) -> xr.DataArray:
    """The ``ir1`` (K) that the satellite would see from a black surface at each level's air temperature.

    ``satellite_zenith`` is in degrees: one number, or a DataArray that broadcasts against the model's grid.
    The result is on the atmosphere's levels, and as lazy as the atmosphere. An atmosphere that brings its own
    ``brightness_temperature`` gives that.
    """
    air, sensor = as_atmosphere(atmosphere), find_sensor(platform)
    if "brightness_temperature" in air:
        return air["brightness_temperature"]
    if not isinstance(satellite_zenith, xr.DataArray):
        values = np.asarray(satellite_zenith, float)
        satellite_zenith = xr.DataArray(values, dims=["satellite_zenith"][: values.ndim])
    zenith = standard_axes(satellite_zenith.to_dataset(name="zenith"))["zenith"]
    if ((zenith < 0) | (zenith >= 90)).any():
        raise InputError("A satellite zenith must be from 0 up to 90. Give it in degrees.")
    air = air.chunk(level=-1) if air.chunks else air
    profile = xr.apply_ufunc(
        _levels_last,
        *(air[name] for name in ("air_temperature", "specific_humidity", "geopotential_height")),
        np.cos(np.radians(zenith)),
        air.get("surface_altitude", np.nan),
        kwargs={"pressure": air.level.values, "wavelength_um": sensor.ir1_um},
        input_core_dims=[["level"]] * 3 + [[], []],
        output_core_dims=[["level"]],
        dask="parallelized",
        output_dtypes=[np.float32],
        keep_attrs=False,
    )
    attrs = {"long_name": f"{sensor.platform} ir1 of a black surface at each level", "units": "K"}
    return profile.transpose(*air["air_temperature"].dims, ...).rename("brightness_temperature").assign_attrs(attrs)


def _levels_last(*fields: Any, pressure: Axis, wavelength_um: float) -> Field:
    *columns, cos_zenith, ground = fields
    shape = np.broadcast_shapes(columns[0].shape[:-1], np.shape(cos_zenith))
    levels_first = (np.moveaxis(np.broadcast_to(column, (*shape, pressure.size)), -1, 0) for column in columns)
    temperature, humidity, height = levels_first
    return np.moveaxis(
        window_profile(pressure, temperature, humidity, height, cos_zenith, wavelength_um, ground)[0], 0, -1
    )
