"""The variables of the group ``statistics``: whole-number counts and sums for each month and time of day.

A cell holds at most one sample a day, so 31 in all, and each type is the narrowest that those cannot overflow.
Sums are of the packed values, so merging them is exact in any order. Zero means no samples, which is also what an
unwritten chunk reads as.
"""

from functools import cache
from typing import Any

import numpy as np

from nephoclim.variables.codes import CloudType, Presence, Sky
from nephoclim.variables.definition import Variable, by_name
from nephoclim.variables.products import CLOUDS

#: The categories that are counted: the name of each, with its variable of ``clouds`` and its code there.
CATEGORIES: dict[str, tuple[str, int]] = {
    "cloud": ("cloud_mask", Sky.CLOUDY),
    **{code.name.lower(): ("cloud_type", code) for code in CloudType if code != CloudType.CLEAR},
    "snow_ice": ("snow_ice_mask", Presence.PRESENT),
}

#: The variables of ``clouds`` that are summed, where the method has them. None of them is packed with an offset.
QUANTITIES = ("cloud_top_height", "effective_radius", "optical_thickness", "liquid_water_path", "droplet_number")

RADIUS = "effective_radius"
RADIUS_SQUARES = "effective_radius_sum_of_squares"
RADIUS_DAY_BITS = "effective_radius_day_bits"
#: The only variable with a further dimension: (month, time_of_day, radius_bin, lat, lon).
HISTOGRAM = "effective_radius_histogram"
HISTOGRAM_DIMENSION = "radius_bin"

#: In µm. A bin holds its lower edge; the last holds everything from its lower edge up, and no table goes past 30.
RADIUS_BIN_EDGES = np.arange(31.0)
RADIUS_BINS = (RADIUS_BIN_EDGES[:-1] + RADIUS_BIN_EDGES[1:]) / 2
RADIUS_BIN_ATTRS: dict[str, Any] = {"long_name": "centre of a 1 µm bin of effective radius", "units": "um"}


def _count(name: str, long_name: str) -> Variable:
    return Variable(name, long_name, "uint8", 0, "1", masked=False)


def _radius_details(radius: Variable) -> list[Variable]:
    return [
        Variable(
            RADIUS_SQUARES, "sum of squared effective radii", "int64", 0, "um2", scale=radius.scale**2, masked=False
        ),
        Variable(
            RADIUS_DAY_BITS,
            "days with an effective radius",
            "int32",
            0,
            masked=False,
            extra_attrs={"comment": "Bit d - 1 is set if day d of the month (UTC) has a sample."},
        ),
        _count(HISTOGRAM, "samples in each bin of effective radius"),
    ]


@cache
def statistics_by_source(method: str) -> dict[str, dict[str, Variable]]:
    """The statistics of a method, under the name of the variable of ``clouds`` that they are taken from."""
    clouds = CLOUDS[method]
    sources = [source for source, _ in CATEGORIES.values()] + [name for name in QUANTITIES if name in clouds]
    found = {source: [_count(f"{source}_count", f"samples with a value of {source}")] for source in sources}
    for category, (source, _) in CATEGORIES.items():
        found[source].append(_count(f"{category}_count", f"samples of {category.replace('_', ' or ')}"))
    for summed in (clouds[name] for name in QUANTITIES if name in clouds):
        name, long_name = f"{summed.name}_sum", f"sum of {summed.long_name}"
        found[summed.name].append(Variable(name, long_name, "int32", 0, summed.units, scale=summed.scale, masked=False))
    found[RADIUS] += _radius_details(clouds[RADIUS])
    return {source: by_name(*variables) for source, variables in found.items()}


def statistics_variables(method: str) -> dict[str, Variable]:
    """The group ``statistics`` of a method."""
    return {name: each for group in statistics_by_source(method).values() for name, each in group.items()}


def statistics_dimensions(name: str) -> tuple[str, ...]:
    """The dimensions of a variable of the group."""
    return ("month", "time_of_day", *([HISTOGRAM_DIMENSION] if name == HISTOGRAM else []), "lat", "lon")
