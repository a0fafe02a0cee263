"""Simulated moving skies, atmospheres and radiosonde files for the tests of winds and shadows."""

import numpy as np
import xarray as xr
from pyproj import Geod

START = np.datetime64("2012-07-10T00:00:00")
MINUTE = np.timedelta64(60, "s")
LEVELS = np.array([1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100, 70.0])


def standard_height(pressure):
    """Metres, in air that is 300 K and 1000 hPa at sea level and cools by 6 K a kilometre."""
    return 300 / 0.006 * (1 - (np.asarray(pressure) / 1000) ** (287.05 * 0.006 / 9.80665))


def temperature_at(pressure):
    return 300 - 0.006 * standard_height(pressure)


def transparent_atmosphere():
    """That air as one column for every time, seen with no absorption."""
    temperature = ("level", temperature_at(LEVELS), {"units": "K"})
    fields = {
        "air_temperature": temperature,
        "brightness_temperature": temperature,
        "geopotential_height": ("level", standard_height(LEVELS), {"units": "m"}),
        "surface_brightness_temperature": ((), 300.0, {"units": "K"}),
    }
    return xr.Dataset(fields, {"level": ("level", LEVELS, {"units": "hPa"})})


def waves(rows, columns, seed=0):
    """A texture with a standard deviation of 1, defined at any fraction of a pixel."""
    random = np.random.default_rng(seed)
    length, bearing, phase = random.uniform(6, 30, 40), *random.uniform(0, 2 * np.pi, (2, 40))
    along = rows[..., None] * np.sin(bearing) + columns[..., None] * np.cos(bearing)
    return np.cos((2 * np.pi * along / length + phase).astype("f4")).sum(-1) / np.sqrt(20)


def scenes_of(images, minutes, north=15.0, west=150.0, step=0.05, **attrs):
    """Images of ``ir1`` over the sea."""
    images = np.asarray(images, "f4")
    _, rows, columns = images.shape
    variables = {
        "ir1": (("time", "lat", "lon"), images),
        "surface_class": (("lat", "lon"), np.zeros((rows, columns), "uint8")),
        "elevation": (("lat", "lon"), np.zeros((rows, columns))),
    }
    coords = {
        "time": (START + np.array(minutes) * MINUTE).astype("M8[ns]"),
        "lat": north - step * np.arange(rows),
        "lon": west + step * np.arange(columns),
    }
    return xr.Dataset(variables, coords, {"platform": "MTSAT-2", "simulated": "true"} | attrs)


def moving_sky(wind, minutes=(0, 15, 30), *, pressure=250.0, shape=(96, 96), north=15.0, west=150.0, **attrs):
    """A sheet of cloud carried by a wind (u, v), whose top is near a pressure. ``minutes`` may differ by row."""
    rows, columns = np.indices(shape)
    lat, seconds = north - 0.05 * rows, 60 * np.array(minutes, float).reshape(len(minutes), -1, 1)
    width, height = (
        Geod(ellps="WGS84").inv(0 * lat, lat - a, 0 * lat + b, lat + a)[2] for a, b in ((0, 0.05), (0.025, 0))
    )
    elapsed = seconds - seconds[len(minutes) // 2].mean()
    images = [
        temperature_at(pressure) + 1.5 * waves(rows + wind[1] * t / height, columns - wind[0] * t / width)
        for t in elapsed
    ]
    return scenes_of(images, np.rint(seconds[:, 0, 0] / 60).astype(int), north, west, **attrs)


def as_reported(wind):
    """The direction (°) and the speed of u + iv."""
    return np.degrees(np.arctan2(-wind.real, -wind.imag)) % 360, abs(wind)


def igra_text(pressure, wind, lat=12.6, lon=152.4, date="2012 07 10 00", release="2315", station="XXM00012345"):
    """One sounding, laid out by the column numbers of IGRA 2's format description."""
    lines = [
        f"#{station} {date} {release} {len(pressure):4} ncdc-gts ncdc-gts {round(lat * 1e4):7} {round(lon * 1e4):8}"
    ]
    for level, direction, speed in zip(pressure, *as_reported(np.asarray(wind, complex)), strict=True):
        height = round(float(standard_height(level)))
        lines.append(
            f"20 -9999 {round(level * 100):6}B{height:5}B-9999 -9999 -9999 {round(direction):5} {round(speed * 10):5} "
        )
    return "\n".join(lines) + "\n"


def wyoming_text(pressure, wind, lat=12.6, lon=152.4):
    """The older text list, in knots."""
    rule = "-" * 77
    lines = [
        "12345 XXXX Simulated Island Observations at 00Z 10 Jul 2012\n",
        rule,
        "   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT   SKNT   THTA   THTE   THTV",
        "    hPa     m      C      C      %    g/kg    deg   knot     K      K      K ",
        rule,
    ]
    for level, direction, speed in zip(pressure, *as_reported(np.asarray(wind, complex)), strict=True):
        air = f"{level:7.1f}{standard_height(level):7.0f}{temperature_at(level) - 273.15:7.1f}"
        lines.append(f"{air}{'':21}{direction:7.0f}{speed / 0.514444:7.0f}{300:7.1f}{'':7}{300:7.1f}")
    footer = f"\nStation information and sounding indices\n\n   Station latitude: {lat}\n  Station longitude: {lon}\n"
    return "\n".join([*lines, footer])


def wyoming_csv(pressure, wind, lat=12.6, lon=152.4):
    """A balloon that is released at 23:20 and drifts."""
    lines = [
        "time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,dew point temperature_C,"
        "ice point temperature_C,relative humidity_%,humidity wrt ice_%,mixing ratio_g/kg,"
        "wind direction_degree,wind speed_m/s"
    ]
    for row, (level, direction, speed) in enumerate(
        zip(pressure, *as_reported(np.asarray(wind, complex)), strict=True)
    ):
        time = str(START + (4 * row - 40) * MINUTE).replace("T", " ")
        place = f"{lon + row / 100:.4f},{lat:.4f},{level:7.1f},{standard_height(level):6.0f}"
        lines.append(f"{time},{place},-10.5,     ,     ,  ,  ,    ,{direction:3.0f},{speed:5.1f}")
    return "\n".join(lines) + "\n"
