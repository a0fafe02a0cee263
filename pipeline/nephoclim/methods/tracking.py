"""Finding a box of one image in another, by normalised cross-correlation. Everything here is in pixels."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from nephoclim.methods.inputs import Field
from nephoclim.settings.winds import TrackingSettings

Indices = NDArray[np.intp]
Floats = NDArray[np.float64]

#: The pixels of search windows that are transformed at once.
_BATCH_CELLS = 1_000_000
#: Cubic interpolation within a pixel of the peak reaches this far.
_REACH = 2
#: Two peaks closer than this in correlation are equal, however perfect the better one is.
_PEAK_NOISE = 1e-3
#: The refinement takes slopes over the first of these, and its last step is under the second (pixels).
_NUDGE, _SETTLED = 0.05, 0.05
#: The least ratio of a target's squared slopes in its smoothest and its roughest direction.
_STRAIGHTEST = 0.02


class Matches(NamedTuple):
    """Displacements [target, (row, column)] and their correlations. NaN where there is no sure match."""

    shift: Floats
    correlation: Floats


def target_axis(size: int, settings: TrackingSettings) -> Indices:
    """Evenly spaced centres, in the middle of an axis, with room to interpolate round each box."""
    margin = settings.box // 2 + _REACH
    room = size - 2 * margin - 1
    return np.arange(margin + room % settings.spacing // 2, size - margin, settings.spacing)


def boxes(image: NDArray[np.number], centres: Indices, half: tuple[int, int]) -> Field:
    """The pixels [target, row, column] within ``half`` of each centre, with NaN beyond the image."""
    cut = np.full((len(centres), 2 * half[0] + 1, 2 * half[1] + 1), np.nan, np.float32)
    for box, (row, column) in zip(cut, (centres - half).tolist(), strict=True):
        part = image[max(row, 0) : max(row + box.shape[0], 0), max(column, 0) : max(column + box.shape[1], 0)]
        top, left = max(-row, 0), max(-column, 0)
        box[top : top + part.shape[0], left : left + part.shape[1]] = part
    return cut


class Image(NamedTuple):
    """``ir1`` ready for searching: lightly smoothed, and with the standard deviation of the box round each pixel."""

    values: Field
    #: NaN if any of the box is missing or off the image.
    contrast: Field


def prepared(ir1: Field, box: int) -> Image:
    """Detail at the scale of one pixel is noise, or comes from gridding by nearest pixel: it does not move."""
    smooth = ir1.astype(np.float64)
    for axis in (0, 1):
        smooth = ndimage.correlate1d(smooth, [0.25, 0.5, 0.25], axis, mode="nearest")
    missing = ~np.isfinite(smooth)
    values = np.where(missing, 0, smooth)
    variance = ndimage.uniform_filter(values**2, box) - ndimage.uniform_filter(values, box) ** 2
    incomplete = ndimage.maximum_filter(missing, box, mode="constant", cval=True)
    contrast = np.where(incomplete, np.nan, np.sqrt(variance.clip(0)))
    return Image(smooth.astype(np.float32), contrast.astype(np.float32))


def match(source: Image, other: Image, centres: Indices, reach: Indices, settings: TrackingSettings) -> Matches:
    """Where the boxes of ``source`` lie in ``other``, searching ``reach`` [target, (rows, columns)] either way."""
    found = Matches(np.full((len(centres), 2), np.nan), np.full(len(centres), np.nan))
    textured = source.contrast[centres[:, 0], centres[:, 1]] >= settings.min_contrast
    reach = np.minimum(reach, other.values.shape)
    for radius in np.unique(reach[textured], axis=0):
        alike = np.flatnonzero(textured & (reach == radius).all(axis=1))
        batches = -(-len(alike) * np.prod(2 * radius + settings.box) // _BATCH_CELLS)
        for batch in np.array_split(alike, min(batches, len(alike))):
            found.shift[batch], found.correlation[batch] = _match_batch(source, other, centres[batch], radius, settings)
    return found


def _match_batch(source: Image, other: Image, centres: Indices, radius: Indices, settings: TrackingSettings) -> Matches:
    half = settings.box // 2
    templates = _normalised(boxes(source.values, centres, (half, half)))
    surfaces = _correlations(templates, other, centres, radius, settings.min_contrast / 2)
    peak, _ = _take_peak(surfaces, half // 2)
    rival, rival_height = _take_peak(surfaces, half // 2)
    offset, correlation = _refine(templates, other.values, centres + peak - radius)
    # A repeating pattern fits in several places, and a straight edge anywhere along itself.
    rival_height = np.fmax(rival_height, _refine(templates, other.values, centres + rival - radius)[1])
    unique = 1 - rival_height > settings.peak_ratio * (1 - correlation) + _PEAK_NOISE
    sure = unique & (correlation >= settings.min_correlation) & (abs(offset) < 1).all(axis=1)
    return Matches(np.where(sure[:, None], peak - radius + offset, np.nan), np.where(sure, correlation, np.nan))


def _normalised(patches: Field) -> Field:
    """With a mean of 0 and a sum of squares of 1, so that a correlation is a sum of products."""
    centred = patches - patches.mean(axis=(1, 2), keepdims=True)
    return centred / np.sqrt((centred**2).sum(axis=(1, 2), keepdims=True)).clip(1e-6)


def _correlations(templates: Field, other: Image, centres: Indices, radius: Indices, flat: float) -> Field:
    """The correlation at each whole displacement, and −1 where the box there is missing or flat."""
    box = templates.shape[1]
    windows = boxes(other.values, centres, (radius[0] + box // 2, radius[1] + box // 2))
    # The templates sum to zero, so an offset changes nothing but the rounding of float32.
    windows = np.nan_to_num(windows - np.float32(260), copy=False, posinf=0, neginf=0)
    shape = [fft.next_fast_len(size, real=True) for size in windows.shape[1:]]
    products = fft.irfft2(fft.rfft2(windows, shape) * fft.rfft2(templates, shape).conj(), shape)
    spread = boxes(other.contrast, centres, (radius[0], radius[1]))
    products = products[:, : spread.shape[1], : spread.shape[2]]
    return np.divide(products, spread * box, out=np.full_like(spread, -1), where=spread >= flat)


def _take_peak(surfaces: Field, clearance: int) -> tuple[Indices, Field]:
    """Each surface's highest point and its height. The peak is then erased, to uncover the next."""
    flat = surfaces.reshape(len(surfaces), -1)
    best = flat.argmax(axis=1)
    height = flat[np.arange(len(flat)), best]
    peaks = np.column_stack(np.unravel_index(best, surfaces.shape[1:]))
    for surface, low, high in zip(surfaces, (peaks - clearance).clip(0), peaks + clearance + 1, strict=True):
        surface[low[0] : high[0], low[1] : high[1]] = -1
    return peaks, height


