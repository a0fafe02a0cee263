"""The published method for one time of day, as the xarray expressions that ``speed_plain`` runs."""

import numpy as np
import xarray as xr
from scipy import ndimage

import nephoclim as nc
from nephoclim.methods.profile import model_profile
from nephoclim.physics import geometry
from nephoclim.physics.planck import per_wavenumber, radiance
from nephoclim.physics.scattering import fit_radius
from nephoclim.sensors import find_sensor
from nephoclim.variables.codes import Fired, Quality

F = np.float32
SENSOR = find_sensor("MTSAT-2")
LONGITUDE = SENSOR.first_longitude
MAP = ["lat", "lon"]


def per_image(function, *fields, dtypes, dims=None):
    """A NumPy function of whole images."""
    dims = dims or [MAP] * len(fields)
    return xr.apply_ufunc(
        function,
        *fields,
        input_core_dims=dims,
        output_core_dims=[MAP] * len(dtypes),
        vectorize=True,
        dask="parallelized",
        output_dtypes=dtypes,
    )


def box_sum(field, size):
    return ndimage.uniform_filter(np.asarray(field, float), size, mode="constant") * size**2


def correlated(ir1, wv, cold):
    use = cold & np.isfinite(wv)
    x, y = (np.where(use, field - 250, 0).astype(float) for field in (ir1, wv))
    n, sx, sy, sxx, syy, sxy = (box_sum(term, 5) for term in (use, x, y, x * x, y * y, x * y))
    vx, vy, cov = n * sxx - sx * sx, n * syy - sy * sy, n * sxy - sx * sy
    return cold & (n > 2.5) & (vx > 1e-6) & (vy > 1e-6) & (cov > 0.1 * vx) & (cov * cov > 0.64 * vx * vy)


def low_statistics(ir4, low, valid):
    use = low & np.isfinite(ir4)
    x = np.where(use, ir4 - 280, 0).astype(float)
    lows, seen, n = (np.rint(box_sum(term, 9)) for term in (low, valid, use))
    with np.errstate(all="ignore"):
        variance = box_sum(x * x, 9) / n - (box_sum(x, 9) / n) ** 2
        return F(lows / seen), F(np.sqrt(np.maximum(variance, 0)))


def intercept(ir1, wv, upper, wanted):
    rows, columns = np.nonzero(wanted)
    x, y = (
        np.lib.stride_tricks.sliding_window_view(np.pad(field, 2, constant_values=np.nan), (5, 5))[
            rows, columns
        ].reshape(-1, 25)
        for field in (np.where(upper & np.isfinite(wv), ir1, np.nan), wv)
    )
    each = np.arange(len(x))
    warm, cold = np.nan_to_num(x, nan=-np.inf).argmax(1), np.nan_to_num(x, nan=np.inf).argmin(1)
    with np.errstate(all="ignore"):
        slope = np.minimum(0.5, (y[each, warm] - y[each, cold]) / (x[each, warm] - x[each, cold]))
    top = ir1.copy()
    top[rows, columns] = np.fmin(ir1[rows, columns], (y[each, cold] - slope * x[each, cold]) / (1 - slope))
    return top


class Widen:
    """Bilinear interpolation from the model's grid, as two matrix products."""

    def __init__(self, model, scenes):
        self.down, self.across = (
            F(xr.DataArray(np.eye(model[axis].size), {axis: model[axis]}, [axis, "node"]).interp({axis: scenes[axis]}))
            for axis in MAP
        )

    def __call__(self, nodes):
        return self.down @ nodes @ self.across.T


def tops(top, t_sfc, elevation, seen, heights, tropopause, widen, log_pressure):
    """Up the levels one at a time, so that levels × pixels is never held."""
    ceiling = widen(tropopause)
    height, coldest = np.where(top >= t_sfc, elevation, np.nan), np.full_like(top, np.nan)
    below_t, below_z = t_sfc, elevation
    with np.errstate(all="ignore"):
        for level in range(len(log_pressure)):
            t, z = widen(seen[level]), widen(heights[level])
            aloft, slope = z > elevation, (t - below_t) / (z - below_z)
            height = np.where(np.isnan(height) & aloft & (t <= top), below_z + (top - below_t) / slope, height)
            coldest = np.where((below_z < ceiling) & (z >= ceiling), below_t + slope * (ceiling - below_z), coldest)
            below_t, below_z = np.where(aloft, t, below_t), np.where(aloft, z, below_z)
        above = ~np.isnan(top) & ~(height <= ceiling)
        height = np.maximum(np.where(above, ceiling + np.clip((coldest - top) / F(0.0065), 0, 2500), height), 100)
        pressure, lower = np.full_like(top, np.nan), widen(heights[0])
        for level in range(1, len(log_pressure)):
            upper = widen(heights[level])
            between = log_pressure[level - 1] + (log_pressure[level] - log_pressure[level - 1]) * (height - lower) / (
                upper - lower
            )
            pressure, lower = np.where((level == 1) | (height > lower), between, pressure), upper
    return height, np.exp(pressure), above


