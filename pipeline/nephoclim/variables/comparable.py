"""Another source's values at scattered places and times, and the variables that they can be compared on."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray


class Points(NamedTuple):
    """One-dimensional arrays of one length. Times are datetime64[s], in UTC."""

    time: NDArray[np.datetime64]
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    value: NDArray[np.floating[Any]]

    def take(self, which: Any) -> Self:
        return type(self)(self.time[which], self.lat[which], self.lon[which], self.value[which])

    def complete(self) -> Self:
        """Those that have a time, a place and a value."""
        return self.take(~np.isnat(self.time) & np.isfinite(self.lat + self.lon + self.value))


class Comparable(NamedTuple):
    """What another source's values of a variable may look like."""

    #: What a cloud can have, in our unit. A value outside is in another unit, or is a fill.
    lowest: float
    highest: float
    #: By a unit's letters and digits in lower case: the factor and the offset that give our unit.
    units: Mapping[str, tuple[float, float]]


def _units(factor: float, *spellings: str, offset: float = 0.0) -> dict[str, tuple[float, float]]:
    return dict.fromkeys(spellings, (factor, offset))


_PLAIN = _units(1, "1", "none", "unitless", "dimensionless", "fraction")
_METRES = ("m", "meter", "meters", "metre", "metres")
_MICRONS = ("um", "μm", "micron", "microns", "micrometer", "micrometers", "micrometre", "micrometres")
_CELSIUS = ("c", "degc", "celsius", "degreec", "degreesc", "degreecelsius", "degreescelsius")
_MASK = Comparable(0, 1, _PLAIN | _units(0.01, "%", "percent"))

COMPARABLE = {
    "effective_radius": Comparable(0.5, 200, _units(1, *_MICRONS) | _units(1e6, *_METRES) | _units(1e3, "mm")),
    "optical_thickness": Comparable(0, 500, _PLAIN),
    "liquid_water_path": Comparable(0, 9000, _units(1, "gm2") | _units(1e3, "kgm2", "mm")),
    "droplet_number": Comparable(0, 9000, _units(1, "cm3", "1cm3", "cc") | _units(1e-6, "m3", "1m3")),
    "reflectance_37": _MASK._replace(lowest=-1, highest=2),
    "cloud_top_height": Comparable(-500, 25_000, _units(1, *_METRES) | _units(1e3, "km") | _units(0.3048, "ft")),
    "cloud_top_pressure": Comparable(10, 1150, _units(1, "hpa", "mb", "mbar") | _units(0.01, "pa") | _units(10, "kpa")),
    "cloud_top_temperature": Comparable(140, 350, _units(1, "k", "kelvin") | _units(1, *_CELSIUS, offset=273.15)),
    **dict.fromkeys(("cloud_mask", "upper_cloud_mask", "cumulonimbus_mask", "snow_ice_mask"), _MASK),
}
