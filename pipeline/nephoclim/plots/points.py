"""What maps of points share: the one image that they came from, drawn beneath them."""

import numpy as np
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.layout.scenes import as_scenes
from nephoclim.plots.moments import at_time
from nephoclim.times import TimeLike, format_time


def with_image(points: xr.Dataset, scenes: xr.Dataset, time: TimeLike | None) -> tuple[xr.Dataset, xr.Dataset]:
    """The points of one image, and that image. With no ``time`` it is the image that has most points."""
    if "image_time" not in points.variables:
        raise InputError("The points have no image_time. Give them as track_winds or find_shadows made them.")
    scenes, of_point = as_scenes(scenes, "the scenes"), points["image_time"].values.astype("M8[s]")
    if points.attrs.get("platform", scenes.attrs["platform"]) != scenes.attrs["platform"]:
        raise InputError(f"The points are from {points.attrs['platform']}. Give the scenes that they were found in.")
    if time is None:
        times, counts = np.unique(of_point, return_counts=True)
        time = times[counts.argmax()] if len(times) else scenes["time"].values[0]
        if time not in scenes["time"].values:
            raise InputError(
                f"The scenes have no image at {format_time(time)}. Give those that the points were found in."
            )
    scene = at_time(scenes, time, "ir1")
    return points.isel({points["image_time"].dims[0]: of_point == scene["time"].values.astype("M8[s]")}), scene
