"""Finding shadows: a ray from each pixel of a cloud's edge, and a vote among the rays near each other.

Positions are in pixels, as complex numbers: column + i × row.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from nephoclim.methods.inputs import Field
from nephoclim.methods.shadow import Floats, Steps
from nephoclim.settings.shadow import SearchSettings

Indices = NDArray[np.intp]

#: Rays are sampled every half pixel. An edge, blurred by the imager and by sampling, spans _BLUR samples each way.
_SAMPLE = 0.5
_BLUR = 3
_BATCH_SAMPLES = 2_000_000
#: An edge faces the shadow if it is within 60° of square to the ray.
_FACING = 0.5
#: Outlines are cut into pieces of at most this width, in which the top can be taken as level (pixels).
_PIECE = 24
#: Edges this near to a piece (pixels) and this near in temperature (K) vote with it.
_NEAR, _SAME_TOP = 30, 6.0
#: So many adjacent rays see much the same, and count as one in the vote's significance.
_ALIKE = 3
#: The least chance that a ray finds a shadow's end at any one distance by accident.
_LEAST_CHANCE = 0.02
#: Any other distance wins no more than this share of the best one's significance.
_RIVAL = 0.7
#: Gridding by nearest pixel scatters the rays' lengths by up to the first; an edge that bends less than the second
#: is straight (pixels).
_SCATTER, _STRAIGHT = 0.55, 0.4


class Lighting(NamedTuple):
    """At some pixels: the step to the shadow for a metre of height (NaN where none can be measured), and μ0."""

    step: Steps
    cos_sun: Floats


class Found(NamedTuple):
    edge: Steps
    shadow: Steps
    straight: NDArray[np.bool_]


class _Rays(NamedTuple):
    """Rays from points on the edges of clouds."""

    edge: Steps
    ahead: Steps
    temperature: Field
    #: [ray, sample]: whether a shadow's end could be seen there, and whether one is.
    in_view: NDArray[np.bool_]
    ends: NDArray[np.bool_]


def sample(image: NDArray[np.number], points: Steps, order: int = 1) -> Field:
    """Bilinear, or the nearest pixel with ``order`` 0. NaN off the image."""
    return ndimage.map_coordinates(image, [points.imag, points.real], np.float32, order, cval=np.nan)


def search(
    vis: Field, ir1: Field, lighting: Callable[[Steps], Lighting], highest: float, settings: SearchSettings
) -> Found:
    """One edge and its shadow's far end for each piece of outline whose shape a shadow repeats."""
    origins, steps = _edges(vis, ir1, lighting, settings)
    samples = int(min(highest * abs(steps).max(initial=0), np.hypot(*vis.shape)) / _SAMPLE) + 1
    batches = np.array_split(np.arange(len(origins)), len(origins) * samples // _BATCH_SAMPLES + 1)
    parts = (_follow(vis, ir1, origins[batch], steps[batch], samples, settings) for batch in batches)
    rays = _Rays(*map(np.concatenate, zip(*parts, strict=True)))
    places, found = KDTree(np.column_stack([origins.real, origins.imag])), []
    for piece in _pieces(origins, rays.ahead, vis.shape, settings):
        middle = origins[piece].mean()
        near = np.array(places.query_ball_point((middle.real, middle.imag), _NEAR), np.intp)
        near = near[abs(rays.temperature[near] - np.median(rays.temperature[piece])) <= _SAME_TOP]
        distance = _vote(rays, np.union1d(near, piece), settings)
        if distance is not None and (shadow := _matched(vis, rays, piece, distance, settings)):
            found.append(shadow)
    edge, end, straight = np.array(found, complex).reshape(-1, 3).T
    return Found(edge, end, straight != 0)


def _edges(
    vis: Field, ir1: Field, lighting: Callable[[Steps], Lighting], settings: SearchSettings
) -> tuple[Steps, Steps]:
    """The pixels at which bright cloud darkens fastest towards its shadow, and the step there."""
    down, across = (ndimage.gaussian_filter(vis, 0.8, order=order, radius=2) for order in ((1, 0), (0, 1)))
    slope = np.hypot(down, across)
    rows, columns = np.nonzero(slope > np.maximum((1 - settings.darkening) / 3 * vis, settings.min_step))
    step, cos_sun = lighting(columns + 1j * rows)
    usable = np.isfinite(step)
    pixels, step, cos_sun = (rows[usable], columns[usable]), step[usable], cos_sun[usable]
    points, ahead, steepness = pixels[1] + 1j * pixels[0], step / abs(step), slope[pixels]
    darker = -(across[pixels] + 1j * down[pixels]) / steepness
    inside = sample(vis, points - 1.5 * darker)
    is_edge = (
        ((darker * ahead.conj()).real > _FACING)
        & (steepness >= sample(slope, points - darker))
        & (steepness > sample(slope, points + darker))
        & (inside >= settings.cloud_reflectance * cos_sun)
    )
    points, step, ahead, inside = (values[is_edge] for values in (points, step, ahead, inside))
    # The foot of a tower's shaded side is an edge too, but not the one that casts the shadow.
    behind = sample(vis, points[:, None] - ahead[:, None] * np.arange(1, 9))
    is_top = inside >= settings.darkening * np.fmax.reduce(behind, axis=1)
    # A sunlit side that meets a duller top is no edge either: beyond a true one the infrared warms.
    outer, inner = (sample(ir1, points[:, None] + side * ahead[:, None] * np.arange(1, 4)) for side in (1, -1))
    is_top &= outer.max(axis=1) - inner.min(axis=1) >= settings.min_colder / 2
    return points[is_top], step[is_top]


def _on_step(image: Field, points: Steps, uphill: Steps) -> Steps:
    """The points, moved along their rays to the centroid of the rise near them."""
    around = np.arange(-_BLUR, _BLUR + 1) * _SAMPLE
    rises = np.nan_to_num(np.diff(sample(image, points[:, None] + uphill[:, None] * around), axis=1)).clip(0)
    return points + uphill * (rises @ (around[1:] - _SAMPLE / 2)) / rises.sum(axis=1).clip(1e-9)


def _follow(vis: Field, ir1: Field, origins: Steps, steps: Steps, samples: int, settings: SearchSettings) -> _Rays:
    """At each distance from each edge: whether darkness ends there that can be this cloud's shadow."""
    ahead = steps / abs(steps)
    edge = _on_step(vis, origins, -ahead)
    inside = edge[:, None] - ahead[:, None] * np.arange(1, 4)
    temperature, brightness = sample(ir1, inside).min(axis=1), sample(vis, inside).max(axis=1)
    path = edge[:, None] + ahead[:, None] * np.arange(-_BLUR, samples + _BLUR) * _SAMPLE
    seen, warmth = sample(vis, path), sample(ir1, path)
    dark, lit = seen[:, 1 : 1 - 2 * _BLUR], seen[:, 2 * _BLUR - 1 : -1]
    shaded, beyond = warmth[:, : -2 * _BLUR], warmth[:, 2 * _BLUR :]
    rise_km = np.arange(samples) * _SAMPLE / abs(steps)[:, None] / 1000
    in_view = np.isfinite(dark + lit) & _fits_infrared(
        shaded - temperature[:, None], shaded - beyond, rise_km, settings
    )
    ends = (dark <= settings.darkening * np.minimum(lit, brightness[:, None])) & (lit - dark >= settings.min_step)
    return _Rays(edge, ahead, temperature, in_view, in_view & ends)


def _fits_infrared(colder: Field, change: Field, rise_km: Floats, settings: SearchSettings) -> NDArray[np.bool_]:
    """A shadow darkens one surface, under a colder cloud. A gap between two clouds looks the same in ``vis``."""
    return (
        (abs(change) <= settings.same_surface)
        & (colder >= np.maximum(settings.min_colder, settings.min_lapse_rate * rise_km))
        & (colder <= settings.max_lapse_rate * rise_km + settings.hot_ground)
    )


def _pieces(origins: Steps, ahead: Steps, shape: tuple[int, ...], settings: SearchSettings) -> Iterator[Indices]:
    """The rays of each connected stretch of outline, a long one in equal parts."""
    pixels = origins.imag.astype(np.intp), origins.real.astype(np.intp)
    outline = np.zeros(shape, bool)
    outline[pixels] = True
    labels = ndimage.label(outline, np.ones((3, 3)))[0][pixels]
    for (members,) in ndimage.value_indices(labels).values() if len(labels) else ():
        if len(members) >= settings.min_rays:
            across = (origins[members] * ahead[members[0]].conj()).imag
            yield from np.array_split(members[across.argsort()], int(np.ptp(across) // _PIECE) + 1)


def _vote(rays: _Rays, voters: Indices, settings: SearchSettings) -> int | None:
    """The sample at which more rays find a shadow's end than mottled ground could explain, if just one stands out."""
    able, votes = rays.in_view[voters].sum(axis=0), rays.ends[voters].sum(axis=0)
    others = abs(np.arange(len(votes)) - votes.argmax()) > 2 * _BLUR
    chance = np.clip(votes[others].sum() / able[others].sum().clip(1), _LEAST_CHANCE, 0.5)
    significance = (votes - chance * able) / np.sqrt(_ALIKE * chance * (1 - chance) * able.clip(1))
    best = int(ndimage.correlate1d(significance, [0.25, 0.5, 0.25]).argmax())
    rival = significance[abs(np.arange(len(votes)) - best) > 2 * _BLUR].max(initial=0)
    clear = significance[best] >= max(settings.significance, rival / _RIVAL)
    return best if clear and votes[best] >= settings.agreeing_share * able[best] else None


def _matched(
    vis: Field, rays: _Rays, piece: Indices, distance: int, settings: SearchSettings
) -> tuple[complex, complex, bool] | None:
    """A shadow repeats its cloud's outline, so its rays are equally long. Those that end on a lake's shore are not."""
    agreeing = piece[rays.ends[piece, distance]]
    if len(agreeing) < max(settings.min_rays, settings.agreeing_share * len(piece)):
        return None
    edges, ahead = rays.edge[agreeing], rays.ahead[agreeing]
    lengths = abs(_on_step(vis, _on_step(vis, edges + ahead * distance * _SAMPLE, ahead), ahead) - edges)
    outline = (edges - edges.mean()) * ahead[0].conj()
    bends = np.std(outline.real - outline.imag * np.linalg.lstsq(outline.imag[:, None], outline.real)[0])
    if lengths.std() > max(_SCATTER, bends / 2):
        return None
    middle = len(edges) // 2
    return edges[middle], edges[middle] + np.median(lengths) * ahead[middle], bends < _STRAIGHT
