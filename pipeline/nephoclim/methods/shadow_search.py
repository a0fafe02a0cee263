"""Finding shadows: a ray from each pixel of a cloud's edge, and agreement among the rays of one piece of outline.

Positions are in pixels, as complex numbers: column + i × row.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from nephoclim.methods.inputs import Field
from nephoclim.methods.shadow import Floats, Steps
from nephoclim.settings.shadow import SearchSettings

Indices = NDArray[np.intp]

#: Rays are sampled every half pixel. An edge, blurred by the imager and by sampling, spans _BLUR samples each way.
_SAMPLE = 0.5
_BLUR = 3
#: The samples inside the cloud at which a ray starts.
_LEAD = 16
_BATCH_SAMPLES = 2_000_000
#: An edge faces the shadow if it is within 60° of square to the ray.
_FACING = 0.5
#: Outlines are cut into pieces of at most this width (pixels), in which the top can be taken as level.
_PIECE = 24
#: Rays agree within this, and their lengths scatter by no more than _SCATTER on a straight edge (pixels).
_AGREEMENT = 1.5
_SCATTER = 0.4


class Lighting(NamedTuple):
    """At some pixels: the step to the shadow for a metre of height (NaN where none can be measured), and μ0."""

    step: Steps
    cos_sun: Floats


class Found(NamedTuple):
    edge: Steps
    shadow: Steps
    straight: NDArray[np.bool_]


class _Rays(NamedTuple):
    origin: Steps
    step: Steps
    #: Along the ray from its origin. ``end`` is NaN if the ray met no shadow.
    edge: Floats
    end: Floats


def sample(image: NDArray[np.number], points: Steps, order: int = 1) -> Field:
    """Bilinear, or the nearest pixel with ``order`` 0. NaN off the image."""
    return ndimage.map_coordinates(image, [points.imag, points.real], np.float32, order, cval=np.nan)


def search(
    vis: Field, ir1: Field, lighting: Callable[[Steps], Lighting], highest: float, settings: SearchSettings
) -> Found:
    """One edge and its shadow's far end for each piece of outline whose shape a shadow repeats."""
    origins, steps = _edges(vis, lighting, settings)
    samples = int(min(highest * abs(steps).max(initial=0), np.hypot(*vis.shape)) / _SAMPLE) + 4 * _BLUR
    ends = np.full((2, len(origins)), np.nan)
    for batch in np.array_split(np.arange(len(origins)), len(origins) * (samples + _LEAD) // _BATCH_SAMPLES + 1):
        ends[:, batch] = _follow(vis, ir1, origins[batch], steps[batch], samples, settings)
    rays = _Rays(origins, steps, *ends)
    agreed = [_agreed(_Rays(*(part[piece] for part in rays)), settings) for piece in _pieces(rays, vis.shape, settings)]
    edge, shadow, straight = np.array([one for one in agreed if one is not None], complex).reshape(-1, 3).T
    return Found(edge, shadow, straight != 0)


def _edges(vis: Field, lighting: Callable[[Steps], Lighting], settings: SearchSettings) -> tuple[Steps, Steps]:
    """The pixels at which bright cloud darkens fastest towards its shadow, and the step there."""
    down, across = (ndimage.gaussian_filter(vis, 0.8, order=order, radius=2) for order in ((1, 0), (0, 1)))
    slope = np.hypot(down, across)
    rows, columns = np.nonzero(slope > np.maximum((1 - settings.darkening) / 3 * vis, settings.min_step))
    points = columns + 1j * rows
    step, cos_sun = lighting(points)
    usable = np.isfinite(step)
    rows, columns, points, step, cos_sun = (values[usable] for values in (rows, columns, points, step, cos_sun))
    ahead, steepness = step / abs(step), slope[rows, columns]
    darker = -(across[rows, columns] + 1j * down[rows, columns]) / steepness
    is_edge = (
        ((darker * ahead.conj()).real > _FACING)
        & (steepness >= sample(slope, points - darker))
        & (steepness > sample(slope, points + darker))
        & (sample(vis, points - 1.5 * darker) >= settings.cloud_reflectance * cos_sun)
    )
    return points[is_edge], step[is_edge]


def _follow(
    vis: Field, ir1: Field, origins: Steps, steps: Steps, samples: int, settings: SearchSettings
) -> tuple[Floats, Floats]:
    """Along each ray: where the cloud ends, and where the first dark stretch does, if that can be its shadow."""
    distance = np.arange(-_LEAD, samples) * _SAMPLE
    ahead = steps / abs(steps)
    profile = sample(vis, origins[:, None] + ahead[:, None] * distance)
    edge = _step_centre(-profile, np.full(len(origins), _LEAD), distance)
    # The rise that ends the darkness is the first one, so that no ray passes over another cloud or a missing pixel.
    before, after = profile[:, _LEAD : -2 * _BLUR], profile[:, _LEAD + 2 * _BLUR :]
    stops = ~((before > settings.darkening * after) | (after - before < settings.min_step))
    first = _LEAD + _BLUR + stops.argmax(axis=1)
    rise = np.nan_to_num(np.gradient(profile, axis=1))
    steepest = first + _around(rise, first, np.arange(2 * _BLUR)).argmax(axis=1)
    end = _step_centre(profile, steepest, distance)

    dark = _around(profile, steepest, np.arange(-_BLUR - 1, 0)).min(axis=1)
    lit = _around(profile, steepest, np.arange(_BLUR, 2 * _BLUR)).min(axis=1)
    inside = profile[:, _LEAD - _BLUR - 1 : _LEAD].max(axis=1)
    is_shadow = stops.any(axis=1) & (dark <= settings.darkening * np.minimum(lit, inside))
    # The foot of a tower's shaded side is an edge too, but not the one that casts the shadow.
    is_shadow &= inside >= settings.darkening * np.fmax.reduce(profile[:, :_LEAD], axis=1)

    cloud = np.min([sample(ir1, origins + (edge - inwards) * ahead) for inwards in (1, 2, 3)], axis=0)
    shaded, beyond = (sample(ir1, origins + (np.nan_to_num(end) + side) * ahead) for side in (-1.5, 2))
    is_shadow &= _fits_infrared(shaded - cloud, shaded - beyond, (end - edge) / abs(steps) / 1000, settings)
    return edge, np.where(is_shadow, end, np.nan)


def _fits_infrared(colder: Field, change: Field, rise_km: Floats, settings: SearchSettings) -> NDArray[np.bool_]:
    """A shadow darkens one surface, under a colder cloud. A gap between two clouds looks the same in ``vis``."""
    return (
        (abs(change) <= settings.same_surface)
        & (colder >= np.maximum(settings.min_colder, settings.min_lapse_rate * rise_km))
        & (colder <= settings.max_lapse_rate * rise_km + settings.hot_ground)
    )


def _around(values: Field, index: Indices, offsets: Indices) -> Field:
    return np.take_along_axis(values, (index[:, None] + offsets).clip(0, values.shape[1] - 1), axis=1)


def _step_centre(profile: Field, index: Indices, distance: Floats) -> Floats:
    """The centroid of the rise near an index."""
    rises = np.diff(_around(profile, index, np.arange(-_BLUR, _BLUR + 1)), axis=1).clip(0)
    offset = (rises @ (np.arange(-_BLUR, _BLUR) + 0.5)) / rises.sum(axis=1).clip(1e-9)
    return distance[0] + (index + offset) * _SAMPLE


def _pieces(rays: _Rays, shape: tuple[int, ...], settings: SearchSettings) -> Iterator[Indices]:
    """The rays of each connected stretch of outline, a long one in equal parts."""
    pixels = rays.origin.imag.astype(np.intp), rays.origin.real.astype(np.intp)
    outline = np.zeros(shape, bool)
    outline[pixels] = True
    labels = ndimage.label(outline, np.ones((3, 3)))[0][pixels]
    hits = np.bincount(labels, np.isfinite(rays.end))
    for label, (members,) in ndimage.value_indices(labels).items() if len(labels) else ():
        if hits[label] >= settings.min_rays:
            across = (rays.origin[members] * np.exp(-1j * np.angle(rays.step[members[0]]))).imag
            yield from np.array_split(members[across.argsort()], int(np.ptp(across) // _PIECE) + 1)


def _agreed(rays: _Rays, settings: SearchSettings) -> tuple[complex, complex, bool] | None:
    """A shadow repeats its cloud's outline, so its rays are equally long. Those that end on a lake's shore are not."""
    lengths = rays.end - rays.edge
    if np.isfinite(lengths).sum() < settings.min_rays:
        return None
    agree = abs(lengths - np.nanmedian(lengths)) <= _AGREEMENT
    if agree.sum() < max(settings.min_rays, settings.agreeing_share * len(lengths)):
        return None
    ahead = rays.step[agree] / abs(rays.step[agree])
    edges = rays.origin[agree] + rays.edge[agree] * ahead
    outline = (edges - edges.mean()) * ahead[0].conj()
    bends = np.std(outline.real - outline.imag * np.linalg.lstsq(outline.imag[:, None], outline.real)[0])
    if lengths[agree].std() > max(_SCATTER, bends / 2):
        return None
    middle = len(edges) // 2
    return edges[middle], edges[middle] + np.median(lengths[agree]) * ahead[middle], bends < _SCATTER
