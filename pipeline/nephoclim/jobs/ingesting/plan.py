"""What an ingest is to do, worked out and checked before a byte is written."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from nephoclim.archive.axis import as_cadence, check_span, nearest_slot
from nephoclim.archive.index import Slot, month_name
from nephoclim.archive.scene_writer import Layout
from nephoclim.archive.scenes import SceneArchive
from nephoclim.errors import InputError, MissingExtraError
from nephoclim.grid import DEFAULT_RESOLUTION, Grid
from nephoclim.jobs.ingesting.bands import check_bands
from nephoclim.jobs.ingesting.slots import SlotWork
from nephoclim.readers.bands import standard_choices
from nephoclim.readers.source import SceneSource
from nephoclim.times import DAY, HOUR, SECOND, DurationLike, TimeLike, format_duration, parse_time

_OWN_ARCHIVE = "Ingest it into an archive of its own."
_OR_REBUILD = "Leave the option out, use another archive, or add --rebuild to discard this one."


@dataclass(frozen=True)
class Wishes:
    """What the user has asked of the archive. What is None is the archive's own, or follows from the scenes."""

    bbox: tuple[float, float, float, float] | None = None
    resolution: float | None = None
    cadence: np.timedelta64 | None = None
    start: np.datetime64 | None = None
    rebuild: bool = False
    #: The bands that were chosen, by channel.
    channels: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def checked(
        cls,
        bbox: Sequence[float] | None,
        resolution: float | None,
        cadence: DurationLike | None,
        start: TimeLike | None,
        rebuild: bool = False,
        channels: Mapping[str, str] | None = None,
    ) -> Self:
        box = None
        if bbox is not None:
            try:
                west, south, east, north = map(float, bbox)
            except (TypeError, ValueError):
                raise InputError(f"{bbox!r} is not a box. Give west, south, east and north in degrees.") from None
            box = west, south, east, north
        # One of the two alone is checked with a harmless stand-in for the other.
        corners = box or (0.0, 0.0, 0.0, 0.0)
        Grid.from_bbox(*corners, 1.0 if resolution is None else resolution)
        step = None if cadence is None else as_cadence(cadence)
        return cls(
            box, resolution, step, None if start is None else parse_time(start), rebuild, standard_choices(channels)
        )


@dataclass(frozen=True)
class Plan:
    layout: Layout
    #: The slots for which something has to be read, in order of time.
    work: list[SlotWork]
    #: The slots of the sources that need nothing.
    up_to_date: int
    #: Set if the axis has to reach further back.
    start: np.datetime64 | None


def make_plan(sources: Sequence[SceneSource], archive: SceneArchive | None, wishes: Wishes) -> Plan:
    """The plan for at least one source. Whatever does not fit the archive, or the other sources, is refused."""
    layout = _layout(sources, archive, wishes)
    check_bands(sources, archive, wishes.channels)
    start = None if wishes.start is None else nearest_slot(wishes.start, layout.cadence)
    _check_times(sources, archive, start, layout.cadence)
    by_slot: dict[np.datetime64, list[SceneSource]] = defaultdict(list)
    for source in sources:
        by_slot[nearest_slot(source.time, layout.cadence)].append(source)
    slots = [
        SlotWork(slot, archive.slots(month_name(slot)).get(slot, Slot()) if archive else Slot(), members)
        for slot, members in sorted(by_slot.items())
    ]
    work = [slot for slot in slots if slot.is_needed()]
    has_room = start is None or (archive is not None and archive.axis.first <= start)
    return Plan(layout, work, len(slots) - len(work), None if has_room else start)


def _layout(sources: Sequence[SceneSource], archive: SceneArchive | None, wishes: Wishes) -> Layout:
    first = sources[0]
    if archive is None:
        cadence = own_cadence(sources) if wishes.cadence is None else wishes.cadence
        layout = Layout(first.platform, _new_grid(sources, wishes), cadence, first.simulated)
        model = f"{first.name} is"
    else:
        layout = Layout(archive.platform, archive.grid, archive.cadence, archive.simulated)
        model = f"{archive.store.name} holds"
    for source in sources:
        if (source.platform, source.simulated) != (layout.platform, layout.simulated):
            raise InputError(f"{model} {_kind(layout)}, but {source.name} is {_kind(source)}.\n{_OWN_ARCHIVE}")
    if archive is not None:
        _check_wishes(archive, wishes, is_gridded=any(source.own_grid for source in sources))
    for grid, source in {source.own_grid: source for source in reversed(sources) if source.own_grid}.items():
        if not (kept := _kept_cells(source, wishes)).matches(layout.grid):
            whose = archive.store.name if archive else "The first scene"
            cut = "" if kept == grid else ", cut as asked,"
            raise InputError(f"{whose} is on {layout.grid}, but {source.name}{cut} is on {kept}.\n{_OWN_ARCHIVE}")
    return layout


