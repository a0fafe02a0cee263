"""A user's own imagery, already on a grid, in NetCDF or Zarr."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.files import FileRef, Location, StorageOptions, as_locations, expand, names_of
from nephoclim.grid import Grid
from nephoclim.layout.axes import find_axis
from nephoclim.layout.joining import all_times, joined
from nephoclim.layout.lazy import arranged, sample
from nephoclim.layout.packing import unpacked
from nephoclim.layout.scenes import CHANNEL_NAMES, as_scenes, channel_names, is_simulated, scene_part
from nephoclim.layout.units import stated_units
from nephoclim.layout.weather_fields import field_names
from nephoclim.names import BAND_ATTRIBUTE, folded, listed, matching
from nephoclim.physics.geometry import sun_direction
from nephoclim.readers.bands import is_same_band
from nephoclim.readers.gridded_files import chunk_stamps, open_lazily, stamp
from nephoclim.readers.gridded_source import sources_of
from nephoclim.readers.netcdf import is_netcdf
from nephoclim.readers.source import ForeignFileError, SceneSource
from nephoclim.variables.scenes import CHANNELS, PER_IMAGE, SURFACE, VALID_RANGE

_SMALL_IMAGE_CELLS = 10_000
#: Solar zeniths. Under a higher sun even clear sea passes 2%; in twilight a fraction stays below about 0.25.
_HIGH_SUN, _TWILIGHT, _BRIGHTEST_TWILIGHT = 70, (85, 90), 0.25


def open_gridded(
    inputs: Location | FileRef | Iterable[Location | FileRef],
    *,
    platform: str | None = None,
    storage_options: StorageOptions = None,
) -> xr.Dataset:
    """One file or many, with some times or channels each, as one lazily indexed Dataset in the scene layout."""
    parts: dict[str, xr.Dataset] = {}
    locations = as_locations(inputs)
    for file in expand(locations, storage_options):
        try:
            parts[file.name] = _standard(_imagery(file, None), file.name, platform, inspect=not parts)
        except ForeignFileError:
            if file.named:
                raise
    if not parts:
        raise InputError(
            f"There is no scene archive, and no NetCDF or Zarr with imagery, in {names_of(locations)}.\n"
            "Check the path. A satellite's own files go through nephoclim ingest first."
        )
    name = listed(parts, most=2)
    return as_scenes(_join(parts) if len(parts) > 1 else parts[name], name)


def gridded_sources(
    file: FileRef, *, channels: Mapping[str, str] | None = None, platform: str | None = None
) -> list[SceneSource]:
    """A source for each time in the file. ``channels`` may name the variable that holds a channel."""
    raw = _imagery(file, channels)
    scenes = _standard(raw, file.name, platform)
    return sources_of(scenes, file.name, _signatures(file, raw, scenes), _bands(raw, file.name))


def dataset_sources(
    dataset: xr.Dataset, *, channels: Mapping[str, str] | None = None, platform: str | None = None
) -> list[SceneSource]:
    """The same for a Dataset. Nothing vouches for its values, so the signatures are empty."""
    name = "The dataset"
    raw = _with_channels(unpacked(dataset, name), channels, name)
    scenes = _standard(raw, name, platform, inspect=True)
    # Every source carries these to its worker, which must not be sent the graph behind them each time.
    scenes = scenes.assign({key: scenes[key].compute(scheduler="synchronous") for key in SURFACE if key in scenes})
    signatures = [{key: "" for key in CHANNELS if key in scenes}] * scenes.sizes["time"]
    return sources_of(scenes, name, signatures, _bands(raw, name))


def _imagery(file: FileRef, channels: Mapping[str, str] | None) -> xr.Dataset:
    if not (file.named or file.is_zarr or is_netcdf(file.read(0, 8))):
        raise ForeignFileError(f"{file.name} is not NetCDF or Zarr.")
    raw = open_lazily(file)
    if raw.attrs.get("nephoclim_archive") == "products":
        raise ForeignFileError(f"{file.name} is an archive of products, not of scenes. Check the path.")
    for key, variable in raw.variables.items():
        variable.encoding["stored_as"] = key
    return _with_channels(raw, channels, file.name)


def _with_channels(raw: xr.Dataset, channels: Mapping[str, str] | None, name: str) -> xr.Dataset:
    """The dataset, with the variables that the user chose in the place of their channels."""
    chosen = {key: own for key, choice in (channels or {}).items() if (own := _chosen(raw, key, choice)) is not None}
    displaced = [own for key in chosen for own in matching(raw, CHANNEL_NAMES[key])]
    placed = {key: _as_channel(raw, key, own) for key, own in chosen.items()}
    raw = raw.drop_vars({*displaced, *chosen.values()}).assign(placed)
    present = set(channel_names(raw, name))
    # Weather models have a "vis" too: visibility.
    if not present or (present == {"vis"} and set(field_names(raw)) - {"surface_altitude"}):
        raise ForeignFileError(
            f"{name} holds {listed(raw.data_vars)}, but no channel.\n"
            "Name the channels vis, ir1, ir2, wv and ir4, or choose a variable as in --channel ir1=NAME."
        )
    return raw


def _chosen(raw: xr.Dataset, channel: str, choice: str) -> Hashable | None:
    """The variable that a choice names, unless the channel says that it is that band already."""
    if any(is_same_band(_band_of(raw.variables[own]), choice) for own in matching(raw, CHANNEL_NAMES[channel])):
        return None
    return next(iter(matching(raw, [re.escape(folded(choice))])), None)


def _as_channel(raw: xr.Dataset, channel: str, own: Hashable) -> xr.Variable:
    """A chosen variable's name stands for its band: ``tbb_13`` and ``tbb_14`` must no more mix than B13 and B14."""
    variable = raw.variables[own].copy(deep=False)
    if not matching([own], CHANNEL_NAMES[channel]):
        variable.attrs = variable.attrs | {BAND_ATTRIBUTE: str(own)}
    return variable


