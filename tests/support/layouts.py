"""Small, made-up scenes and atmospheres in the standard layouts, and GRIB files written from them by ecCodes."""

import dask
import numpy as np
import pandas as pd
import xarray as xr

LEVELS = np.array([1000.0, 850, 700, 500, 400, 300, 200, 100])
GRAVITY = 9.80665


def clean_scenes(times=4):
    """Across 180°, with a different value in every cell, each a whole number of the usual packing steps."""
    random = np.random.default_rng(0)
    shape, dims = (times, 5, 7), ("time", "lat", "lon")
    limits = {"ir1": (220, 300), "ir2": (220, 298), "wv": (215, 255), "ir4": (230, 320)}
    variables = {key: (dims, random.uniform(*span, shape).round(2), {"units": "K"}) for key, span in limits.items()}
    variables["vis"] = (dims, random.uniform(0.03, 0.9, shape).round(4), {"units": "1"})
    coords = {
        "time": pd.date_range("2012-06-01", periods=times, freq="h"),
        "lat": [30.15, 30.1, 30.05, 30.0, 29.95],
        "lon": [179.85, 179.9, 179.95, 180.0, 180.05, 180.1, 180.15],
    }
    attrs = {"platform": "MTSAT-2", "satellite_longitude": 145.0}
    return xr.Dataset(variables, coords, attrs).astype("float32", keep_attrs=True)


def clean_atmosphere(times=2):
    """A global model at 30°, with a different value in every cell."""
    random = np.random.default_rng(1)
    coords = {
        "time": pd.date_range("2012-06-01", periods=times, freq="6h"),
        "level": ("level", LEVELS, {"units": "hPa"}),
        "lat": np.arange(60.0, -61, -30),
        "lon": np.arange(0.0, 360, 30),
    }
    aloft, flat = ("time", "level", "lat", "lon"), ("time", "lat", "lon")
    noise = random.uniform(-1, 1, (times, LEVELS.size, 5, 12))
    share = (LEVELS / 1013)[:, None, None]
    variables = {
        "air_temperature": (aloft, np.maximum(298 * share**0.19, 205) + 3 * noise, {"units": "K"}),
        "geopotential_height": (aloft, 45_800 * (1 - share**0.19) + 20 * noise, {"units": "m"}),
        "specific_humidity": (aloft, 0.012 * share**4.5 * (1 + noise / 5), {"units": "kg kg-1"}),
        "surface_temperature": (flat, 300 + 4 * noise[:, 1], {"units": "K"}),
        "surface_altitude": (flat, np.broadcast_to(300 + 300 * noise[0, 2], (times, 5, 12)), {"units": "m"}),
    }
    return xr.Dataset(variables, coords).astype("float32", keep_attrs=True)


def in_units(field, units, scale=1.0, offset=0.0):
    """The field in other units, or with none stated."""
    changed = (field.astype(float) * scale + offset).drop_attrs(deep=False)
    return changed.assign_attrs(units=units) if units else changed


def as_era5(atmosphere, time="valid_time", level="pressure_level"):
    """The pressure levels and the single levels, named and ordered as the Climate Data Store has them."""
    axes = {"time": time, "lat": "latitude", "lon": "longitude"}
    levels = xr.Dataset(
        {
            "t": atmosphere.air_temperature,
            "z": in_units(atmosphere.geopotential_height, "m**2 s**-2", GRAVITY),
            "q": atmosphere.specific_humidity.assign_attrs(units="kg kg**-1"),
        }
    )
    single = xr.Dataset(
        {"skt": atmosphere.surface_temperature, "z": in_units(atmosphere.surface_altitude, "m**2 s**-2", GRAVITY)}
    )
    return levels.rename(axes | {"level": level}), single.rename(axes)


def assert_same(found, expected, rtol=1e-6, atol=0.0):
    """The same axes exactly, and the same values to float32."""
    for axis in expected.dims:
        np.testing.assert_array_equal(found[axis], expected[axis])
    for key, field in expected.data_vars.items():
        assert found[key].dims == field.dims
        np.testing.assert_allclose(found[key], field, rtol=rtol, atol=atol, err_msg=key)


def never_computing():
    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return dask.config.set(scheduler=refuse)


