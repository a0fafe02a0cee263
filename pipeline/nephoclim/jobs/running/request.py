"""What a run is asked to do, checked and opened, and whether an archive can take it."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nephoclim.archive.axis import Axis, check_span
from nephoclim.archive.products import ProductsArchive, Shape
from nephoclim.archive.sealing import digest
from nephoclim.errors import InputError
from nephoclim.jobs.running.nwp import GivenNwp, Period
from nephoclim.jobs.running.scenes import Scenes
from nephoclim.settings import Method, Settings
from nephoclim.times import DAY, SECOND, format_duration, format_time

#: Raise it with any change of code or tables that changes a stored value: every archive then becomes stale.
ALGORITHM_REVISION = 1


@dataclass(frozen=True)
class Request:
    scenes: Scenes
    nwp: GivenNwp | None
    tolerance: np.timedelta64
    method: Method
    settings: Settings
    start: np.datetime64 | None
    end: np.datetime64 | None

    @property
    def shape(self) -> Shape:
        scenes = self.scenes
        pixels = scenes.grid.pixels_per_cell(self.settings.cells.cell_km)
        return Shape(scenes.platform, self.method, scenes.grid, pixels, scenes.simulated)

    @cached_property
    def recipe(self) -> str:
        """A digest of what all images share."""
        settings = self.settings.model_dump(mode="json")
        return digest([ALGORITHM_REVISION, self.method, settings, self.scenes.surface_digest])

    @property
    def history(self) -> np.timedelta64:
        return self.settings.clear_sky.days * DAY

    @property
    def period(self) -> Period:
        axis = self.scenes.axis
        first, last = axis.first, axis.last
        return first if self.start is None else max(first, self.start), last if self.end is None else min(
            last, self.end
        )

    def part_of(self, month: str) -> Period:
        """The part of a month that is asked for."""
        first, last = bounds(month)
        return first if self.start is None else max(first, self.start), last if self.end is None else min(
            last, self.end
        )

    def attrs(self, archive: ProductsArchive | None) -> dict[str, Any]:
        """For the archive's root. What was once made from simulated NWP stays marked, since its copy stays."""
        simulated = set(archive.attrs.get("simulated_inputs", ())) if archive else set()
        simulated |= {"scenes"} if self.scenes.simulated else set()
        simulated |= {"atmosphere"} if self.nwp and self.nwp.simulated else set()
        return {
            "settings": self.settings.model_dump_json(),
            "nwp_tolerance": format_duration(self.tolerance),
            "algorithm_revision": ALGORITHM_REVISION,
            "recipe": self.recipe,
            "unusual_bands": " ".join(self.scenes.unusual_bands) or None,
            "simulated": "true" if simulated else None,
            "simulated_inputs": sorted(simulated) or None,
        }

    def axis(self, archive: ProductsArchive | None) -> Axis:
        """The archive's axis, lengthened to the slots of the scenes in the period."""
        own, (start, end) = self.scenes.axis, self.period
        ends = own.times([own.positions(start - SECOND) + 1, own.positions(end)])
        if archive is None:
            return Axis.covering(ends, own.step)
        axis = archive.axis.including(ends)
        check_span([("The first image", axis.first), ("the last", axis.last)], archive.cadence)
        return axis

    def changed_settings(self, archive: ProductsArchive) -> list[str]:
        """Each setting that is not what the archive records, in words."""
        held, asked = (
            _by_path(json.loads(text)) for text in (archive.attrs["settings"], self.settings.model_dump_json())
        )
        return [
            f"{path} from {held.get(path, 'unset')} to {value}"
            for path, value in asked.items()
            if held.get(path) != value
        ]

    def check_has_images(self) -> None:
        scenes = self.scenes
        if not any(scenes.between(*self.part_of(month)) for month in scenes.months_between(*self.period)):
            span = f"{format_time(scenes.axis.first)} to {format_time(scenes.axis.last)}"
            if self.start is None and self.end is None:
                raise InputError(f"{scenes.name} holds no image with a value. Ingest some first.")
            raise InputError(f"{scenes.name} ({span}) holds no image in that period. Check --start and --end.")

    def check_fits(self, archive: ProductsArchive) -> None:
        """Refuse an archive that was made for something else."""
        held, asked, axis = archive.shape, self.shape, self.scenes.axis
        cadences = archive.cadence, np.timedelta64(axis.step, "s")
        on_axis = not (axis.first - archive.axis.first) % archive.cadence
        on_axis &= axis.count == 1 or not cadences[1] % archive.cadence
        differences = [
            (held.platform, asked.platform),
            (f"the method {held.method}", f"the method {asked.method}"),
            ("", "") if held.grid.matches(asked.grid) else (str(held.grid), str(asked.grid)),
            tuple("cells of {} × {} pixels".format(*each.pixels_per_cell) for each in (held, asked)),
            tuple("simulated scenes" if each.simulated_scenes else "real scenes" for each in (held, asked)),
            ("", "") if on_axis else (_slots(archive.axis, cadences[0]), _slots(axis, cadences[1])),
        ]
        for has, wanted in differences:
            if has != wanted:
                raise InputError(
                    f"{archive.store.name} was made for {has}, and this run is for {wanted}.\n"
                    "Give another archive with --to, or add --rebuild to replace this one."
                )


def _by_path(table: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """Nested tables as ``{"clear_sky.days": "10", ...}``."""
    found: dict[str, str] = {}
    for key, value in table.items():
        found |= _by_path(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: json.dumps(value)}
    return found


def bounds(month: str) -> Period:
    first = np.datetime64(month, "M")
    return first.astype("M8[s]"), (first + np.timedelta64(1, "M")).astype("M8[s]") - SECOND


def _slots(axis: Axis, cadence: np.timedelta64) -> str:
    return f"a slot every {format_duration(cadence)} from {format_time(axis.first)}"
