"""Radius and optical thickness at the GOES-16 sites, against NOAA's CLAVR-x: another retrieval, not the truth.

Run it as ``python benchmarks/validate_radius.py FOLDER``, where the folder holds one folder a site.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import nephoclim as nc


def radius_samples(clouds: xr.Dataset, reference: xr.Dataset) -> pd.DataFrame:
    """One site's samples with the sun within 70° of the zenith, ours beside CLAVR-x's."""
    columns = {
        "radius": clouds.effective_radius,
        "uncertainty": clouds.get("effective_radius_uncertainty", clouds.effective_radius * np.nan),
        "thickness": clouds.get("optical_thickness", clouds.effective_radius * np.nan),
        "reference_radius": reference.effective_radius,
        "reference_thickness": reference.optical_thickness,
        "reference_water": reference.water_cloud == 1,
    }
    samples = pd.DataFrame({name: values.to_numpy().ravel() for name, values in columns.items()})
    return samples[reference.solar_zenith.to_numpy().ravel() <= 70]


def radius_scores(samples: pd.DataFrame) -> dict[str, float]:
    """For water cloud that CLAVR-x gives a thickness above 6 and a radius under 30 µm. Errors are ours less theirs."""
    wanted = samples[samples.reference_water & (samples.reference_thickness > 6) & (samples.reference_radius < 30)]
    found = wanted.dropna(subset="radius")
    error = found.radius - found.reference_radius
    logs = np.log(found[["thickness", "reference_thickness"]].dropna())
    return {
        "samples": len(wanted),
        "coverage": wanted.radius.notna().mean(),
        "bias_um": error.mean(),
        "rmse_um": (error**2).mean() ** 0.5,
        "correlation": _correlation(found.radius, found.reference_radius),
        "uncertainty_um": (found.uncertainty**2).mean() ** 0.5,
        "thickness_ratio": np.exp((logs.thickness - logs.reference_thickness).mean()),
        "log_thickness_correlation": _correlation(logs.thickness, logs.reference_thickness),
        "radii_where_not_water": int(samples.radius[~samples.reference_water].count()),
    }


def _correlation(ours: pd.Series, theirs: pd.Series) -> float:
    return ours.corr(theirs) if len(ours) > 2 else np.nan


def site_samples(site: Path, method: str, settings: object = None) -> pd.DataFrame:
    scenes, atmosphere, reference = (
        xr.load_dataset(site / f"{name}.nc") for name in ("scenes", "atmosphere", "reference")
    )
    return radius_samples(nc.analyse(scenes, atmosphere, method, settings).compute(), reference)


def radius_table(samples: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The scores of each site, of all together, and of all but each in turn."""
    everything = pd.concat(samples)
    rows = (
        samples | {"all": everything} | {f"without {site}": everything.drop(site, errors="ignore") for site in samples}
    )
    return pd.DataFrame.from_dict({name: radius_scores(rows[name]) for name in rows}, orient="index")


if __name__ == "__main__":
    sites = sorted(path.parent for path in Path(sys.argv[1]).glob("*/reference.nc"))
    for method in ("published", "improved"):
        table = radius_table({site.name: site_samples(site, method) for site in sites})
        print(f"{method}\n{table.to_string(float_format='%.2f')}\n")
