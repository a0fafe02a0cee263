"""The published method, a pixel at a time, straight from the papers. It shares no code with the package."""

import numpy as np
from pyorbital.astronomy import get_alt_az, sun_earth_distance_correction
from pyorbital.orbital import get_observer_look

DAY, HOUR = np.timedelta64(1, "D"), np.timedelta64(1, "h")
CAP, SNOW_T0 = (0.09, 0.15, 0.18), (13.3, 19.0, 50.0)


def geometry(scenes, time):
    lon, lat = np.meshgrid(scenes.lon, scenes.lat)
    altitude, sun_azimuth = get_alt_az(time, lon, lat)
    satellite = np.array([scenes.attrs["satellite_longitude"]]), np.array([0.0]), np.array([35786.0])
    azimuth, elevation = get_observer_look(*satellite, time, lon, lat, np.zeros_like(lon))
    sun, view = np.pi / 2 - altitude, np.radians(90 - elevation)
    across = np.sin(sun) * np.sin(view) * np.cos(sun_azimuth - np.radians(azimuth))
    return np.degrees(sun), np.degrees(view), np.degrees(np.arccos(np.cos(sun) * np.cos(view) - across))


def ten_day_vis(scenes, time):
    warmest, vis = np.full(scenes.ir1.shape[1:], -np.inf), np.full(scenes.ir1.shape[1:], np.nan)
    for back in range(10, 0, -1):
        if time - back * DAY in scenes.time:
            day = scenes.sel(time=time - back * DAY)
            wins = day.ir1.values >= warmest
            warmest[wins], vis[wins] = day.ir1.values[wins], day.vis.values[wins]
    return vis


def detect(p):
    sea, mu0 = p["surface"] == 0, np.cos(np.radians(p["sun"]))
    cap, glint = CAP[p["surface"]], sea and p["glint"] <= 40
    v = cap if np.isnan(p["v"]) else p["v"]
    s = 0.07 * mu0 + 0.40 * np.exp(-(p["glint"] ** 2) / 40)
    split, difference = p["ir1"] - p["ir2"], p["ir4"] - p["ir1"]
    b = p["sun"] < 90 and not glint and p["vis"] > min(v, cap) + s + (0.01 if sea else 0.02)
    c = p["sun"] < 90 and glint and p["vis"] > v + s + 0.02
    d = p["sun"] < 90 and glint and split < 0
    e = p["sun"] >= 75 and difference < (1.5 if sea else 1.0)
    f = p["sun"] >= 75 and sea and split < 0 and difference - p["before"] < -7
    other = p["ir1"] < p["t_clr"] or d or e or f
    snow = (b or c) and not other and p["t_sfc"] < 278 and difference < SNOW_T0[p["surface"]] * mu0
    return (other or b or c) and not snow, snow


def around(cell, half):
    return tuple(slice(max(0, index - half), index + half + 1) for index in cell)


def correlated(ir1, wv, passes_a):
    use = passes_a & ~np.isnan(wv)
    x, y = ir1[use], wv[use]
    if x.size < 3 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return False
    return np.corrcoef(x, y)[0, 1] > 0.8 and np.polyfit(x, y, 1)[0] > 0.1


def upper_type(p, thin):
    """The type, or None for low cloud, and whether G, H or I holds."""
    split, above_wv, t_clr = p["ir1"] - p["ir2"], p["ir1"] - p["wv"], p["t_clr"]
    h = p["ir1"] < t_clr and split > (2.5 if t_clr <= 270 else 3.0 if t_clr <= 290 else 3.5 if t_clr <= 300 else 3.8)
    high = p["ir1"] <= p["t_400"] or h or thin
    if (split < 1 and above_wv < 2.5) or (split < 2 and above_wv < 1):
        return 1, high
    if p["ir1"] < p["t_400"] and split < 2.5 and above_wv < 8.2:
        return 7, high
    return (2 if high else 3 if p["t_400"] < p["ir1"] < p["t_600"] else None), high


def low_type(p, low, valid, ir4):
    values = ir4[low & ~np.isnan(ir4)]
    deviation = values.std() if values.size else np.nan
    if low.sum() / valid.sum() < 0.4 or deviation >= 7:
        return 4
    return 6 if deviation < 1 and p["ir1"] > p["t_clr"] and (p["surface"] != 0 or p["ir1"] - p["ir2"] < 0) else 5


def intercept(own, ir1, wv, upper):
    use = upper & ~np.isnan(wv)
    x, y = ir1[use], wv[use]
    if x.size == 0 or np.ptp(x) == 0:
        return own
    a = min(0.5, (y[x.argmax()] - y[x.argmin()]) / np.ptp(x))
    return min(own, (y[x.argmin()] - a * x.min()) / (1 - a))


def tropopause(pressure, air, heights):
    for level in range(len(pressure) - 1):
        within = [
            *(z for z in heights[level + 1 :] if z < heights[level] + 2000),
            min(heights[level] + 2000, heights[-1]),
        ]
        lapse = 1000 * (air[level] - np.interp(within, heights, air)) / (np.array(within) - heights[level])
        if pressure[level] <= 500 and (lapse <= 2).all():
            return level
    return len(pressure) - 1


