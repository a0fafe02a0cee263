"""Simulated files in the agencies' formats, written from their specifications, and the geometry to check them by.

Each pixel's count tells its line and column, so a reader that is one pixel out gives another value.
"""

import datetime as dt
import io
import re
import shutil
import struct
import tarfile

import h5py
import netCDF4
import numpy as np

from nephoclim.readers.discovery import discover

#: Early in July the sun is 1.0167 au away, so leaving out its distance, or applying it twice, is an error of 3.4%.
JULY = dt.datetime(2012, 7, 4, 3, 0)
SUN_DISTANCE_SQUARED = 1.0167**2
#: Equatorial and polar radii in km. HRIT and SEVIRI use the second pair.
WGS84, CGMS_EARTH = (6378.137, 6356.7523), (6378.169, 6356.5838)


def pattern(line, column):
    """Counts from 100 to 500."""
    return 100 + (7 * np.asarray(line) + 13 * np.asarray(column)) % 401


def patterned(lines, columns, first_line=1):
    """An image whose lines and columns are numbered from 1."""
    return pattern(np.arange(lines, dtype="i4")[:, None] + first_line, np.arange(columns, dtype="i4") + 1)


def view_angles(grid, satellite_longitude, sweep="y", earth=WGS84):
    """East and south, in radians: CGMS 03 section 4.4.3.2, or with sweep x the GOES-R user's guide 4.2.8.2."""
    equatorial, polar = earth
    lat = np.arctan(polar**2 / equatorial**2 * np.tan(np.radians(grid.lat[:, None])))
    lon = np.radians(grid.lon - satellite_longitude)
    radius = polar / np.sqrt(1 - (1 - polar**2 / equatorial**2) * np.cos(lat) ** 2)
    ahead, east = 42164.0 - radius * np.cos(lat) * np.cos(lon), radius * np.cos(lat) * np.sin(lon)
    south = -radius * np.sin(lat)
    distance = np.sqrt(ahead**2 + east**2 + south**2)
    if sweep == "x":
        return np.arcsin(east / distance), np.arctan(south / ahead)
    return np.arctan(east / ahead), np.arcsin(south / distance)


def nearest_pixel(grid, satellite_longitude, factor, line_offset, column_offset, earth=WGS84):
    """The line and column of each cell, from the specification's LFAC = CFAC, LOFF and COFF."""
    east, south = view_angles(grid, satellite_longitude, earth=earth)
    per_radian = np.degrees(1) * factor / 2**16
    return np.rint(line_offset + south * per_radian).astype(int), np.rint(column_offset + east * per_radian).astype(int)


def block_pattern(line, column, side):
    """The mean count of the side × side fine pixels within each coarse one."""
    steps = range(1, side + 1)
    return np.mean([pattern((line - 1) * side + i, (column - 1) * side + j) for i in steps for j in steps], axis=0)


def agreement(found, expected, tolerance):
    """The share of cells that agree. A few lie so near a pixel's border that rounding decides."""
    return np.isclose(found, expected, rtol=0, atol=tolerance, equal_nan=True).mean()


def only_source(inputs, **options):
    found = discover(inputs, **options)
    assert found.failures == []
    (source,) = found.sources
    return source


def redate_abi(path, folder, start, created=None):
    """A copy of an ABI file that starts at another time, in its name and in its content."""
    end, created = start + dt.timedelta(seconds=6), created or start + dt.timedelta(seconds=12)
    stamps = f"_s{start:%Y%j%H%M%S}0_e{end:%Y%j%H%M%S}0_c{created:%Y%j%H%M%S}0"
    folder.mkdir(parents=True, exist_ok=True)
    copy = shutil.copyfile(path, folder / re.sub(r"_s\d+_e\d+_c\d+", stamps, path.name))
    with h5py.File(copy, "r+") as file:
        file.attrs["dataset_name"] = np.bytes_(copy.name)
        for name, time in (("time_coverage_start", start), ("time_coverage_end", end)):
            file.attrs[name] = np.bytes_(f"{time:%Y-%m-%dT%H:%M:%S}.0Z")
    return copy


