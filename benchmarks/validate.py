"""``make validate``: both methods at the GOES-16 sites, against NOAA's CLAVR-x. That is a retrieval, not the truth.

python benchmarks/validate.py FOLDER     (which holds one folder a site)
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from validate_radius import radius_samples, radius_table

import nephoclim as nc

#: The three main margins, which were chosen with these sites in view. Each is tried a step to either side.
CANDIDATES = [{}] + [
    {name: value}
    for name, values in {
        "cold_ground_margin": (4.0, 10.0),
        "cirrus_margin": (0.9, 1.7),
        "low_cloud_margin": (0.6, 1.4),
    }.items()
    for value in values
]


def analysed(site: Path, method: str, settings: dict | None = None) -> tuple[xr.Dataset, xr.Dataset]:
    scenes, atmosphere, reference = (
        xr.load_dataset(site / f"{name}.nc") for name in ("scenes", "atmosphere", "reference")
    )
    return nc.analyse(scenes, atmosphere, method, settings).compute(scheduler="sync"), reference


def samples_of(clouds: xr.Dataset, reference: xr.Dataset) -> pd.DataFrame:
    columns = {
        "cloud": clouds.cloud_mask,
        "pressure": clouds.cloud_top_pressure,
        **{f"reference_{name}": reference[name] for name in ("cloud_mask", "cloud_top_pressure", "water_cloud")},
        "solar_zenith": reference.solar_zenith,
    }
    samples = pd.DataFrame({name: values.to_numpy().ravel() for name, values in columns.items()})
    return samples.dropna(subset=["cloud", "reference_cloud_mask"])


def mask_scores(samples: pd.DataFrame) -> dict[str, float]:
    """Kuipers' skill is the share of the reference's cloud that is found, less that of its clear sky called cloud."""
    cloudy = samples.reference_cloud_mask == 1
    found, false = samples.cloud[cloudy].mean(), samples.cloud[~cloudy].mean()
    agreement = (samples.cloud == samples.reference_cloud_mask).mean()
    return {"samples": len(samples), "agreement": agreement, "skill": found - false, "found": found, "false": false}


def mask_table(samples: pd.DataFrame) -> pd.DataFrame:
    """``samples`` has the site as the first level of its index."""
    zenith = samples.solar_zenith
    rows = {"all": samples, "day": samples[zenith < 75], "twilight": samples[(zenith >= 75) & (zenith < 90)]}
    rows |= {"night": samples[zenith >= 90]} | {site: samples.loc[site] for site in samples.index.unique(0)}
    return pd.DataFrame.from_dict({name: mask_scores(rows[name]) for name in rows}, orient="index")


def pressure_table(samples: pd.DataFrame) -> pd.DataFrame:
    error = (samples.pressure - samples.reference_cloud_top_pressure).dropna()
    by_phase = error.groupby(np.where(samples.reference_water_cloud[error.index] == 1, "water", "ice"))
    return by_phase.agg(samples="size", bias_hPa="mean", median_hPa="median", rmse_hPa=lambda e: (e**2).mean() ** 0.5)


def leave_one_site_out(sites: list[Path], default: pd.DataFrame) -> pd.DataFrame:
    """Each site is scored with the candidate that has the most skill on the others."""
    tried = [default] + [
        pd.concat({site.name: samples_of(*analysed(site, "improved", {"improved": candidate})) for site in sites})
        for candidate in CANDIDATES[1:]
    ]
    held_out = {}
    for site in (site.name for site in sites):
        best = int(np.argmax([mask_scores(samples.drop(site))["skill"] for samples in tried]))
        held_out[site] = tried[best].loc[site]
        print(f"Without {site}, the best is {CANDIDATES[best] or 'the default'}.")
    return mask_table(pd.concat(held_out))


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='%.3f')}\n", flush=True)


def main(folder: Path) -> None:
    sites = sorted(path.parent for path in folder.glob("*/reference.nc"))
    if not sites:
        raise SystemExit(f"{folder} holds no site. Set NEPHOCLIM_TEST_DATA to the folder of the real files.")
    for method in ("published", "improved"):
        results = {site.name: analysed(site, method) for site in sites}
        samples = pd.concat({site: samples_of(*pair) for site, pair in results.items()})
        show(f"{method}: cloud mask", mask_table(samples))
        show(f"{method}: top pressure", pressure_table(samples))
        show(f"{method}: radius", radius_table({site: radius_samples(*pair) for site, pair in results.items()}))
    show("improved: cloud mask, each site left out of the choice of margins", leave_one_site_out(sites, samples))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
