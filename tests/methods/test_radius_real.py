"""The radius on real imagery."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nephoclim as nc
from benchmarks.validate_radius import radius_samples, radius_scores
from nephoclim.physics import geometry
from nephoclim.readers.discovery import discover
from nephoclim.variables.codes import Quality


def scene_of(folder, resolution, **options):
    (source,) = discover([str(folder)], **options).sources
    scene = source.read(grid := source.default_grid(resolution))
    return xr.Dataset(
        {name: (("time", "lat", "lon"), values[None]) for name, values in scene.channels.items()},
        {"time": [scene.time], "lat": grid.lat, "lon": grid.lon},
        {"platform": scene.platform, "satellite_longitude": scene.satellite_longitude},
    )


@pytest.fixture(scope="module")
def fy2e(real_data):
    scenes = scene_of(real_data / "fy2e-day", 0.15)
    return {method: nc.analyse(scenes, method=method).isel(time=0).compute() for method in ("published", "improved")}


@pytest.mark.parametrize("method", ["published", "improved"])
def test_droplets_are_smaller_over_china_than_over_the_open_pacific(fy2e, method):
    radius = fy2e[method].effective_radius
    china, pacific = (
        radius.sel(lat=slice(40, 22), lon=slice(104, 122)),
        radius.sel(lat=slice(35, 0), lon=slice(140, 169)),
    )
    assert min(china.count(), pacific.count()) > 300
    assert china.median() < pacific.median() - 1
    assert 9 < radius.median() < 15


def test_only_published_gives_a_radius_in_the_fy2e_glint(fy2e):
    clouds = fy2e["improved"]
    lat, lon = clouds.lat.values[:, None], clouds.lon.values
    sun, satellite = geometry.sun_direction(clouds.time.values, lat, lon), geometry.satellite_direction(lat, lon, 104.5)
    glint = geometry.glint_angle(sun, satellite) < 20
    assert fy2e["published"].effective_radius.where(glint).count() > 50
    assert clouds.effective_radius.where(glint).count() == 0


def test_the_goes_17_fire_is_flagged_and_nothing_near_it_has_a_radius(real_data):
    scenes = scene_of(real_data / "goes17-day", 0.03, channels={"vis": "C01"}).sel(
        lat=slice(40, 37), lon=slice(-124.5, -121)
    )
    clouds = nc.analyse(scenes).compute()
    assert scenes.ir4.max() > 380
    assert (clouds.quality & Quality.FIRE).where(scenes.ir4 > 345).min() > 0
    assert clouds.effective_radius.sel(lat=slice(39.2, 38.2), lon=slice(-123.3, -122.3)).count() == 0


def test_the_radius_agrees_with_clavr_x_at_the_sites(real_data):
    samples = []
    for site in sorted((real_data / "goes16-sites").iterdir()):
        scenes, atmosphere, reference = (
            xr.load_dataset(site / f"{n}.nc") for n in ("scenes", "atmosphere", "reference")
        )
        scored = np.flatnonzero(
            (reference.water_cloud == 1) & (reference.optical_thickness > 6) & (reference.solar_zenith <= 70)
        )
        if len(scored):
            clouds = nc.analyse(scenes, atmosphere).isel(time=scored).compute(scheduler="sync")
            samples.append(radius_samples(clouds, reference.isel(time=scored)))
    scores = radius_scores(pd.concat(samples))
    assert scores["samples"] > 80
    assert scores["coverage"] >= 0.7
    assert scores["rmse_um"] <= 1.3
    assert scores["correlation"] >= 0.9
    assert scores["log_thickness_correlation"] >= 0.9