#: The edition, the centre, its other keys, and for each field its keys and the factor from the standard units.
GRIB_KINDS = {
    "gfs": (
        2,
        {"centre": 7},
        {
            "air_temperature": ({"shortName": "t"}, 1),
            "geopotential_height": ({"shortName": "gh"}, 1),
            "specific_humidity": ({"shortName": "q"}, 1),
            "surface_temperature": ({"shortName": "t"}, 1),
            "surface_altitude": ({"shortName": "orog"}, 1),
        },
    ),
    "era5": (
        1,
        {"centre": 98},
        {
            "air_temperature": ({"shortName": "t"}, 1),
            "geopotential_height": ({"shortName": "z"}, GRAVITY),
            "specific_humidity": ({"shortName": "q"}, 1),
            "surface_temperature": ({"shortName": "skt"}, 1),
            "surface_altitude": ({"shortName": "z"}, GRAVITY),
        },
    ),
    "jra55": (
        1,
        {"deleteLocalDefinition": 1, "centre": 34, "subCentre": 241, "table2Version": 200},
        {
            "air_temperature": ({"indicatorOfParameter": 11}, 1),
            "geopotential_height": ({"indicatorOfParameter": 7}, 1),
            "specific_humidity": ({"indicatorOfParameter": 51}, 1),
            "surface_temperature": ({"indicatorOfParameter": 118}, 1),
            "surface_altitude": ({"indicatorOfParameter": 6}, GRAVITY),
        },
    ),
}


def grib_messages(atmosphere, kind="gfs", step=0, **keys):
    """A message for each field, time and level. NaN goes into a bit map."""
    import eccodes

    edition, centre, fields = GRIB_KINDS[kind]
    lat, lon = atmosphere.lat.values, atmosphere.lon.values
    grid = {
        "Ni": lon.size,
        "Nj": lat.size,
        "jScansPositively": int(lat[1] > lat[0]),
        "latitudeOfFirstGridPointInDegrees": lat[0],
        "latitudeOfLastGridPointInDegrees": lat[-1],
        "longitudeOfFirstGridPointInDegrees": lon[0],
        "longitudeOfLastGridPointInDegrees": lon[-1],
        "iDirectionIncrementInDegrees": lon[1] - lon[0],
        "jDirectionIncrementInDegrees": abs(lat[1] - lat[0]),
    }
    messages = []
    for name, field in atmosphere.data_vars.items():
        naming, factor = fields[name]
        aloft = "level" in field.dims
        handle = eccodes.codes_grib_new_from_samples(f"regular_ll_{'pl' if aloft else 'sfc'}_grib{edition}")
        for key, value in (centre | grid | naming | {"step": step} | keys).items():
            eccodes.codes_set(handle, key, value)
        for at, time in enumerate(atmosphere.indexes["time"] - pd.Timedelta(hours=step)):
            eccodes.codes_set(handle, "dataDate", int(f"{time:%Y%m%d}"))
            eccodes.codes_set(handle, "dataTime", int(f"{time:%H%M}"))
            planes = zip(field.level.values, field.values[at], strict=True) if aloft else [(0, field.values[at])]
            for level, plane in planes:
                values = (plane.T if keys.get("jPointsAreConsecutive") else plane).astype(float).ravel() * factor
                if aloft:
                    eccodes.codes_set(handle, "level", int(level))
                eccodes.codes_set(handle, "missingValue", 1e20)
                eccodes.codes_set(handle, "bitmapPresent", int(np.isnan(values).any()))
                eccodes.codes_set(handle, "bitsPerValue", 24)
                eccodes.codes_set_values(handle, np.nan_to_num(values, nan=1e20))
                messages.append(eccodes.codes_get_message(handle))
        eccodes.codes_release(handle)
    return messages


def write_grib(path, atmosphere, kind="gfs", step=0, **keys):
    path.write_bytes(b"".join(grib_messages(atmosphere, kind, step, **keys)))
    return path


def _packed(scenes):
    steps = {key: (1e-4, 0.0) if key == "vis" else (0.01, 250.0) for key in scenes.data_vars}
    return scenes.assign(
        {
            key: ((scenes[key].astype(float) - offset) / scale)
            .round()
            .astype("int16")
            .assign_attrs(units=scenes[key].units, scale_factor=scale, add_offset=offset, _FillValue=np.int16(-32768))
            for key, (scale, offset) in steps.items()
        }
    )


