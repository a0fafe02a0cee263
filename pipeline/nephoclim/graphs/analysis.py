"""The cloud analysis as a graph. ``analyse`` hands it to dask whole, and a run cuts it into pieces of work."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.task_spec import List, Task

from nephoclim.graphs.blocks import Tile
from nephoclim.graphs.recipe import Key
from nephoclim.graphs.surroundings import Surroundings
from nephoclim.graphs.work import Work
from nephoclim.layout.axes import like_input
from nephoclim.methods import published
from nephoclim.methods.cloud_type import halo
from nephoclim.methods.improved import image as improved
from nephoclim.methods.improved.history import REMEMBERED, history_of, sighting_of
from nephoclim.methods.improved.signals import signals_of
from nephoclim.methods.inputs import Channels, Field
from nephoclim.methods.packing import Packed, pack
from nephoclim.methods.published import Image, seen_ir1
from nephoclim.physics.geometry import earth_sun_distance, sun_direction
from nephoclim.sensors import PlanckBand
from nephoclim.settings import SettingsLike, as_method
from nephoclim.times import DurationLike
from nephoclim.variables.definition import Variable
from nephoclim.variables.products import CLOUDS, MONTHLY, TEN_DAY
from nephoclim.variables.scenes import SURFACE

#: Degrees of solar zenith: more than a slot's true time, and the gaps between sampled pixels, can hide.
_DUSK_MARGIN = 20


class Inputs(NamedTuple):
    """What one image's products depend on."""

    detection: tuple[int, ...]
    #: Further images, for the variables in ``MONTH_DEPENDENT``.
    month: tuple[int, ...]
    nwp: tuple[np.datetime64, ...]


