"""``nephoclim compare``."""

import json as json_format
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nephoclim.cli.options import Box


def compare(
    products: str,
    /,
    *reference: str,
    variable: str = "effective_radius",
    distance_km: float = 5.0,
    tolerance: str = "5min",
    start: str | None = None,
    end: str | None = None,
    time: str | None = None,
    bbox: Box = None,
    column: str | None = None,
    average: bool = False,
    to: list[str] | None = None,
    json: bool = False,
) -> None:
    """Compare products with other products or with points.

    Args:
        products: The products archive.
        reference: Another products archive, or files of points: CSV, NetCDF or MODIS MOD06 granules.
        variable: The variable to compare.
        distance_km: The farthest that a point may be from the cell's centre.
        tolerance: The longest that may lie between a point and the image.
        start: The first time.
        end: The last time. A day or a month is included whole.
        time: One day or month, in place of --start and --end.
        column: The name of the points' values, if it is neither the variable's nor "value".
        average: Make one pair of the points in a file that share a cell and an image.
        to: Write the pairs (.nc, .csv) or their density scatter (.png, .pdf, .svg). May be repeated.
        json: Print the scores as JSON.
    """
    from nephoclim.errors import InputError
    from nephoclim.files import expand
    from nephoclim.jobs.compare import compare
    from nephoclim.jobs.export import export
    from nephoclim.outputs import FIGURE_SUFFIXES, check_path

    if not reference:
        raise InputError("There is nothing to compare with. Give a second archive, or files of points.")
    files = expand(reference)
    for path in to or ():
        check_path(path, (".nc", ".csv", *FIGURE_SUFFIXES), [file.url for file in files])
    pairs = compare(
        products,
        reference,
        variable,
        distance_km=distance_km,
        tolerance=tolerance,
        start=start,
        end=end,
        time=time,
        bbox=bbox,
        column=column,
        average=average,
    )
    for path in to or ():
        if Path(path).suffix.lower() in FIGURE_SUFFIXES:
            from nephoclim.plots import density_scatter, save

            save(density_scatter(pairs), path)
        else:
            export(pairs, path)
    r = None if math.isnan(pairs.attrs["r"]) else pairs.attrs["r"]
    scores = pairs.attrs | {"units": pairs["value"].attrs["units"], "r": r}
    print(json_format.dumps(scores, indent=2) if json else _summary(scores))


def _summary(scores: Mapping[str, Any]) -> str:
    unit = "" if scores["units"] == "1" else f" {scores['units']}"
    r = "undefined" if scores["r"] is None else f"{scores['r']:.3f}"
    label = "Simulated data: " * (scores.get("simulated") == "true")
    return (
        f"{label}{scores['variable']} of {scores.get('platform', 'the products')} against {scores['reference']}\n"
        f"{scores['count']:,} pairs from {scores['points']:,} values, within {scores['distance_km']:g} km "
        f"and {scores['tolerance']} of the {scores['times']}\n"
        f"R {r}, bias {scores['bias']:+z.4g}{unit}, RMSE {scores['rmse']:.4g}{unit}"
    )