def _each_infrared(scenes, units, scale=1.0, offset=0.0):
    return scenes.assign({key: in_units(scenes[key], units, scale, offset) for key in ("ir1", "ir2", "wv", "ir4")})


def _on_y_and_x(scenes, two_dimensional):
    lat, lon = xr.Variable("y", scenes.lat.values), xr.Variable("x", scenes.lon.values)
    if two_dimensional:
        lat, lon = (axis.set_dims({"y": lat.size, "x": lon.size}) for axis in (lat, lon))
    return scenes.drop_vars(["lat", "lon"]).rename(lat="y", lon="x").assign_coords(latitude=lat, longitude=lon)


def _plus_minus_180(scenes):
    return scenes.assign_coords(lon=(scenes.lon + 180) % 360 - 180)


def _as_float32(scenes):
    return scenes.assign_coords(lat=scenes.lat.astype("f4"), lon=scenes.lon.astype("f4"))


#: Each gives ``clean_scenes`` as someone might have saved it.
SPELLINGS = {
    "clean": lambda s: s,
    "latitude": lambda s: s.rename(lat="latitude", lon="longitude"),
    "Latitude": lambda s: s.rename(lat="Latitude", lon="Longitude", time="Time"),
    "LAT": lambda s: s.rename(lat="LAT", lon="LON", time="TIME"),
    "axes known by their units": lambda s: s.rename(lat="j", lon="i").assign_coords(
        j=("j", s.lat.values, {"units": "degrees_north"}), i=("i", s.lon.values, {"units": "degrees_east"})
    ),
    "axes along y and x": lambda s: _on_y_and_x(s, False),
    "axes for every cell": lambda s: _on_y_and_x(s, True),
    "IR1, IR3, VIS": lambda s: s.rename(ir1="IR1", ir2="IR2", wv="IR3", ir4="IR4", vis="VIS"),
    "mtsat2": lambda s: s.assign_attrs(platform="mtsat2"),
    "Satellite": lambda s: s.drop_attrs(deep=False).assign_attrs(Satellite="Mtsat 2", Satellite_Longitude="145.0E"),
    "float32 axes": _as_float32,
    "lon, time, lat": lambda s: s.transpose("lon", "time", "lat"),
    "a spare dimension": lambda s: s.expand_dims("band", 1),
    "south first": lambda s: s.sortby("lat"),
    "east first": lambda s: s.sortby("lon", ascending=False),
    "±180": _plus_minus_180,
    "±180, sorted, float32": lambda s: _as_float32(_plus_minus_180(s).sortby("lon")),
    "west of −180": lambda s: s.assign_coords(lon=s.lon - 360),
    "percent": lambda s: s.assign(vis=in_units(s.vis, "%", 100)),
    "°C": lambda s: _each_infrared(s, "°C", offset=-273.15),
    "degrees_Celsius": lambda s: _each_infrared(s, "degrees_Celsius", offset=-273.15),
    "Kelvin": lambda s: _each_infrared(s, "Kelvin"),
    "kelvin and fraction, unstated": lambda s: _each_infrared(s, None).assign(vis=in_units(s.vis, None)),
    "°C and percent, unstated": lambda s: _each_infrared(s, None, 1, -273.15).assign(vis=in_units(s.vis, None, 100)),
    "packed": _packed,
    "unsorted and repeated times": lambda s: s.isel(time=[2, 0, 3, 1, 0]),
    "times in Japan's zone": lambda s: s.assign_coords(
        time=("time", np.arange(4) + 9, {"units": "hours since 2012-06-01 00:00:00 +09:00"})
    ),
    "times in rounded days": lambda s: s.assign_coords(
        time=("time", (np.arange(4) / 24).round(6), {"units": "days since 2012-06-01"})
    ),
    "a calendar with no leap years": lambda s: s.convert_calendar("noleap", use_cftime=True),
    "times as text": lambda s: s.assign_coords(time=np.array([f"2012/06/01 0{hour}:00" for hour in range(4)], object)),
}