class Analysis(Surroundings):
    """A step's ``tile`` includes the halo. Its ``core`` is the part that is kept."""

    def __init__(
        self,
        scenes: xr.Dataset,
        atmosphere: xr.Dataset | None = None,
        method: str = "improved",
        settings: SettingsLike = None,
        nwp_tolerance: DurationLike = "12h",
    ) -> None:
        self.method = as_method(method)
        super().__init__(scenes, atmosphere, settings, nwp_tolerance)
        self.variables = CLOUDS[self.method]
        self._needs_month = self.method == "published" or not self.settings.microphysics.joint_retrieval

    def inputs(self, image: int) -> Inputs:
        days, hour = self.timeline.days_before(image, self.settings.clear_sky.days), self.timeline.hour_before(image)
        month = self.timeline.members(*self.timeline.group_of(image)) if self._needs_month else []
        # The improved method compares each earlier day with the model of that day.
        modelled = [image, *days] if self.method == "improved" else [image]
        nwp = sorted({time for other in modelled for time in self.nwp[other]}) if self._nwp_time.size else []
        return Inputs((*days, *([] if hour is None else [hour]), image), tuple(month), tuple(self._nwp_time[nwp]))

    def work(self, images: Sequence[int], rows: slice, *, ten_day: bool = False) -> Work:
        """The monthly map and the products of images that share a month and a time of day, on a band of rows."""
        top, bottom, _ = rows.indices(self.grid.rows)
        core = Tile(top, bottom, 0, self.grid.columns)
        monthly = self.key(self._stored_monthly, *self.timeline.group_of(images[0]), core)
        outputs: list[tuple[str, int | None, Key]] = [("clear_sky/monthly", None, monthly)]
        for image in map(int, images):
            if ten_day:
                outputs.append(("clear_sky/ten_day", image, self.key(self._stored_ten_day, image, core)))
            outputs.append(("clouds", image, self.key(self._clouds, image, core)))
        stored = {name: blocks for name, blocks in self.blocks.items() if name not in SURFACE}
        if not all(blocks.is_stored for blocks in stored.values()):
            return Work(self.cut([key for _, _, key in outputs]), outputs)
        # Writing down and pickling the tasks would keep one client too busy to feed a few workers. So a worker
        # gets the recipe, and of the surface fields, which are in memory, only its band.
        recipe = copy.copy(self)
        recipe.scenes, recipe.blocks = xr.Dataset(), stored
        steps = [self._terrain] if self.atmosphere is None else [self._terrain, self._model_ground]
        ground = self.cut([self.key(step, self._with_halo(core)) for step in steps])
        return Work(ground, outputs, recipe, (*self.key(self._nwp_profile), *self.key(self._reference_profile)))

    def dataset(self) -> xr.Dataset:
        """Unpacked as xarray unpacks an archive, so that a lazy value and a stored one agree to the last bit."""
        dtypes = {name: variable.dtype for name, variable in self.variables.items()}
        arrays = self.lazy_arrays(self._analyse, ((1,) * self.times.size, *self.tiling.chunks), dtypes)
        packed = {
            name: (("time", "lat", "lon"), arrays[name], variable.attrs | variable.packing)
            for name, variable in self.variables.items()
        }
        clouds = xr.decode_cf(xr.Dataset(packed, attrs=self.attrs | {"method": self.method}), decode_timedelta=False)
        return clouds.assign_coords({name: self.scenes.variables[name] for name in clouds["cloud_mask"].dims})

    def _with_halo(self, core: Tile) -> Tile:
        return core.with_halo(halo(self.settings.types), self.grid)

    def _analyse(self, image: int, *block: int) -> Task:
        return Task(None, _with_time_axis, self._clouds(image, self.tiling[block]))

    def _stored_monthly(self, month: int, time_of_day: int, core: Tile) -> Task:
        tile = self._with_halo(core)
        return Task(
            None, _pack_composite, self.ref(self._monthly, month, time_of_day, tile), MONTHLY, core.within(tile)
        )

    def _stored_ten_day(self, image: int, core: Tile) -> Task:
        tile = self._with_halo(core)
        return Task(None, _pack_composite, self.ref(self._ten_day, image, tile), TEN_DAY, core.within(tile))

    def _clouds(self, image: int, core: Tile) -> Task:
        tile = self._with_halo(core)
        monthly = self.ref(self._monthly, *self.timeline.group_of(image), tile) if self._needs_month else None
        subject, before = self._image(image, tile), self._hour_before(image, tile)
        if self.method == "published":
            ten_day = self.ref(self._ten_day, image, tile)
            fields = Task(None, published.analyse_image, subject, before, ten_day, monthly, self.settings)
        else:
            signals, history = self.ref(self._signals, image, tile), self._history(image, tile)
            fields = Task(None, improved.analyse_image, subject, before, signals, history, monthly, self.settings)
        return Task(None, pack, fields, self.variables, core.within(tile))

    def _image(self, image: int, tile: Tile, channels: Sequence[str] = Channels._fields) -> Task:
        fields = List(*(self.channel(name, image if name in channels else None, tile) for name in Channels._fields))
        around = self.ref(self._angles, image, tile), self.ref(self._terrain, tile), self.ref(self._air, image, tile)
        distance = float(earth_sun_distance(self.times[image]))
        return Task(None, _image, fields, *around, self.sensor, self._planck(image), distance)

    def _planck(self, image: int) -> PlanckBand | None:
        names = "ir4_wavenumber", "ir4_planck_offset", "ir4_planck_slope"
        constants = [float(self.per_image[name][image]) if name in self.per_image else np.nan for name in names]
        return PlanckBand(*constants) if np.isfinite(constants).all() else None

    def _hour_before(self, image: int, tile: Tile) -> Any:
        """Its ``ir4`` − ``ir1``. Only test F wants it, so it is not read for a tile in full daylight."""
        before = self.timeline.hour_before(image)
        if before is None or "ir4" not in self.blocks or self._in_daylight(image, tile):
            return self.ref(self._nothing, tile)
        return Task(None, np.subtract, self.channel("ir4", before, tile), self.channel("ir1", before, tile))

    def _in_daylight(self, image: int, tile: Tile) -> bool:
        lat, lon = (np.linspace(axis[0], axis[-1], 9) for axis in (self.lat[tile.rows], self.lon[tile.columns]))
        zenith = sun_direction(self.times[image], lat[:, None], lon).zenith
        return bool(zenith.max() < self.settings.detection.night_zenith - _DUSK_MARGIN)

    def _signals(self, image: int, tile: Tile) -> Task:
        return Task(None, signals_of, self._image(image, tile, REMEMBERED), self.settings.improved)

    def _sighting(self, image: int, tile: Tile) -> Task:
        subject, signals = self._image(image, tile, REMEMBERED), self.ref(self._signals, image, tile)
        return Task(None, sighting_of, subject, signals, self.settings)

    def _history(self, image: int, tile: Tile) -> Task:
        days = self.timeline.days_before(image, self.settings.clear_sky.days)
        sightings = List(*(self.ref(self._sighting, day, tile) for day in days))
        yesterday_seen = bool(self.timeline.days_before(image, 1))
        return Task(None, history_of, tile.shape, sightings, not self.nwp[image], yesterday_seen)


def _image(fields: list[Field], *surroundings: Any) -> Image:
    image = Image(Channels(*fields), *surroundings)
    ir1 = seen_ir1(image.channels.ir1, image.angles.cos_view, image.air)
    return replace(image, channels=image.channels._replace(ir1=ir1))


def _pack_composite(composite: Any, variables: Mapping[str, Variable], core: tuple[slice, slice]) -> Packed:
    return pack(composite._asdict(), variables, core)


def _with_time_axis(packed: Packed) -> Packed:
    return {name: values[None] for name, values in packed.items()}


def analyse(
    scenes: xr.Dataset,
    atmosphere: xr.Dataset | None = None,
    method: str = "improved",
    settings: SettingsLike = None,
    *,
    nwp_tolerance: DurationLike = "12h",
) -> xr.Dataset:
    """The cloud mask, type, top and droplet radius of every image, as a lazy Dataset on (time, lat, lon).

    ``atmosphere`` is NWP, as ``open_atmosphere`` gives it. An image with none within ``nwp_tolerance`` gets a
    reference atmosphere, and a flag in ``quality``. ``method`` is ``"improved"`` or ``"published"``. ``settings`` is a
    ``Settings``, a nested dict or the path of a TOML file. Missing pixels are NaN.
    """
    return like_input(Analysis(scenes, atmosphere, method, settings, nwp_tolerance).dataset(), scenes)
