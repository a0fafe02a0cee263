"""``nephoclim shadow``."""

from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from nephoclim.cli.points import EVERY_IMAGE, ImageOptions, check_outputs
from nephoclim.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Point = Annotated[tuple[float, float] | None, Parameter(allow_leading_hyphen=True)]

_MOST_PRINTED = 20


def shadow(
    scenes: str,
    /,
    *,
    edge: Point = None,
    shadow: Point = None,
    base_height: float | None = None,
    to: str | None = None,
    plot: str | None = None,
    options: ImageOptions = EVERY_IMAGE,
    shadow_settings: str | None = None,
) -> None:
    """Measure cloud heights from their shadows: between two points, or wherever the search finds one.

    Parameters
    ----------
    scenes
        A scene archive, or a NetCDF or Zarr in the scene layout, with vis on a fine grid such as 0.01°.
    edge
        The latitude and longitude of a cloud's edge, as seen in the image. Without it, shadows are searched for.
    shadow
        The latitude and longitude of that edge's shadow.
    base_height
        The height of what that shadow falls on, in metres above sea level. By default the analysis tells.
    to
        Also write the heights: .nc (CF points) or .csv.
    plot
        Also draw the image that has most of them: .png, .pdf or .svg.
    shadow_settings
        A TOML file with the tables [geometry] and [search].
    """
    if (edge is None) != (shadow is None) or (edge is None and base_height is not None):
        raise InputError("Give both --edge and --shadow to measure one shadow; --base-height goes with them.")

    from nephoclim.jobs.point_files import write_points
    from nephoclim.jobs.shadow import measured, searched

    check_outputs(to, plot, [scenes, *(options.nwp or ())])
    images, period = options.open(scenes)
    if edge is None or shadow is None:
        found = searched(images, period, shadow_settings, progress=len(period) > 1)
    else:
        found = measured(images, period, edge, shadow, base_height, shadow_settings)
    print(_summary(found))
    if to is not None:
        write_points([found], to)
        print(f"Wrote {to}")
    if plot is not None:
        from nephoclim.plots import save, shadow_map

        shown = None if found.sizes["shadow"] else images.times[period[0]]
        print(f"Wrote {save(shadow_map(found, images.scenes, time=shown), plot)}")


def _summary(found: "xr.Dataset") -> str:
    from nephoclim.times import format_time
    from nephoclim.variables.shadows import ShadowFlag

    count = found.sizes["shadow"]
    if not count:
        return "No shadow gave a height. That takes sharp cloud edges, a sun that is not high, and a fine grid."
    lines = ["Simulated scenes."] * ("simulated" in found.attrs)
    for point in found.isel(shadow=slice(_MOST_PRINTED)).to_dataframe().itertuples():
        base = f", over a deck at {point.base_height / 1000:.1f} km" * bool(point.flags & ShadowFlag.LOWER_DECK)
        infrared = f"{point.infrared_height / 1000:.1f} km" if point.infrared_height > 0 else "finds no cloud"
        lines.append(
            f"{format_time(point.image_time.to_datetime64())}  {point.lat:7.3f} {point.lon:8.3f}  "
            f"{point.height / 1000:4.1f} ± {point.uncertainty / 1000:.1f} km{base}; infrared {infrared}"
        )
    return "\n".join(lines + [f"and {count - _MOST_PRINTED:,} more. --to writes them all."] * (count > _MOST_PRINTED))
