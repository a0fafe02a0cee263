"""The height of a cloud motion wind: Doi et al.'s two tables, and the target's own top pressure."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.methods.inputs import Field
from nephoclim.methods.tracking import Floats, Indices, boxes
from nephoclim.settings.winds import WindHeightSettings
from nephoclim.variables.codes import CloudType
from nephoclim.variables.winds import HeightMethod

Times = NDArray[np.datetime64]

#: The belts of a height table, each 10° wide.
BELTS = ("40N", "30N", "20N", "10N", "EQ", "10S", "20S", "30S", "40S")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
TABLE_EDGE = 45.0

#: Table 3 of the paper, in hPa, by belt and month.
WHT90 = np.array(
    [
        [400, 400, 400, 300, 300, 300, 300, 300, 300, 300, 400, 400],
        [400, 400, 400, 300, 300, 250, 250, 250, 250, 300, 400, 400],
        [300, 300, 300, 300, 300, 250, 250, 250, 250, 300, 300, 300],
        [250, 250, 250, 250, 250, 250, 250, 250, 250, 250, 250, 250],
        [250, 250, 250, 250, 250, 250, 250, 250, 250, 250, 250, 250],
        [250, 250, 250, 250, 250, 250, 250, 250, 250, 250, 250, 250],
        [250, 250, 300, 300, 300, 300, 400, 400, 400, 300, 300, 250],
        [300, 300, 300, 300, 300, 300, 400, 400, 400, 400, 400, 400],
        [300, 300, 300, 300, 300, 300, 400, 400, 400, 400, 400, 400],
    ],
    np.float64,
)

#: Table 1, for winter, spring, summer and autumn: where the tropics end (°), and the height beyond (hPa).
_WHT80_BORDER = np.array([25.0, 25.0, 35.0, 25.0])
_WHT80_POLEWARD = np.array([400.0, 300.0, 250.0, 300.0])
_WHT80_TROPICS = 200.0

_UPPER_TYPES = (CloudType.HIGH, CloudType.DENSE, CloudType.CUMULONIMBUS)


def belt_number(lat: Floats) -> Indices:
    """Tens of degrees north, to the nearest. A border belongs to the belt on its poleward side."""
    return (np.sign(lat) * np.floor(abs(lat) / 10 + 0.5)).astype(np.intp)


def month_index(time: Times) -> Indices:
    """0 for January."""
    return time.astype("M8[M]").astype(np.intp) % 12


def table_height(table: Floats, lat: Floats, time: Times) -> Floats:
    """From a table shaped as WHT90. Past 45° the last belt serves."""
    return table[4 - belt_number(lat).clip(-4, 4), month_index(time)]


def wht80_height(lat: Floats, time: Times) -> Floats:
    """Northern seasons start on 15 December, March, June and September; the south is half a year off."""
    northern = (month_index(time - np.timedelta64(14, "D")) + 1) % 12 // 3
    season = np.where(lat < 0, (northern + 2) % 4, northern)
    return np.where(abs(lat) < _WHT80_BORDER[season], _WHT80_TROPICS, _WHT80_POLEWARD[season])


class Tracers(NamedTuple):
    """For each target: whether it is cloud and upper cloud, and its top pressure with its interquartile range."""

    is_cloud: NDArray[np.bool_]
    is_upper: NDArray[np.bool_]
    pressure: Floats
    spread: Floats


def tracers(
    ir1: Field, cloud_type: Field, top_pressure: Field, centres: Indices, box: int, settings: WindHeightSettings
) -> Tracers:
    """What each target is made of, with every pixel weighed by its part in the correlation.

    That part is its squared departure from the box's mean. Only the cold pixels count: the warm ones are background.
    """
    temperature, kind, pressure = (
        boxes(field, centres, (box // 2, box // 2)).reshape(-1, box * box) for field in (ir1, cloud_type, top_pressure)
    )
    contrast = (temperature.mean(axis=1, keepdims=True) - temperature).clip(0) ** 2
    weights = np.where(np.isfinite(pressure) & (kind > CloudType.CLEAR), contrast, 0)
    cloud = weights.sum(axis=1)
    is_cloud = (cloud > 0) & (cloud >= settings.cloud_share * contrast.sum(axis=1))
    is_upper = is_cloud & ((weights * np.isin(kind, _UPPER_TYPES)).sum(axis=1) >= settings.upper_share * cloud)
    quartiles = np.full((3, len(centres)), np.nan)
    if is_cloud.any():
        quartiles[:, is_cloud] = np.quantile(
            np.nan_to_num(pressure[is_cloud]), [0.25, 0.5, 0.75], 1, weights=weights[is_cloud], method="inverted_cdf"
        )
    return Tracers(is_cloud, is_upper, quartiles[1], quartiles[2] - quartiles[0])


def assigned(heights: Mapping[HeightMethod, Floats], chosen: HeightMethod) -> tuple[Floats, NDArray[np.int_]]:
    """Each vector's pressure and its method: the chosen one, else WHT90 for a gap in a table, else the cloud top."""
    order = [chosen, *[HeightMethod.WHT90] * (chosen == HeightMethod.OWN_TABLE), HeightMethod.CLOUD_TOP]
    exists = [np.isfinite(heights[method]) for method in order]
    return np.select(exists, [heights[method] for method in order], np.nan), np.select(exists, order)