def radius_of(ir4, ir1, mu0, mu, phase, thick, distance):
    reflectance, radius, ambiguous = np.full_like(ir1, np.nan), np.full_like(ir1, np.nan), np.zeros_like(thick)
    band, cosines = SENSOR.ir4, [field[thick] for field in (mu0, mu, phase)]
    up = band.transmittance ** (1 / cosines[1])
    emitted = up * radiance(ir1[thick], band.planck)
    sun = per_wavenumber(band.irradiance, band.planck) / np.pi / float(distance) ** 2 * cosines[0]
    reflectance[thick] = (radiance(ir4[thick], band.planck) - emitted) / (
        up * band.transmittance ** (1 / cosines[0]) * sun - emitted
    )
    radius[thick], ambiguous[thick] = fit_radius(SENSOR, reflectance[thick], cosines, 10.0, 0.2)
    return reflectance, radius, ambiguous


def model_of(atmosphere):
    """The profile on the model's grid, which is small."""
    air, profiles = atmosphere.load(), []
    cos_view = F(
        np.cos(np.radians(geometry.satellite_direction(air.lat.values[:, None], air.lon.values, LONGITUDE).zenith))
    )
    for time in air.time:
        fields = {name: F(field.values) for name, field in air.sel(time=time).data_vars.items()}
        profiles.append(
            model_profile(air.level.values, fields, cos_view, 0 * cos_view, SENSOR.ir1_um, nc.Settings().height)
        )
    dims = ["time", "y", "x", "level"]
    stacked = {
        name: np.array([getattr(each, name) for each in profiles])
        for name in ("brightness", "height", "surface", "tropopause_height")
    }
    return xr.Dataset(
        {name: (dims[: field.ndim], field) for name, field in stacked.items()}, {"time": air.time, "level": air.level}
    )


def bits(kind, **conditions):
    return sum(condition * np.uint32(kind[name]) for name, condition in conditions.items()).astype(np.uint32)


