"""Against pvlib's solar position algorithm (NREL's SPA) and pyorbital."""

import numpy as np
import pandas as pd
import pytest
from pvlib.solarposition import nrel_earthsun_distance, spa_python
from pyorbital.orbital import get_observer_look

from nephoclim.physics import geometry
from nephoclim.physics.illumination import satellite_view, sun_cosines

TIMES = pd.date_range("1995-01-01", "2045-01-01", periods=301, unit="s")


def look(lat, lon, satellite_longitude):
    lat, lon = np.broadcast_arrays(lat, lon)
    satellite = np.array([satellite_longitude]), np.array([0.0]), np.array([35786.0])
    azimuth, elevation = get_observer_look(*satellite, np.datetime64("2012-06-01"), lon, lat, np.zeros_like(lat))
    return 90 - elevation, azimuth


def turn(first, second):
    return np.abs((first - second + 180) % 360 - 180)


@pytest.mark.parametrize(("lat", "lon"), [(0, 145), (36, -116), (-55, 190), (70, 20)])
def test_the_sun_is_within_a_fiftieth_of_a_degree(lat, lon):
    expected, ours = spa_python(TIMES, lat, lon), geometry.sun_direction(TIMES.values, lat, lon)
    np.testing.assert_allclose(ours.zenith, expected.zenith, atol=0.02)
    assert (turn(ours.azimuth, expected.azimuth) * np.sin(np.radians(ours.zenith))).max() < 0.02


def test_the_earth_sun_distance():
    np.testing.assert_allclose(geometry.earth_sun_distance(TIMES.values), nrel_earthsun_distance(TIMES), atol=1e-4)


@pytest.mark.parametrize("satellite_longitude", [145.0, -137.2])
def test_the_satellite_is_within_a_hundredth_of_a_degree(satellite_longitude):
    lat, lon = np.arange(-69.0, 70, 6)[:, None], satellite_longitude + np.arange(-79.0, 80, 6)
    ours, (zenith, azimuth) = (
        geometry.satellite_direction(lat, lon, satellite_longitude),
        look(lat, lon, satellite_longitude),
    )
    np.testing.assert_allclose(ours.zenith, zenith, atol=0.01)
    assert turn(ours.azimuth, azimuth).max() < 0.01


def test_a_tiles_cosines_give_the_same_angles_within_0_05_degrees():
    lat, lon, time = np.array([50.0, 16.0, -20.0]), np.array([101.0, 137.0, 175.0]), np.datetime64("2013-06-25T00:00")
    view = satellite_view(lat, lon, 104.5)
    cos_sun, cos_phase = sun_cosines(np.full(3, time), lat, lon, view)
    view_zenith, view_azimuth = np.radians(look(lat[:, None], lon, 104.5))
    suns = [[spa_python(pd.DatetimeIndex([time]), y, x)[["zenith", "azimuth"]].values[0] for x in lon] for y in lat]
    sun_zenith, sun_azimuth = np.moveaxis(np.radians(suns), -1, 0)
    across = np.sin(sun_zenith) * np.sin(view_zenith) * np.cos(sun_azimuth - view_azimuth)
    phase = np.arccos(np.cos(sun_zenith) * np.cos(view_zenith) + across)
    np.testing.assert_allclose(
        np.arccos([cos_sun, view.cos_view, cos_phase]), [sun_zenith, view_zenith, phase], atol=np.radians(0.05)
    )
