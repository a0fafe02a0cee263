"""A seeded patchwork of random channels that reaches every test and every type. It is no weather."""

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from tests.support.plain_scenes import DAY, HOUR, column


def patchwork(times, shape=(40, 48), north=24.0, west=131.0, step=0.5, seed=0):
    rng = np.random.default_rng(seed)

    def smooth(scale):
        field = gaussian_filter(rng.normal(size=shape), scale, mode="wrap")
        return field / field.std()

    def image():
        cooling = 4 * np.clip(smooth(4) + 0.8, 0, None) ** 3.6 + 0.3 * smooth(0.5)
        ir1 = surface - np.minimum(cooling, 108 + smooth(1))
        fog = smooth(6) > 1
        ir1 = np.where(fog, 0.2 * surface + 0.8 * surface.mean() + 3, ir1)
        channels = {
            "vis": np.clip(0.1 + 0.12 * smooth(3) + cooling / 100, 0.01, 1.1),
            "ir1": ir1,
            "ir2": ir1 - 1 - 1.5 * smooth(4),
            "wv": np.minimum(ir1 - 3 - 3 * smooth(3), 246 - 0.12 * cooling + smooth(0.7)),
            "ir4": ir1
            + 2
            + 4 * smooth(7)
            + 9 * (smooth(4) > 0.9) * np.abs(smooth(0.4))
            + 0.5 * cooling * (smooth(5) > 0),
        }
        channels["ir4"] = np.where(fog, ir1 - 2 + 0.5 * smooth(0.5), channels["ir4"])
        return {name: np.where(rng.random(shape) < 0.01, np.nan, values) for name, values in channels.items()}

    lat, lon = north - step * np.arange(shape[0]), west + step * np.arange(shape[1])
    surface = _surface_temperature(lat, north)[:, None]
    images = [image() for _ in times]
    variables = {name: (("time", "lat", "lon"), np.float32([each[name] for each in images])) for name in images[0]}
    land = smooth(4)
    variables["surface_class"] = (("lat", "lon"), np.digitize(land, [0.3, 0.8]).astype(np.uint8))
    variables["elevation"] = (("lat", "lon"), np.float32(np.rint(np.clip(900 * (land - 0.3), 0, None))))
    coords = {"time": np.array(times, "M8[ns]"), "lat": lat, "lon": lon}
    return xr.Dataset(variables, coords, {"platform": "MTSAT-2", "satellite_longitude": west + 14, "simulated": "true"})


def _surface_temperature(lat, north):
    return np.clip(273 + 2.2 * (north - lat), 270, 303)


def patchwork_atmosphere(scenes):
    """Every six hours on a 2.5° grid, different at each node, with its own brightness temperatures."""
    rng = np.random.default_rng(1)
    first, last = scenes.time.values[[0, -1]].astype("M8[D]")
    coords = {
        "time": np.arange(first, last + DAY + HOUR, 6 * HOUR).astype("M8[ns]"),
        "lat": np.arange(scenes.lat.max() + 1.3, scenes.lat.min() - 2.6, -2.5),
        "lon": np.arange(scenes.lon.min() - 0.7, scenes.lon.max() + 2.6, 2.5),
    }
    noise = xr.DataArray(rng.normal(size=[axis.size for axis in coords.values()]), coords)
    surface = noise + _surface_temperature(noise.lat.values, scenes.lat.max().item())[:, None]
    air = column()
    warmth = 0.5 * (surface - 295) * air.level / 1000
    return xr.Dataset(
        {
            "air_temperature": air.air_temperature + warmth,
            "brightness_temperature": air.brightness_temperature + warmth - air.level / 500,
            "geopotential_height": air.geopotential_height + 20 * noise,
            "surface_brightness_temperature": surface,
        }
    ).transpose("time", "level", "lat", "lon")


def days_and_hours(first, days, hours):
    return [np.datetime64(first) + day * DAY + hour * HOUR for day in days for hour in hours]
