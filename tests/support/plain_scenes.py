"""Small scenes with chosen values under a chosen sun, and an atmosphere whose profile is given outright."""

import numpy as np
import xarray as xr
from pyorbital.astronomy import sun_zenith_angle
from scipy.optimize import brentq

import nephoclim as nc
from nephoclim.variables.codes import Fired, Quality

SEA, ISLAND, CONTINENT = 0, 1, 2
DAY, HOUR = np.timedelta64(1, "D"), np.timedelta64(1, "h")
#: Under MTSAT-2, where the glint angle is the solar zenith.
LAT, LON = 0.0, 145.0
#: No test fires on these, at any hour, against ``column()``.
CLEAR = {"vis": 0.03, "ir1": 295.0, "ir2": 293.0, "wv": 245.0, "ir4": 297.0}

LEVELS = [1000.0, 850.0, 700.0, 600.0, 500.0, 400.0, 300.0, 200.0, 150.0, 100.0, 70.0, 50.0]
HEIGHTS = [100.0, 1500.0, 3100.0, 4400.0, 5800.0, 7500.0, 9600.0, 12400.0, 14200.0, 16500.0, 18600.0, 20600.0]
#: The tropopause is at 100 hPa.
KELVIN = [294.0, 288.0, 281.0, 274.0, 266.0, 255.0, 240.0, 220.0, 208.0, 196.0, 199.0, 205.0]


def column(surface=295.0, kelvin=KELVIN, levels=LEVELS, heights=HEIGHTS):
    """One column for everywhere and always, with ``T_sfc`` 295, ``T_600`` 274 and ``T_400`` 255."""
    profile = {"air_temperature": kelvin, "brightness_temperature": kelvin, "geopotential_height": heights}
    variables = {name: ("level", np.array(values, float)) for name, values in profile.items()}
    return xr.Dataset(variables | {"surface_brightness_temperature": surface}, {"level": levels})


def time_at(solar_zenith):
    """An afternoon or night at the equinox with the sun that far from the zenith, by pyorbital."""
    noon = np.datetime64("2012-03-20T02:27:30")

    def after(seconds):
        return noon + np.timedelta64(round(seconds), "s")

    return after(brentq(lambda seconds: sun_zenith_angle(after(seconds), LON, LAT) - solar_zenith, 0, 43000, xtol=0.5))


def scenes_of(times, shape=(1, 1), surface=SEA, elevation=0.0, **channels):
    """A channel is a number, an image, or (on one cell) a value for each time. None leaves it out."""
    times = np.atleast_1d(times)
    variables = {}
    for name, values in (CLEAR | channels).items():
        if values is not None:
            values = np.array(values, np.float32)
            values = values[:, None, None] if values.ndim == 1 else values
            variables[name] = (("time", "lat", "lon"), np.broadcast_to(values, (times.size, *shape)).copy())
    variables["surface_class"] = (("lat", "lon"), np.full(shape, surface, np.uint8))
    variables["elevation"] = (("lat", "lon"), np.full(shape, elevation, np.float32))
    rows, columns = (0.05 * (np.arange(size) - size // 2) for size in shape)
    coords = {"time": times.astype("M8[ns]"), "lat": LAT - rows, "lon": LON + columns}
    return xr.Dataset(variables, coords, {"platform": "MTSAT-2", "satellite_longitude": LON})


def last_centre(scenes, atmosphere=None, method="published", settings=None):
    """The products of the last image's middle pixel, as numbers."""
    atmosphere = column() if atmosphere is None else atmosphere
    clouds = nc.analyse(scenes, atmosphere, method, settings)
    pixel = clouds.isel(time=-1, lat=clouds.sizes["lat"] // 2, lon=clouds.sizes["lon"] // 2).compute(scheduler="sync")
    return {name: values.item() for name, values in pixel.data_vars.items()}


def fired(pixel):
    return {test.name for test in Fired if pixel["cloud_tests"] & test}


def flags(pixel):
    return {flag.name for flag in Quality if pixel["quality"] & flag}
