"""What is really there: the ground, and the layers of cloud above it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nephoclim.variables.codes import CloudType
from nephoclim.variables.definition import Variable, by_name
from nephoclim.variables.products import CLOUDS
from nephoclim.variables.scenes import CHANNELS

#: float32 in practice.
Field = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class Ground:
    """Each value is a number or a (rows, columns) array. None stands for the simulator's own at that place."""

    #: Of the skin, in K.
    temperature: ArrayLike | None = None
    #: Visible, without snow or glint. The air above adds about 0.015.
    albedo: ArrayLike | None = None
    #: The share that snow or sea ice covers.
    snow: ArrayLike = 0.0
    surface_class: ArrayLike | None = None
    elevation: ArrayLike | None = None


@dataclass(frozen=True)
class Layer:
    """A geometrically thin cloud at the temperature of the air. Each value is a number or a (rows, columns) array."""

    #: Metres above sea level.
    top: ArrayLike
    #: Visible optical thickness. There is no cloud where it is 0.
    thickness: ArrayLike
    #: The droplets' effective radius in µm. Ice has fixed optics, and ignores it.
    radius: ArrayLike = 10.0
    ice: bool = False
    #: Eastward and northward, in m/s.
    wind: tuple[float, float] = (0.0, 0.0)
    #: What an observer would call it. It changes no radiance.
    kind: ArrayLike = CloudType.STRATOCUMULUS


def _true(variable: Variable, long_name: str, name: str | None = None) -> Variable:
    return replace(variable, name=f"true_{name or variable.name}", long_name=long_name, standard_name=None)


_PRODUCTS = CLOUDS["improved"]
TRUTH = by_name(
    _true(_PRODUCTS["cloud_mask"], "true cloud mask"),
    _true(_PRODUCTS["cloud_type"], "true type of the highest layer"),
    _true(_PRODUCTS["cloud_top_height"], "true top of the highest layer"),
    _true(_PRODUCTS["cloud_top_temperature"], "true temperature of the highest layer"),
    _true(_PRODUCTS["effective_radius"], "true radius of the highest layer, where that is water"),
    _true(_PRODUCTS["optical_thickness"], "true optical thickness of all layers"),
    _true(CHANNELS["ir1"], "true skin temperature", "surface_temperature"),
)


def seen_from_above(layers: Sequence[Layer], shape: tuple[int, int]) -> dict[str, Any]:
    """The type, top and radius of the highest layer over each pixel, and the thickness of them all."""
    kind, thickness = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    top, radius = np.full(shape, np.nan, np.float32), np.full(shape, np.nan, np.float32)
    for layer in layers:
        present = np.broadcast_to(np.asarray(layer.thickness) > 0, shape)
        thickness += np.asarray(layer.thickness, np.float32)
        for field, values in ((kind, layer.kind), (top, layer.top), (radius, np.nan if layer.ice else layer.radius)):
            np.copyto(field, np.asarray(values, np.float32), where=present)
    return {
        "true_cloud_mask": (thickness > 0).astype(np.float32),
        "true_cloud_type": kind,
        "true_cloud_top_height": top,
        "true_effective_radius": radius,
        "true_optical_thickness": thickness,
    }
