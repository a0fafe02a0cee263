"""The cloud mask at five real GOES-16 sites, against CLAVR-x."""

import numpy as np
import pytest
import xarray as xr

import nephoclim as nc


@pytest.fixture(scope="module")
def samples(real_data):
    def site(folder):
        scenes, atmosphere, reference = (
            xr.load_dataset(folder / f"{name}.nc") for name in ("scenes", "atmosphere", "reference")
        )
        clouds = nc.analyse(scenes, atmosphere)
        return np.stack(
            [field.values.ravel() for field in (clouds.cloud_mask, reference.cloud_mask, reference.solar_zenith)]
        )

    joined = np.concatenate([site(folder) for folder in sorted((real_data / "goes16-sites").iterdir())], axis=1)
    return joined[:, np.isfinite(joined).all(axis=0)]


def test_the_default_method_agrees_on_94_percent(samples):
    ours, theirs, _ = samples
    assert ours.size > 4300
    assert (ours == theirs).mean() >= 0.94


@pytest.mark.parametrize(
    ("zeniths", "least"), [((0, 180), 0.88), ((90, 180), 0.85), ((75, 90), 0.70)], ids=["all", "night", "twilight"]
)
def test_kuipers_skill(samples, zeniths, least):
    ours, theirs, _ = samples[:, (samples[2] >= zeniths[0]) & (samples[2] < zeniths[1])]
    assert ours[theirs == 1].mean() - ours[theirs == 0].mean() >= least
