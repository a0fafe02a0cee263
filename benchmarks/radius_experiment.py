"""The experiment of Endo et al., simulated: one cloud field, seen all day by MTSAT-2 and by FY-2E.

Run it as ``python benchmarks/radius_experiment.py docs/images/two-satellites.png``. It needs the extra ``tables``.
The radiances come from direct solves at the true angles, and owe nothing to the shipped tables.
"""

import sys
from functools import cache

import numpy as np
import pandas as pd

from nephoclim.methods.inputs import Angles, Channels, MonthlyMap
from nephoclim.methods.radius import published_radius
from nephoclim.physics import geometry
from nephoclim.physics.discrete_ordinates import solve_reflectance
from nephoclim.physics.mie import droplets, extinction_efficiencies
from nephoclim.physics.planck import brightness_temperature, per_wavenumber, radiance
from nephoclim.physics.tables import THICKNESS_WAVELENGTH
from nephoclim.plots.style import SERIES_COLOURS, new_figure, save
from nephoclim.sensors import find_sensor
from nephoclim.settings import RadiusSettings
from nephoclim.variables.codes import Quality

SATELLITES = {"MTSAT-2": 145.0, "FY-2E": 104.5}
#: Latitude, longitude and true radius in µm: clouds in the paper's Shanghai region, none on a node of the table.
FIELD = ((30.7, 118.6, 7.7), (31.9, 120.1, 11.0), (33.4, 121.5, 15.2))
DAY = np.datetime64("2012-04-15T00:00")
TOP_TEMPERATURE, THICKNESS, ALBEDO = 275.0, 10.0, 0.2
RETRIEVALS = {"original": "Equations 6 and 7", "halfway": "Equations 11 and 7", "table": "Equation 11 and the table"}


@cache
def band_optics(platform, radius):
    """Each Gauss node of the band: its weight under a sun that falls as λ^-3.86, its optics, and its share of τ."""
    low, high = find_sensor(platform).ir4.limits_um
    nodes, weights = np.polynomial.legendre.leggauss(5)
    wavelengths = low + (high - low) * (nodes + 1) / 2
    weights = weights * wavelengths**-3.86
    optics = [droplets(wavelength, [radius])[0] for wavelength in wavelengths]
    (reference,) = extinction_efficiencies(THICKNESS_WAVELENGTH, [radius])
    return [(w / weights.sum(), o, o.extinction_efficiency / reference) for w, o in zip(weights, optics, strict=True)]


def band_reflectance(platform, radius, cos_sun, cos_views, azimuths, streams, thickness=THICKNESS, albedo=ALBEDO):
    return sum(
        weight * solve_reflectance(optics, thickness * ratio, cos_sun, cos_views, azimuths, albedo, streams)
        for weight, optics, ratio in band_optics(platform, radius)
    )


def observation(platform, time, lat, lon, radius, streams):
    """``ir4`` of an opaque cloud under the paper's air, and the three cosines."""
    band = find_sensor(platform).ir4
    sun, view = geometry.sun_direction(time, lat, lon), geometry.satellite_direction(lat, lon, SATELLITES[platform])
    cos_sun, cos_view = np.cos(np.radians([sun.zenith, view.zenith]))
    cos_phase = geometry.dot(geometry.sun_vector(time), geometry.satellite_vector(lat, lon, SATELLITES[platform]))
    rho = band_reflectance(platform, radius, cos_sun, [cos_view], geometry.relative_azimuth(sun, view), streams).item()
    sunlight = per_wavenumber(band.irradiance, band.planck) * cos_sun / np.pi / geometry.earth_sun_distance(time) ** 2
    leaving = rho * sunlight * band.transmittance ** (1 / cos_sun) + (1 - rho) * radiance(TOP_TEMPERATURE, band.planck)
    return (
        brightness_temperature(leaving * band.transmittance ** (1 / cos_view), band.planck),
        cos_sun,
        cos_view,
        cos_phase,
    )


def retrieved(platform, time, ir4, *cosines):
    def pixel(*values):
        return np.float32(values)[:, None]

    channels = Channels(*pixel(0.5, TOP_TEMPERATURE, TOP_TEMPERATURE, 245, ir4))
    clear = MonthlyMap(*pixel(295, 0.05), np.uint8([30])), *pixel(295, 0.09)
    common = channels, Angles(*pixel(*cosines)), *clear, find_sensor(platform), None, geometry.earth_sun_distance(time)
    results = {name: published_radius(*common, RadiusSettings(retrieval=name)) for name in RETRIEVALS}
    radii = {name: result.values["effective_radius"].item() for name, result in results.items()}
    return radii | {"glory": bool(results["table"].quality.item() & Quality.GLORY)}


def experiment(minutes=20, streams=96):
    """A row for each satellite, time and cloud, from 00 to 08 UTC."""
    rows = []
    for platform in SATELLITES:
        for minute in range(0, 8 * 60 + 1, minutes):
            time = DAY + np.timedelta64(minute, "m")
            for lat, lon, radius in FIELD:
                found = retrieved(platform, time, *observation(platform, time, lat, lon, radius, streams))
                rows.append({"platform": platform, "hour": minute / 60, "truth": radius, **found})
    return pd.DataFrame(rows)


def summary(rows):
    """In µm, outside the glory. The daily range is that of one cloud seen by one satellite, at its largest."""
    clear = rows[~rows.glory]
    scores = {}
    for name in RETRIEVALS:
        paired = clear.pivot(index=["hour", "truth"], columns="platform", values=name)
        difference = paired["MTSAT-2"] - paired["FY-2E"]
        by_cloud = clear.groupby(["platform", "truth"])[name]
        scores[name] = {
            "mean_difference": difference.mean(),
            "largest_difference": difference.abs().max(),
            "daily_range": (by_cloud.max() - by_cloud.min()).max(),
            "largest_error": (clear[name] - clear.truth).abs().max(),
            "without_radius": clear[name].isna().sum(),
        }
    return pd.DataFrame(scores).T


def figure_of(rows):
    figure = new_figure(10, 4)
    panels = figure.subplots(1, len(RETRIEVALS), sharey=True)
    for axes, (name, title) in zip(panels, RETRIEVALS.items(), strict=True):
        legend = {}
        for *_, radius in FIELD:
            legend["Truth"] = axes.axhline(radius, color="0.6", linewidth=0.8)
        for platform, colour, style in zip(SATELLITES, SERIES_COLOURS, ("-", "--"), strict=False):
            for _, cloud in rows[rows.platform == platform].groupby("truth"):
                (legend[f"{platform}, {SATELLITES[platform]:g}°E"],) = axes.plot(
                    "hour", name, style, data=cloud, color=colour
                )
        glory = rows[rows.glory]
        legend["Flagged as glory"] = axes.scatter(
            glory.hour, glory[name], s=14, facecolor="none", edgecolor="0.2", zorder=3
        )
        axes.set(title=title, xlabel="Hour (UTC)")
    panels[0].set_ylabel("Retrieved effective radius (µm)")
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle("Simulated: three unchanging clouds near Shanghai on 15 April, seen from two satellites")
    return figure


if __name__ == "__main__":
    found = experiment()
    print(summary(found).to_string(float_format="%.2f"))
    if len(sys.argv) > 1:
        save(figure_of(found), sys.argv[1], dpi=130)
