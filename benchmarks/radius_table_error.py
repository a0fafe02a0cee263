"""The error of the shipped tables, against direct 96-stream solves at random angles, radii and thicknesses.

Run it as ``python benchmarks/radius_table_error.py``. It needs the extra ``tables``.
"""

import numpy as np
import pandas as pd
from radius_experiment import band_reflectance

import nephoclim as nc
from nephoclim.physics.discrete_ordinates import solve_reflectance
from nephoclim.physics.inversion import Signals
from nephoclim.physics.mie import droplets, extinction_efficiencies
from nephoclim.physics.scattering import fit_clouds
from nephoclim.physics.tables import THICKNESS_WAVELENGTH
from nephoclim.sensors import find_sensor

STREAMS, CLOUDS, VIS_ALBEDO, IR4_ALBEDO = 96, 12, 0.1, 0.05


def cloud_errors(platform, random):
    """One random cloud and sun, from 144 random directions."""
    sensor = find_sensor(platform)
    radius, thickness = random.uniform(7, 25), np.exp(random.uniform(np.log(5), np.log(60)))
    sun, views, azimuths = random.uniform(0, 70), random.uniform(0, 75, 12), random.uniform(0, 180, 12)
    cos_sun, cos_views = np.cos(np.radians(sun)), np.cos(np.radians(views))[:, None]
    across = np.sqrt((1 - cos_sun**2) * (1 - cos_views**2))
    cos_phase = cos_sun * cos_views + across * np.cos(np.radians(azimuths))
    angles = cos_sun, cos_views.ravel(), azimuths

    (optics,) = droplets(sensor.vis_um, [radius])
    ratio = optics.extinction_efficiency / extinction_efficiencies(THICKNESS_WAVELENGTH, [radius])[0]
    vis = solve_reflectance(optics, thickness * ratio, *angles, VIS_ALBEDO, STREAMS)
    ir4 = band_reflectance(platform, radius, *angles, STREAMS, thickness, IR4_ALBEDO)
    joint = fit_clouds(sensor, Signals(vis, ir4, VIS_ALBEDO, IR4_ALBEDO, 0, 0), (cos_sun, cos_views, cos_phase))
    at_ten = band_reflectance(platform, radius, *angles, STREAMS)
    alone = nc.radius_from_reflectance(at_ten, sun, views[:, None], azimuths, platform)
    return pd.DataFrame({
        "glory": cos_phase.ravel() > np.cos(np.radians(15)),
        "published radius (µm)": alone.ravel() - radius,
        "joint radius (µm)": joint.radius - radius,
        "joint thickness (%)": 100 * (joint.thickness / thickness - 1),
    })  # fmt: skip


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    errors = pd.concat(cloud_errors(name, generator) for name in ("MTSAT-2", "FY-2E", "GOES-16") for _ in range(CLOUDS))
    for glory, group in errors.groupby("glory"):
        sizes = group.drop(columns="glory").abs()
        print(f"{'In' if glory else 'Outside'} the glory: {len(sizes)} views, {sizes.isna().sum().max()} with no fit")
        print(sizes.quantile([0.5, 0.99, 1]).to_string(float_format="%.2f"))
