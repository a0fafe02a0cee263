"""Means, spreads and quantiles from merged counts and sums. Each is NaN where it has too few samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.integer[Any]]


def _enough(count: Integers, min_count: int) -> NDArray[np.float64]:
    return np.where(count >= max(min_count, 1), count, np.nan)


def mean(total: Integers, count: Integers, scale: float, min_count: int) -> NDArray[np.float32]:
    return (total / _enough(count, min_count) * scale).astype(np.float32)


def standard_deviation(
    squares: Integers, total: Integers, count: Integers, scale: float, min_count: int
) -> NDArray[np.float32]:
    """The population form, which divides by the count."""
    samples = _enough(count, min_count)
    variance = squares / samples - (total / samples) ** 2
    return (np.sqrt(np.maximum(variance, 0)) * scale).astype(np.float32)


def histogram_quantiles(
    histogram: Integers, edges: NDArray[np.float64], quantiles: Sequence[float], min_count: int
) -> NDArray[np.float32]:
    """Quantiles, taking the samples as evenly spread in each bin. They replace the bins as third axis from last."""
    bins = np.moveaxis(histogram, -3, 0)
    ranks = np.multiply.outer(quantiles, _enough(bins.sum(axis=0), min_count))
    values = np.full(ranks.shape, np.nan, np.float32)
    below = np.zeros(bins.shape[1:], np.int64)
    for lower, upper, count in zip(edges[:-1], edges[1:], bins, strict=True):
        inside = np.isnan(values) & (count > 0) & (ranks <= below + count)
        values[inside] = (lower + (upper - lower) * (ranks - below) / np.maximum(count, 1))[inside]
        below += count
    return np.moveaxis(values, 0, -3)