def _cubic_weights(offset: Floats) -> Floats:
    """Keys' cubic convolution: the weights [target, tap] of the pixels from −2 to 2."""
    x = abs(offset[:, None] - np.arange(-_REACH, _REACH + 1)).clip(max=2)
    return np.where(x < 1, (1.5 * x - 2.5) * x**2 + 1, ((2.5 - 0.5 * x) * x - 4) * x + 2)


def _moved(patches: Field, offset: Floats) -> Field:
    """The middle of each patch, resampled at its own offset of up to a pixel."""
    for axis in (0, 1):
        taps = sliding_window_view(patches, 2 * _REACH + 1, axis=axis + 1)
        patches = np.einsum("nijk,nk->nij", taps, _cubic_weights(offset[:, axis]).astype(np.float32))
    return _normalised(patches)


def _refine(templates: Field, image: Field, peaks: Indices) -> tuple[Floats, Floats]:
    """The sub-pixel offset of the peak and the correlation there, by Newton's method on the resampled box.

    A parabola through whole-pixel correlations would pull every answer towards a whole pixel.
    """
    half = templates.shape[1] // 2 + _REACH
    patches = boxes(image, peaks, (half, half)) - np.float32(260)
    slopes = np.stack([np.gradient(templates, axis=axis) for axis in (1, 2)], axis=1)

    def along_slopes(values: Field) -> Floats:
        return np.einsum("naij,nij->na", slopes, values).astype(np.float64)

    offset = np.zeros((len(peaks), 2))
    for _ in range(4):
        moved = _moved(patches, offset)
        probes = [along_slopes(_moved(patches, offset + nudge) - moved) / _NUDGE for nudge in _NUDGE * np.eye(2)]
        inverse = np.linalg.pinv(np.nan_to_num(np.stack(probes, axis=2)))
        fit = np.einsum("nij,nij->n", templates, moved)[:, None, None]
        step = np.einsum("nab,nb->na", inverse, along_slopes(fit * templates - moved))
        offset = (offset + step).clip(-1, 1)
    weak, strong = np.linalg.eigvalsh(np.einsum("naij,nbij->nab", slopes, slopes)).T
    # Along a straight edge the peak is a ridge, with no one summit.
    settled = (abs(step).max(axis=1) < _SETTLED) & (weak > _STRAIGHTEST * strong)
    correlation = np.einsum("nij,nij->n", templates, _moved(patches, offset)).clip(max=1)
    return np.where(settled[:, None], offset, np.nan), correlation.astype(np.float64)
