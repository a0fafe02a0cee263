"""The published method in plain xarray and dask, written with care, for the speed benchmark to compare with.

    python benchmarks/speed_plain.py SCENES ATMOSPHERE TO [--only-start]

It works a time of day at a time, in float32, with no ``rolling``, each input read once, no trigonometry per image
but the glint's, SciPy's filters for the windows and a matrix product for the model's grid. It borrows what is not
about pixels from nephoclim (the profile on the model's grid, the sun's vector) and also its compiled table look-up.
"""

import sys
import warnings
from pathlib import Path

import dask
import numpy as np
import xarray as xr
import zarr
from speed_plain_method import MAP, F, Widen, analyse, model_of, static_of

import nephoclim as nc
from nephoclim.archive.schema import ZSTD_LEVEL
from nephoclim.jobs.cluster import open_cluster
from nephoclim.variables.codes import CloudType
from nephoclim.variables.products import CELLS, CLOUDS, MONTHLY
from nephoclim.variables.statistics import statistics_variables


def cells_of(clouds):
    def total(field):
        return (
            field.pad(lat=(0, -clouds.lat.size % 4), lon=(0, -clouds.lon.size % 4), constant_values=0)
            .chunk(lat=-1, lon=-1)
            .coarsen(lat=4, lon=4)
            .reduce(np.sum)
        )

    kinds, heights = clouds.cloud_type.drop_vars(MAP), clouds.cloud_top_height.drop_vars(MAP)
    counts = {code: total(kinds == code) for code in range(8)}
    valid, most, winner = sum(counts.values()), xr.zeros_like(counts[0]), xr.zeros_like(counts[0], np.uint8)
    for code in (1, 7, 2, 3, 4, 6, 5):
        winner, most = winner.where(counts[code] <= most, np.uint8(code)), np.maximum(most, counts[code])
    spread = winner.copy(data=winner.data).data.repeat(4, 1).repeat(4, 2)[:, : clouds.lat.size, : clouds.lon.size]
    height = total(heights.where(kinds == spread, 0).fillna(0)) / most.where(most > 0)
    amounts = (valid - counts[0], counts[2] + counts[7], counts[1])
    return xr.Dataset(dict(zip(CELLS, (*(count / valid for count in amounts), winner.astype(F), height), strict=True)))


def statistics_of(clouds):
    radius, found = clouds.effective_radius.round(2), {}
    for name in ("cloud_mask", "cloud_type", "snow_ice_mask", "cloud_top_height", "effective_radius"):
        found[f"{name}_count"] = clouds[name].count("time")
    found |= {
        f"{code.name.lower()}_count": (clouds.cloud_type == code.value).sum("time") for code in list(CloudType)[1:]
    }
    found |= {"cloud_count": clouds.cloud_mask.sum("time"), "snow_ice_count": clouds.snow_ice_mask.sum("time")}
    found |= {
        "cloud_top_height_sum": clouds.cloud_top_height.round().sum("time"),
        "effective_radius_sum": radius.sum("time"),
    }
    found["effective_radius_sum_of_squares"] = (radius**2).sum("time")
    found["effective_radius_day_bits"] = (radius.notnull() * (2 ** (clouds.time.dt.day - 1)).astype(np.int32)).sum(
        "time"
    )
    bins = xr.DataArray(np.arange(30, dtype=np.uint8), dims="radius_bin")
    found["effective_radius_histogram"] = (bins == radius.clip(max=29).fillna(255).astype(np.uint8)).sum(
        "time", dtype=np.uint8
    )
    return xr.Dataset(found)


def stored(dataset, variables, path):
    codecs = [zarr.codecs.BloscCodec(cname="zstd", clevel=ZSTD_LEVEL, shuffle="shuffle"), zarr.codecs.Crc32cCodec()]
    encoding = {name: {"dtype": kind.dtype, "compressors": codecs, **kind.packing} for name, kind in variables.items()}
    # Sums have no fill value, and no NaN either.
    warnings.filterwarnings("ignore", "saving variable")
    dataset = dataset.assign(
        {name: dataset[name].astype(kind.dtype) for name, kind in variables.items() if not kind.packing}
    )
    return dataset.drop_attrs().to_zarr(path, mode="w", encoding=encoding, consolidated=False, compute=False)


def main(scenes_path, atmosphere_path, to, only_start=None):
    scenes, atmosphere = nc.open_scenes(scenes_path), nc.open_atmosphere(atmosphere_path).reset_coords(drop=True)
    with open_cluster(2) as cluster, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}):
        static, model, widen = (
            cluster.client.persist(static_of(scenes)),
            model_of(atmosphere),
            Widen(atmosphere, scenes),
        )
        filled = scenes.isel(
            time=np.flatnonzero(np.isfinite(scenes.observation_time.values.reshape(scenes.time.size, -1)[:, 0]))
        )
        by_hour = {
            hour: days[["vis", "ir1", "ir2", "wv", "ir4"]].chunk(time=1) for hour, days in filled.groupby("time.hour")
        }
        for hour, days in {} if only_start else by_hour.items():
            earlier = by_hour.get(hour - 1)
            before = (
                xr.full_like(days.ir1, np.nan)
                if earlier is None
                else (earlier.ir4 - earlier.ir1).assign_coords(time=days.time)
            )
            clouds, monthly = analyse(days, before, static, model, widen)
            groups = {
                "clouds": (clouds, CLOUDS["published"]),
                "cells": (cells_of(clouds), CELLS),
                "monthly": (monthly, MONTHLY),
                "statistics": (statistics_of(clouds), statistics_variables("published")),
            }
            cluster.client.compute(
                [stored(*group, Path(to) / f"{name}-{hour}.zarr") for name, group in groups.items()], sync=True
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