def _kind(imagery: Layout | SceneSource) -> str:
    return f"simulated {imagery.platform}" if imagery.simulated else imagery.platform


def _check_wishes(archive: SceneArchive, wishes: Wishes, is_gridded: bool) -> None:
    name, grid = archive.store.name, archive.grid
    if wishes.cadence is not None and wishes.cadence != archive.cadence:
        held, asked = format_duration(archive.cadence), format_duration(wishes.cadence)
        raise InputError(f"{name} has a cadence of {held}, not {asked}.\n{_OR_REBUILD}")
    resolution = grid.lat_step if wishes.resolution is None else wishes.resolution
    if not np.isclose(resolution, grid.lat_step, rtol=1e-4):
        raise InputError(f"{name} is on {grid}, not at {resolution:g}°.\n{_OR_REBUILD}")
    if wishes.bbox and not is_gridded and not (asked_for := Grid.from_bbox(*wishes.bbox, resolution)).matches(grid):
        raise InputError(f"{name} is on {grid}, not {asked_for}.\n{_OR_REBUILD}")


def _new_grid(sources: Sequence[SceneSource], wishes: Wishes) -> Grid:
    if gridded := next((source for source in sources if source.own_grid), None):
        return _kept_cells(gridded, wishes)
    if wishes.bbox:
        return Grid.from_bbox(*wishes.bbox, wishes.resolution or DEFAULT_RESOLUTION)
    errors: dict[str, InputError] = {}
    for source in sources:
        try:
            return source.default_grid(wishes.resolution)
        except InputError as error:
            # A damaged file is named when it is read. The same error twice is not about a file.
            if isinstance(error, MissingExtraError) or errors.setdefault(str(error), error) is not error:
                raise
    raise next(iter(errors.values()))


def _kept_cells(source: SceneSource, wishes: Wishes) -> Grid:
    """Gridded input keeps its cells, or those whose centres are in the box, unless another resolution is asked for."""
    grid = source.own_grid or source.default_grid()
    if wishes.resolution is not None and not np.isclose(wishes.resolution, grid.lat_step, rtol=1e-4):
        return Grid.from_bbox(*(wishes.bbox or grid.bbox), wishes.resolution)
    if wishes.bbox is None:
        return grid
    west, south, east, north = wishes.bbox
    slack, width = grid.lon_step / 50, east - west + (360 if east < west else 0)
    rows = np.flatnonzero(abs(grid.lat - (north + south) / 2) <= (north - south) / 2 + grid.lat_step / 50)
    columns = np.flatnonzero((grid.lon - west + slack) % 360 <= width + 2 * slack)
    if not (rows.size and columns.size) or columns[-1] - columns[0] >= columns.size:
        raise InputError(
            f"{source.name} is on {grid}, and the box {west:g} {south:g} {east:g} {north:g} "
            "holds no single piece of it. Choose a box inside it."
        )
    first_lon = round((float(grid.lon[columns[0]]) + 180) % 360 - 180, 9)
    return Grid(float(grid.lat[rows[0]]), first_lon, grid.lat_step, grid.lon_step, rows.size, columns.size)


def own_cadence(sources: Sequence[SceneSource]) -> np.timedelta64:
    """An hour, unless three or more gridded scenes show a steady step under that. Gaps and jitter are allowed."""
    times = np.unique(np.array([source.time for source in sources if source.own_grid], "M8[s]"))
    if times.size < 3:
        return HOUR
    gaps = np.diff(times) / SECOND
    shortest = float(np.median(gaps[gaps < 1.25 * gaps.min()]))
    step = int(shortest) if shortest < 55 else 60 * round(shortest / 60)
    is_steady = (abs(gaps / step - np.rint(gaps / step)) <= 0.1).all()
    return step * SECOND if is_steady and step < 3600 and not DAY % (step * SECOND) else HOUR


def _check_times(
    sources: Sequence[SceneSource], archive: SceneArchive | None, start: np.datetime64 | None, cadence: np.timedelta64
) -> None:
    first, last = (choose(sources, key=lambda source: source.time) for choose in (min, max))
    ends = [(first.name, first.time), (last.name, last.time)]
    if archive is not None:
        ends += [(archive.store.name, archive.axis.first), (archive.store.name, archive.axis.last)]
    if start is not None and start < first.time:
        ends.append(("--start", start))
    check_span(ends, cadence)