def height(temperature, p, pressure, air, seen, heights):
    if temperature >= p["t_sfc"]:
        return max(100, p["elevation"])
    points = [(p["t_sfc"], p["elevation"])]
    points += [
        (seen[k], heights[k]) for k in range(tropopause(pressure, air, heights) + 1) if heights[k] > p["elevation"]
    ]
    for (warm, low), (cold, high) in zip(points, points[1:], strict=False):  # noqa: RUF007
        if cold <= temperature:
            return max(100, low + (high - low) * (warm - temperature) / (warm - cold))
    return points[-1][1] + min(2500, 1000 * (points[-1][0] - temperature) / 6.5)


def reflectance(p, time):
    """Equation 11 for MTSAT-2, in units per µm, where the cloud is thick and of water."""
    warmest, darkest = p["month_ir1"], p["month_vis"]
    if p["days"] < 5:
        warmest, darkest = p["t_sfc"], np.fmin(darkest, CAP[p["surface"]])
    thick = warmest - p["ir1"] > 12 and p["vis"] - darkest > 0.06 and (p["ir1"] >= 268 or p["wv"] >= 239)
    if not (thick and p["sun"] <= 70 and p["view"] <= 75):
        return np.nan
    um = 1e4 / 2684.1181
    b4, b1 = (
        1.191042972e8 / um**5 / np.expm1(14387.76877 / um / (2.463523 + 0.9967825 * p[k])) for k in ("ir4", "ir1")
    )
    mu0, mu = np.cos(np.radians([p["sun"], p["view"]]))
    sun = 11.99 / sun_earth_distance_correction(time) ** 2 * mu0 / np.pi
    return (b4 - 0.97 ** (1 / mu) * b1) / (0.97 ** (1 / mu0 + 1 / mu) * sun - 0.97 ** (1 / mu) * b1)


def analyse(scenes, atmosphere, time):
    """One image, north first. The atmosphere brings its own brightness temperatures."""
    scenes = scenes.astype(float)
    image, air = scenes.sel(time=time), atmosphere.interp(time=time, lat=scenes.lat, lon=scenes.lon)
    before = scenes.reindex(time=[time - HOUR]).isel(time=0)
    month = scenes.sel(time=((scenes.time - time) % DAY == 0 * DAY) & (scenes.time.dt.month == image.time.dt.month))
    f = {name: image[name].values for name in ("vis", "ir1", "ir2", "wv", "ir4", "elevation")}
    f |= dict(zip(("sun", "view", "glint"), geometry(scenes, time), strict=True))
    f |= {"surface": scenes.surface_class.values.astype(int), "v": ten_day_vis(scenes, time)}
    f |= {"before": (before.ir4 - before.ir1).values, "t_sfc": air.surface_brightness_temperature.values}
    f |= {f"t_{level}": air.brightness_temperature.sel(level=level).values for level in (400, 600)}
    f |= {"month_ir1": np.fmax.reduce(month.ir1.values), "month_vis": np.fmin.reduce(month.vis.values)}
    f |= {"days": month.ir1.count("time").values, "t_clr": f["t_sfc"] - np.where(f["surface"] == 0, 5, 6)}
    valid, passes_a = ~np.isnan(f["ir1"]), f["ir1"] < f["t_clr"]
    pixels = {cell: {name: field[cell] for name, field in f.items()} for cell in zip(*np.nonzero(valid), strict=True)}
    names = "cloud_type", "snow_ice_mask", "cloud_top_height", "reflectance_37"
    types, snow, heights, reflectances = (np.full(valid.shape, np.nan) for _ in names)
    thin, upper, low = (np.zeros(valid.shape, bool) for _ in range(3))

    for cell, p in pixels.items():
        cloudy, snow[cell] = detect(p)
        types[cell], reflectances[cell] = 0, reflectance(p, time)
        if cloudy:
            near = around(cell, 2)
            thin[cell] = passes_a[cell] and correlated(f["ir1"][near], f["wv"][near], passes_a[near])
            code, upper[cell] = upper_type(p, thin[cell])
            types[cell], low[cell] = code or -1, code is None
    columns = [air[name].values for name in ("air_temperature", "brightness_temperature", "geopotential_height")]
    for cell, p in pixels.items():
        if low[cell]:
            wide = around(cell, 4)
            types[cell] = low_type(p, low[wide], valid[wide], f["ir4"][wide])
        if types[cell]:
            top, near = p["ir1"], around(cell, 2)
            if types[cell] == 2 and thin[cell]:
                top = intercept(top, f["ir1"][near], f["wv"][near], upper[near])
            heights[cell] = height(top, p, air.level.values, *(column[:, cell[0], cell[1]] for column in columns))
    return dict(zip(names, (types, snow, heights, reflectances), strict=True))