def write_abi(folder, band="C14", *, start=JULY, created=None, sector="M1", quality=0, add=0, product="L1b-Rad"):
    """GOES-16, 60 × 80 infrared pixels just north-east of 0°N 75°W. ``add`` raises every count."""
    end, created = start + dt.timedelta(minutes=5), created or start + dt.timedelta(minutes=6)
    is_multiband = product == "L2-MCMIP"
    stamps = f"s{start:%Y%j%H%M%S}0_e{end:%Y%j%H%M%S}0_c{created:%Y%j%H%M%S}0"
    path = folder / f"OR_ABI-{product}{sector}-M6{'' if is_multiband else band}_G16_{stamps}.nc"
    fine = 4 if band == "C02" and not is_multiband else 1
    with netCDF4.Dataset(path, "w") as file:

        def variable(name, kind, dimensions, values, fill=None, **attributes):
            created = file.createVariable(name, kind, dimensions, fill_value=fill)
            created.set_auto_maskandscale(False)
            created.setncatts(attributes)
            created[...] = values

        file.setncatts({"platform_ID": "G16", "dataset_name": path.name, "spatial_resolution": "2km at nadir"})
        file.time_coverage_start, file.time_coverage_end = (f"{time:%Y-%m-%dT%H:%M:%S}.0Z" for time in (start, end))
        for axis, size, edge, step in (("y", 60, 100 * 56e-6, -56e-6 / fine), ("x", 80, 0, 56e-6 / fine)):
            file.createDimension(axis, size * fine)
            scale = {"scale_factor": np.float32(step), "add_offset": np.float32(edge + step / 2)}
            variable(axis, "i2", axis, np.arange(size * fine), **scale)
        earth = {"semi_major_axis": 6378137.0, "semi_minor_axis": 6356752.31414, "perspective_point_height": 35786023.0}
        origin = {"longitude_of_projection_origin": -75.0, "latitude_of_projection_origin": 0.0}
        variable("goes_imager_projection", "i4", (), 0, sweep_angle_axis="x", **earth, **origin)
        numbers = {"nominal_satellite_subpoint_lon": -75.2, "nominal_satellite_subpoint_lat": 0, "yaw_flip_flag": 0}
        numbers |= {"nominal_satellite_height": 35786.023, "esun": 1631.3, "earth_sun_distance_anomaly_in_AU": 1.0167}
        numbers |= {"planck_fk1": 8510.22, "planck_fk2": 1286.27, "planck_bc1": 0.22516, "planck_bc2": 0.9992}
        for name, number in numbers.items():
            variable(name, "f4", (), number)
        variable("band_id", "i1", (), int(band[1:]))
        for one in ("C02", "C07", "C09", "C14", "C15") if is_multiband else (band,):
            name, suffix = "Rad" if product == "L1b-Rad" else "CMI", f"_{one}" if is_multiband else ""
            scale, offset, units = (0.001, 0, "1") if one == "C02" else (0.2, 190 + int(one[1:]), "K")
            if name == "Rad":
                scale, offset, units = 0.2, 1, "mW m-2 sr-1 (cm-1)-1"
            packing = {"scale_factor": np.float32(scale), "add_offset": np.float32(offset), "_Unsigned": "true"}
            counts = patterned(60 * fine, 80 * fine) + add
            variable(name + suffix, "i2", ("y", "x"), counts, fill=4095, units=units, **packing)
            variable("DQF" + suffix, "i1", ("y", "x"), quality, fill=-1)
    return path


