"""Made-up cloud products, with every kind of gap, and a MODIS granule written to the MOD06_L2 specification."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from nephoclim.variables.products import CLOUDS

ATTRS = {"platform": "MTSAT-2", "method": "improved", "simulated": "true"}


def clouds_of(times, lat, lon, **fields):
    """A dataset like the one that ``analyse`` returns, from fields that broadcast to (time, lat, lon)."""
    shape = len(times), len(lat), len(lon)
    described = CLOUDS["improved"]
    types = {name: described[name].dtype if described[name].is_bit_field else np.float32 for name in fields}
    variables = {
        name: (("time", "lat", "lon"), np.broadcast_to(values, shape).astype(types[name]), described[name].attrs)
        for name, values in fields.items()
    }
    coords = {"time": np.array(times, "M8[ns]"), "lat": np.array(lat, float), "lon": np.array(lon, float)}
    return xr.Dataset(variables, coords, dict(ATTRS))


def random_clouds(start="2011-11-20", end="2013-01-10", lat=(31, 30, 29), lon=(179, 180, 181, 182)):
    """Two images a day, a third of them absent. The first cell is never seen, and the last never has a radius."""
    random = np.random.default_rng(1)
    times = pd.date_range(start, end, freq="12h").values
    times = times[random.random(times.size) > 1 / 3]
    shape = times.size, len(lat), len(lon)
    kind = np.where(random.random(shape) < 0.1, np.nan, random.integers(0, 8, shape))
    kind[:, 0, 0] = np.nan
    water = np.where(np.isin(kind, (4, 5, 6)), 1, np.nan)
    water[:, -1, -1] = np.nan
    return clouds_of(
        times,
        lat,
        lon,
        cloud_type=kind,
        cloud_mask=np.sign(kind),
        snow_ice_mask=(kind == 0) * random.integers(0, 2, shape) + 0 * kind,
        cloud_top_height=np.where(kind > 0, random.integers(100, 18_000, shape), np.nan),
        effective_radius=water * random.integers(400, 2500, shape) / 100,
        optical_thickness=water * random.integers(400, 9000, shape) / 100,
        liquid_water_path=water * random.integers(100, 9000, shape) / 10,
        droplet_number=water * random.integers(100, 9000, shape) / 10,
        quality=random.integers(0, 2, shape) * (2**30 + 1),
    )


def write_granule(path, lat, lon, seconds, fields):
    """``lat``, ``lon`` and ``seconds`` are given at 1 km, and stored as the product samples them: 3, 8, 13, ...

    ``fields`` holds, by name, the packed values at 1 km and their attributes.
    """
    from pyhdf.SD import SD, SDC

    types = {"float32": SDC.FLOAT32, "float64": SDC.FLOAT64, "int16": SDC.INT16, "int8": SDC.INT8}
    sampled = np.s_[2::5, 2 : lat.shape[1] // 5 * 5 : 5]
    plain = {"_FillValue": -999.0, "scale_factor": 1.0, "add_offset": 0.0}
    geolocation = {
        "Latitude": (lat[sampled].astype("float32"), plain | {"valid_range": [-90.0, 90.0]}),
        "Longitude": (lon[sampled].astype("float32"), plain | {"valid_range": [-180.0, 180.0]}),
        "Scan_Start_Time": (seconds[sampled].astype("float64"), plain | {"valid_range": [0.0, 3.1558e9]}),
    }
    granule = SD(str(path), SDC.WRITE | SDC.CREATE)
    for name, (values, attrs) in (geolocation | fields).items():
        dataset = granule.create(name, types[values.dtype.name], values.shape)
        for axis, direction in enumerate(("Along", "Across")):
            dataset.dim(axis).setname(f"Cell_{direction}_Swath_{5 if name in geolocation else 1}km:mod06")
        for key, value in attrs.items():
            if key in ("_FillValue", "valid_range"):
                dataset.attr(key).set(types[values.dtype.name], value)
            else:
                setattr(dataset, key, value)
        dataset[:] = values
        dataset.endaccess()
    granule.end()


def cf_errors(path, suite="cf:1.11", strict=False):
    """What the IOOS compliance checker reports at high priority, which it calls errors, or fails on itself.

    ``strict`` adds its warnings and its advice.
    """
    from compliance_checker.base import BaseCheck
    from compliance_checker.suite import CheckSuite

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The checker's own.
        checker = CheckSuite()
        if not checker.checkers:
            checker.load_all_available_checkers()
        with checker.load_dataset(str(path)) as dataset:
            results, crashes = checker.run_all(dataset, [suite])[suite]
    assert len(results) > 10
    least = BaseCheck.LOW if strict else BaseCheck.HIGH
    failed = (result for result in results if result.weight >= least and result.value[0] < result.value[1])
    return [(result.name, result.msgs) for result in failed] + list(crashes.items())