def analyse(days, before, static, model, widen):
    """``days`` is one time of day, a day a chunk."""
    vis, ir1, ir2, wv, ir4 = (days[name] for name in ("vis", "ir1", "ir2", "wv", "ir4"))
    sun = [xr.DataArray(F(part), {"time": days.time}).chunk(time=1) for part in geometry.sun_vector(days.time.values)]
    mu0, phase = (
        sum(s * static[f"{name}_{axis}"] for s, axis in zip(sun, "xyz", strict=True)) for name in ("up", "view")
    )
    glint_angle = np.degrees(np.arccos((2 * mu0 * static.mu - phase).clip(-1, 1)))
    air = model.interp(time=days.time).astype(F).transpose("time", "level", "y", "x").chunk(time=1)
    t_sfc, t_400, t_600 = (
        xr.apply_ufunc(
            widen,
            field,
            input_core_dims=[["y", "x"]],
            output_core_dims=[MAP],
            dask="parallelized",
            output_dtypes=[F],
            dask_gufunc_kwargs={"output_sizes": dict(static.sizes)},
        )
        for field in (air.surface, *(air.brightness.sel(level=level, drop=True) for level in (400, 600)))
    )

    warmest, v = xr.full_like(ir1, -np.inf), xr.full_like(vis, np.nan)
    for back in range(min(10, days.time.size - 1), 0, -1):
        earlier = days[["ir1", "vis"]].shift(time=back).chunk(time=1)
        wins = earlier.ir1 >= warmest
        warmest, v = earlier.ir1.where(wins, warmest), earlier.vis.where(wins, v)
    monthly = xr.Dataset({"ir1": ir1.max("time"), "vis": vis.min("time"), "days": ir1.count("time")})

    sea, valid, day, night = static.sea, ir1.notnull(), mu0 > 0, mu0 <= np.cos(np.radians(75))
    glint, t_clr = sea & (glint_angle <= 40), t_sfc - static.margin
    excess = vis - 0.07 * mu0 - 0.4 * np.exp(-(glint_angle**2) / 40)
    split, difference, above_wv = ir1 - ir2, ir4 - ir1, ir1 - wv
    t = {
        "A": ir1 < t_clr,
        "B": day & ~glint & (excess > np.fmin(v, static.cap) + static.vis_margin),
        "C": day & glint & (excess > v.fillna(static.cap) + 0.02),
        "D": day & glint & (split < 0),
        "E": night & (difference < static.night),
        "F": night & sea & (split < 0) & (difference - before < -7),
    }
    other, bright = t["A"] | t["D"] | t["E"] | t["F"], t["B"] | t["C"]
    t["SNOW_ICE"] = bright & ~other & (t_sfc < 278) & (difference < static.t0 * mu0)
    cloudy = (other | bright) & ~t["SNOW_ICE"]
    least = F(2.5) + (t_clr > 270) * F(0.5) + (t_clr > 290) * F(0.5) + (t_clr > 300) * F(0.3)
    t["G"], t["H"] = cloudy & (ir1 <= t_400), t["A"] & (split > least)
    t["I"] = per_image(correlated, ir1, wv, t["A"], dtypes=[bool])
    t["J"], t["K"] = cloudy & (split < 1) & (above_wv < 2.5), cloudy & (split < 2) & (above_wv < 1)
    t["L"], t["M"] = cloudy & (ir1 < t_400) & (split < 2.5) & (above_wv < 8.2), cloudy & (t_400 < ir1) & (ir1 < t_600)
    high, cb = t["G"] | t["H"] | t["I"], t["J"] | t["K"]
    low = cloudy & ~(high | cb | t["L"] | t["M"])
    cover, deviation = per_image(low_statistics, ir4, low, valid, dtypes=[F, F])
    t["N"], t["O"], t["P"] = (
        low & (cover < 0.4),
        low & (deviation >= 7),
        low & (deviation < 1) & (ir1 > t_clr) & (~sea | (split < 0)),
    )
    kind = cloudy * np.uint8(5)
    for code, condition in ((6, t["P"]), (4, t["N"] | t["O"]), (3, t["M"]), (2, high), (7, t["L"]), (1, cb)):
        kind = kind.where(~condition, np.uint8(code))

    top = per_image(intercept, ir1, wv, high, t["I"] & (kind == 2), dtypes=[F]).where(cloudy)
    levels, log_pressure = ["level", "y", "x"], F(np.log(model.level.values))
    height, pressure, overshoots = per_image(
        lambda *fields: tops(*fields, widen, log_pressure),
        *(top, t_sfc, static.elevation, air.brightness, air.height, air.tropopause_height),
        dtypes=[F, F, bool],
        dims=[MAP, MAP, MAP, levels, levels, levels[1:]],
    )

    lit, seen = mu0 >= np.cos(np.radians(70)), static.mu >= np.cos(np.radians(75))
    short = lit & seen & (monthly.days < 5)
    clear_ir1, clear_vis = t_sfc.where(short, monthly.ir1), np.fmin(monthly.vis, static.cap).where(short, monthly.vis)
    thick = t["THICK_WATER_CLOUD"] = (
        lit & seen & (clear_ir1 - ir1 > 12) & (vis - clear_vis > 0.06) & ((ir1 >= 268) | (wv >= 239))
    )
    distance = xr.DataArray(geometry.earth_sun_distance(days.time.values), {"time": days.time})
    reflectance, radius, ambiguous = per_image(
        radius_of, ir4, ir1, mu0, static.mu, phase, thick, distance, dtypes=[F, F, bool], dims=[MAP] * 6 + [[]]
    )
    quality = bits(
        Quality,
        NO_HISTORY=np.isinf(warmest),
        NO_PREVIOUS_HOUR=night & sea & before.isnull(),
        INTERCEPT_HEIGHT=top < ir1,
        ABOVE_TROPOPAUSE=overshoots,
        SHORT_MONTHLY_MAP=short,
        LOW_SUN=~lit,
        OBLIQUE_VIEW=~seen,
        REFLECTANCE_OUT_OF_RANGE=thick & radius.isnull(),
        AMBIGUOUS_RADIUS=ambiguous,
        GLORY=thick & (phase > np.cos(np.radians(15))),
    )
    masks = {
        "cloud_mask": cloudy,
        "cloud_type": kind,
        "upper_cloud_mask": (kind == 2) | (kind == 7),
        "cumulonimbus_mask": cb,
        "snow_ice_mask": t["SNOW_ICE"],
    }
    values = {
        "cloud_top_height": height,
        "cloud_top_temperature": top,
        "cloud_top_pressure": pressure,
        "reflectance_37": reflectance,
        "effective_radius": radius,
    }
    clouds = (
        {name: mask.astype(F).where(valid) for name, mask in masks.items()}
        | values
        | {"cloud_tests": bits(Fired, **t), "quality": quality}
    )
    return xr.Dataset(clouds).transpose("time", ...), monthly


def static_of(scenes):
    lat, lon, classes = scenes.lat.values[:, None], scenes.lon.values, scenes.surface_class.values
    up, view = geometry.up_vector(lat, lon), geometry.satellite_vector(lat, lon, LONGITUDE)
    fields = {
        f"{name}_{axis}": part
        for name, vector in (("up", up), ("view", view))
        for axis, part in zip("xyz", vector, strict=True)
    }
    by_class = {
        "margin": (5, 6, 6),
        "cap": (0.09, 0.15, 0.18),
        "vis_margin": (0.01, 0.02, 0.02),
        "night": (1.5, 1, 1),
        "t0": (13.3, 19, 50),
    }
    fields |= {name: np.take(values, classes) for name, values in by_class.items()}
    fields |= {"mu": geometry.dot(up, view), "elevation": scenes.elevation.values}
    static = xr.Dataset(
        {name: (MAP, F(np.broadcast_to(field, classes.shape))) for name, field in fields.items()},
        {axis: scenes[axis] for axis in MAP},
    )
    return static.assign(sea=(MAP, classes == 0)).chunk()
