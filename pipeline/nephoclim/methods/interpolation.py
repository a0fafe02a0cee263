"""From the model's grid to pixels, one row at a time, so that levels × pixels never exists."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.compiled import kernel, step
from nephoclim.methods.inputs import Field


class Between(NamedTuple):
    """For each row or column of pixels, the model's node before it and how far it lies towards the next."""

    node: NDArray[np.uint32]
    weight: Field


class Placement(NamedTuple):
    """Where a tile's pixels lie on the model's grid."""

    rows: Between
    columns: Between


class Place(NamedTuple):
    """Where, among the columns along its row, those on either side of a pixel start."""

    west: np.uint32
    east: np.uint32
    weight: float
    levels: int


def between(nodes: NDArray[np.float64], pixels: NDArray[np.float64]) -> tuple[NDArray[np.intp], Between]:
    """The nodes that the pixels need (at least two), and where they lie among those. Nothing is extrapolated."""
    direction = -1 if nodes[0] > nodes[-1] else 1
    position = np.interp(direction * pixels, direction * nodes, np.arange(nodes.size))
    before = position.astype(np.intp)
    needed = np.minimum(np.arange(before.min(), before.max() + 2), nodes.size - 1)
    return needed, Between((before - before.min()).astype(np.uint32), (position - before).astype(np.float32))


@kernel
def blend(first: float, second: float, weight: float) -> float:
    """Linear interpolation, in the form that leaves a constant exactly as it is."""
    return first + weight * (second - first)


@step
def blend_rows(nodes: Field, rows: Between, row: int, out: Field) -> None:
    """The values of the model's rows, however many a row has, at the latitude of one row of pixels."""
    north, weight = rows.node[row], rows.weight[row]
    for index in range(out.size):
        out[index] = blend(nodes[north, index], nodes[north + np.uint32(1), index], weight)


@kernel
def at_pixels(nodes: Field, placement: Placement) -> Field:
    """A field on the model's (latitude, longitude), bilinearly."""
    rows, (node, weight) = placement
    widened = np.empty((nodes.shape[0], node.size), np.float32)
    for row in range(nodes.shape[0]):
        for column in range(node.size):
            widened[row, column] = blend(nodes[row, node[column]], nodes[row, node[column] + 1], weight[column])
    field = np.empty((rows.node.size, node.size), np.float32)
    for row in range(rows.node.size):
        blend_rows(widened, rows, row, field[row])
    return field


def by_row(nodes: Field) -> Field:
    """A field on (latitude, longitude, level), with each latitude's columns laid end to end."""
    return nodes.reshape(len(nodes), -1)


@kernel
def place_of(node: int, weight: float, levels: int) -> Place:
    return Place(np.uint32(node * levels), np.uint32((node + 1) * levels), weight, levels)


@step
def on_level(columns: Field, place: Place, level: int) -> float:
    """One level's value at a pixel, from the ``columns`` along its row."""
    return blend(columns[place.west + np.uint32(level)], columns[place.east + np.uint32(level)], place.weight)


@step
def layer_at(heights: Field, place: Place, height: float, start: int) -> tuple[int, float]:
    """The level under a height, and how far that lies towards the next. The end layers are extended."""
    level = max(0, min(start, place.levels - 2))
    while level < place.levels - 2 and on_level(heights, place, level + 1) < height:
        level += 1
    below = on_level(heights, place, level)
    return level, (height - below) / (on_level(heights, place, level + 1) - below)


def at_height(values: Field, heights: Field, placement: Placement, height: Field) -> Field:
    """A field on the model's (latitude, longitude, level) at each pixel's own height, linearly in height."""
    return _at_height(by_row(values), by_row(heights), values.shape[-1], placement, height)


@kernel
def _at_height(values: Field, heights: Field, levels: int, placement: Placement, height: Field) -> Field:
    rows, (node, weight) = placement
    row_values, row_heights = np.empty(values.shape[1], np.float32), np.empty(values.shape[1], np.float32)
    field = np.empty_like(height)
    for row in range(height.shape[0]):
        blend_rows(values, rows, row, row_values)
        blend_rows(heights, rows, row, row_heights)
        for column in range(height.shape[1]):
            field[row, column] = np.nan
            if not np.isnan(height[row, column]):
                place = place_of(node[column], weight[column], levels)
                level, share = layer_at(row_heights, place, height[row, column], 0)
                below, above = on_level(row_values, place, level), on_level(row_values, place, level + 1)
                field[row, column] = blend(below, above, share)
    return field
