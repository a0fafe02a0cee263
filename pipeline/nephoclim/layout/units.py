"""Units as files spell them, each with the scale and offset that lead to ours."""

import re
import unicodedata
from typing import NamedTuple

import xarray as xr

from nephoclim.names import attribute

GRAVITY = 9.80665


class Conversion(NamedTuple):
    scale: float = 1.0
    offset: float = 0.0


SAME = Conversion()
CELSIUS = Conversion(offset=273.15)
PERCENT = Conversion(0.01)
GRAMS = Conversion(0.001)
GEOPOTENTIAL = Conversion(1 / GRAVITY)

#: Regular expressions for a unit in lower case, without its spaces, brackets and signs of powers.
Units = dict[str, Conversion]
_DEGREES = "(°|deg|degrees?)?"
TEMPERATURE: Units = {
    f"{_DEGREES}(k|kelvins?)": SAME,
    f"{_DEGREES}(c|celsius|celcius|centigrade)": CELSIUS,
    f"{_DEGREES}(f|fahrenheit)": Conversion(5 / 9, 459.67 * 5 / 9),
}
FRACTION: Units = {
    r"1|1\.0|0-1|fraction|ratio|(dimension|unit)less|reflectance(factor)?|albedo": SAME,
    "(albedo|reflectance)?(%|percent(age)?|pct)": PERCENT,
}
LENGTH: Units = {
    "(gp|geopotential)?(m|met(er|re)s?)(asl)?": SAME,
    "km|kilomet(er|re)s?": Conversion(1000),
    "(gp)?dam": Conversion(10),
    "ft|feet": Conversion(0.3048),
}
HEIGHT: Units = LENGTH | {"m2s-2|m2/s2|jkg-1|j/kg": GEOPOTENTIAL}
MASS_RATIO: Units = {"1|kgkg-1|kg/kg|gg-1|g/g|(dimension|unit)less": SAME, "gkg-1|g/kg|grams/kg|1e-3|0.001": GRAMS}
PRESSURE: Units = {
    "hpa|hectopascals?|mb|mbar|millibars?": SAME,
    "pa|pascals?": Conversion(0.01),
    "kpa": Conversion(10),
}


def stated_units(variable: xr.Variable) -> str | None:
    """The units attribute, unless it says nothing."""
    text = str(attribute(variable.attrs, "units", "unit") or "").strip()
    return None if text.casefold() in ("", "-", "none", "unknown", "n/a") else text


def conversion(units: str, known: Units) -> Conversion | None:
    plain = re.sub(r"[\s_*^()\[\]·]|\.(?!\d)", "", unicodedata.normalize("NFKC", units)).replace("−", "-").casefold()
    return next((found for pattern, found in known.items() if re.fullmatch(pattern, plain)), None)