def write_awx(path, counts, *, channel=1, time=JULY, order="<", satellite=b"FY2E", table=None, **changed):
    """A Mercator map of 10 km pixels, centred on 0°N 120°E. Infrared count n is 330 − n/2 K; visible n is 1.5n %."""
    rows, columns = counts.shape
    if table is None:
        table = np.arange(1024) * 150 * (np.arange(1024) < 64) if channel == 4 else 33000 - np.arange(1024) * 12.5
    north = round(100 * np.degrees(np.arctan(np.sinh((rows - 1) / 2 * 10 / 6378.137))))
    half_width = round(100 * np.degrees((columns - 1) / 2 * 10 / 6378.137))
    fields = {"projection": 2, "columns": columns, "rows": rows, "line": 0, "pixel": 0, "sampling": 1}
    fields |= {"north": north, "south": -north, "west": 12000 - half_width, "east": 12000 + half_width}
    fields |= {"lat": 0, "lon": 12000, "first": 3000, "second": 6000, "dx": 1000, "dy": 1000, "grid": 0, "value": 255}
    fields |= {"palette": 0, "table_bytes": 2048, "positioning": 0, "spare": 0}
    kind = changed.pop("kind", 1)
    records = -(-2152 // columns)
    header = b"SIMULATE.AWX" + struct.pack(f"{order}9h", order == ">", 40, 2112, 0, columns, records, rows, kind, 0)
    header += b"SAT2004\0\0\0" + satellite.ljust(8, b"\0")
    header += struct.pack(f"{order}28h", *time.timetuple()[:5], channel, *(fields | changed).values())
    header += np.asarray(table).astype(f"{order}u2").tobytes()
    path.write_bytes(header.ljust(records * columns, b"\0") + counts.astype("u1").tobytes())
    return path


def write_nom(path, bands=("IR1", "VIS"), *, longitude=86.5, time=JULY):
    """FY-2E, with counts in lines 700 to 899 and fill elsewhere. Infrared n is 330 − n/5 K; visible n is 1.5n %."""
    names = ["StartYear", "StartMonth", "StartDay", "StartHour", "StartMinute"]
    record = [("Satellite", "S13"), ("NOMCenterLon", "f4"), *((name, "u2") for name in names)]
    with h5py.File(path, "w") as file:
        file["NomFileInfo"] = np.array([(b"FY2E", longitude, *time.timetuple()[:5])], record)
        for band in bands:
            kind, fill = ("u1", 255) if band == "VIS" else ("u2", 65535)
            counts = file.create_dataset(f"NOMChannel{band}", (2288, 2288), kind, chunks=(100, 2288), fillvalue=fill)
            counts[700:900] = patterned(200, 2288, 701) % (64 if band == "VIS" else 1024)
            table = 1.5 * np.arange(64) if band == "VIS" else 330 - np.arange(1024) / 5
            file[f"CALChannel{band}"] = table[None].astype("f4")
    return path


CERES_HEADER = b"$HALFTONE:=16\r\n_NAME:=INFRARED\r\n_UNIT:=KELVIN\r\n0:=330.00\r\n1000:=130.00\r\n65535:=130.00\r\n"


def write_tar(path, members):
    """Members are bytes by name. The name's ending sets the compression."""
    compression = {".bz2": "bz2", ".gz": "gz"}.get(path.suffix, "")
    with tarfile.open(path, f"w:{compression}", **({"compresslevel": 1} if compression else {})) as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return path


def write_ami(folder, band, *, quality=0):
    """GK-2A: the middle 200 × 200 infrared pixels of the disk."""
    fine = 4 if band == "vi006" else 1
    side, path = 200 * fine, folder / f"gk2a_ami_le1b_{band}_fd{20 // fine:03}ge_{JULY:%Y%m%d%H%M}.nc"
    start = (JULY - dt.datetime(2000, 1, 1, 12)).total_seconds()
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(
            {"satellite_name": "GK-2A", "file_name": path.name, "observation_mode": "FD"}
            | {"observation_start_time": start + 30, "observation_end_time": start + 570}
            | {"earth_equatorial_radius": 6378137.0, "earth_polar_radius": 6356752.3}
            | {"nominal_satellite_height": 42164000.0, "sub_longitude": np.radians(128.2)}
            | {"number_of_columns": side, "number_of_lines": side, "channel_spatial_resolution": str(2 / fine)}
            | {"cfac": 20425338.9 * fine, "lfac": -20425338.9 * fine, "coff": side / 2 + 0.5, "loff": side / 2 + 0.5}
            | {"DN_to_Radiance_Gain": 0.001 if band == "sw038" else 0.2, "DN_to_Radiance_Offset": 0.0}
            | {"Radiance_to_Albedo_c": 0.0019, "light_speed": 299792458.0}
            | {"Teff_to_Tbb_c0": -0.45, "Teff_to_Tbb_c1": 1.0006, "Teff_to_Tbb_c2": -1e-7}
            | {"Plank_constant_h": 6.62606957e-34, "Boltzmann_constant_k": 1.3806488e-23}
        )
        dimensions = [file.createDimension(f"dim_image_{axis}", side) for axis in "yx"]
        counts = file.createVariable("image_pixel_values", "u2", dimensions)
        counts.number_of_valid_bits_per_pixel = np.uint8(13)
        counts[:] = patterned(side, side) + (np.asarray(quality) << 14)
        position = 42164000 * np.array([np.cos(np.radians(128.25)), np.sin(np.radians(128.25)), 0])
        file.createVariable("sc_position", "f8").sc_position_center_pixel = position
    return path


def write_agri(folder, satellite, metres=4000):
    """Lines 600 to 699 of the disk, from 0, the last of them fill. Band b's count n is 190 + b + n/5 K, or n/1000."""
    stamps = f"{JULY:%Y%m%d%H%M%S}_{JULY:%Y%m%d%H}0417"
    path = folder / f"{satellite}-_AGRI--_N_REGC_1047E_L1-_FDI-_MULT_NOM_{stamps}_{metres:04}M_V0001.HDF"
    data, tables = ("Data/", "Calibration/") if satellite == "FY4B" else ("", "")
    counts = patterned(100, 2748, 601).astype("u2")
    counts[-1] = 65535
    with h5py.File(path, "w") as file:
        texts = {"Satellite Name": satellite, "Sensor Identification Code": "AGRI", "File Name": path.name}
        texts |= {"Observing Beginning Date": f"{JULY:%F}", "Observing Beginning Time": f"{JULY:%T}.000"}
        texts |= {"Observing Ending Date": f"{JULY:%F}", "Observing Ending Time": f"{JULY:%H}:04:17.000"}
        numbers = {"NOMCenterLat": 0.0, "NOMCenterLon": 104.7, "NOMSatHeight": 35786000.0, "dEA": 6378.137}
        numbers |= {"dObRecFlat": 298.257223563, "RegLength": 100.0, "RegWidth": 2748.0}
        numbers |= {"Begin Pixel Number": 0, "Begin Line Number": 600, "End Line Number": 699}
        file.attrs.update({name: np.bytes_(text) for name, text in texts.items()})
        file.attrs.update({name: [number] for name, number in numbers.items()})
        file[f"{tables}CALIBRATION_COEF(SCALE+OFFSET)"] = np.tile(np.float32([0.001, 0]), (15, 1))
        for band in (2, 8, 10, 12, 13, 14):
            stored = file.create_dataset(f"{data}NOMChannel{band:02}", data=counts)
            stored.attrs.update(FillValue=np.uint16([65535]), valid_range=np.uint16([0, 4095]))
            table = file.create_dataset(
                f"{tables}CALChannel{band:02}", data=190 + band + np.arange(4096, dtype="f4") / 5
            )
            table.attrs["valid_range"] = np.float32([100, 500])
    return path