def _band_of(variable: xr.Variable) -> str:
    return str(variable.attrs.get(BAND_ATTRIBUTE, "")).strip()


def _bands(raw: xr.Dataset, name: str) -> dict[str, str]:
    return {key: band for key, own in channel_names(raw, name).items() if (band := _band_of(raw.variables[own]))}


def _standard(raw: xr.Dataset, name: str, platform: str | None, inspect: bool = False) -> xr.Dataset:
    """Large images with units are left unread, since a source checks each as it reads it."""
    unitless = [key for key, own in channel_names(raw, name).items() if not stated_units(raw.variables[own])]
    lengths = [raw.variables[key].size for axis in ("lat", "lon") if (key := find_axis(raw, axis))]
    is_small = math.prod(lengths) < _SMALL_IMAGE_CELLS
    scenes = scene_part(raw, name, platform, inspect=inspect or is_small or bool(unitless))
    if "vis" in unitless:
        _check_dim_light(scenes, name)
    return scenes


def _check_dim_light(scenes: xr.Dataset, name: str) -> None:
    """With no high sun in a file, percentages stay as small as fractions, and would be read as bright cloud."""
    lat, lon = (sample(scenes.variables[axis], 1, across=16) for axis in ("lat", "lon"))
    zenith = sun_direction(sample(scenes.variables["time"], 50, 1)[:, None, None], lat[:, None], lon).zenith
    twilight = (zenith > _TWILIGHT[0]) & (zenith < _TWILIGHT[1])
    if zenith.min() > _HIGH_SUN and twilight.any():
        values = sample(scenes.variables["vis"], 50, across=16)[twilight]
        if np.mean((values > _BRIGHTEST_TWILIGHT) & (values <= VALID_RANGE["vis"][1])) > 0.25:
            raise InputError(
                f"{name}: vis has no units, and under so low a sun its values could be fractions or percent.\n"
                "Set its units attribute to '1' or '%'."
            )


def _signatures(file: FileRef, raw: xr.Dataset, scenes: xr.Dataset) -> list[dict[str, str]]:
    """For each time, a signature for each channel; none at all for a time of which a Zarr store has no chunk."""
    own = {key: raw.variables[name] for key, name in channel_names(raw, file.name).items()}
    stored = {key: variable.encoding["stored_as"] for key, variable in own.items()}
    if not file.is_zarr:
        return [{key: f"{file.signature}:{name}" for key, name in stored.items()}] * scenes.sizes["time"]
    as_stored = raw.drop_vars(channel_names(raw, file.name).values()).assign({stored[key]: own[key] for key in own})
    stamps = chunk_stamps(file, as_stored, stored.values())
    described = {
        key: stamp(variable.attrs, *(variable.encoding.get(name) for name in ("scale_factor", "add_offset")))
        for key, variable in own.items()
    }
    facts = np.transpose([scenes.variables[key].values for key in PER_IMAGE if key in scenes]).tolist()
    return [
        {key: f"{stamp(int(described[key]), int(stamps[name][image]), constants):x}" for key, name in stored.items()}
        if any(each[image] for each in stamps.values())
        else {}
        for image, constants in enumerate(facts)
    ]


def _join(parts: dict[str, xr.Dataset]) -> xr.Dataset:
    (first_name, first), *_ = parts.items()
    grid = Grid.from_axes(first.lat, first.lon)
    for name, part in parts.items():
        other = Grid.from_axes(part.lat, part.lon)
        if part.platform != first.platform or not other.matches(grid):
            raise InputError(
                f"{first_name} holds {first.platform} on {grid}, but {name} holds {part.platform} on {other}.\n"
                "Open them separately."
            )
    times = all_times(parts.values())
    variables = {}
    for key in dict.fromkeys(key for part in parts.values() for key in part.data_vars):
        fields = [part[key] for part in parts.values() if key in part]
        if key == "observation_time":
            sizes = {"lat": grid.rows}
            fields = [
                xr.DataArray(arranged(each.variable, {"time": each.sizes["time"]} | sizes), {"time": each["time"]})
                for each in fields
            ]
        dtype = "M8[s]" if key == "observation_time" else float if key in PER_IMAGE else np.float32
        variables[key] = fields[0].variable if key in SURFACE else joined(fields, times, dtype)
    simulated = {"simulated": "true"} if any(map(is_simulated, parts.values())) else {}
    return xr.Dataset(variables, {"time": times, "lat": first.lat, "lon": first.lon}, first.attrs | simulated)
