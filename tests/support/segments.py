"""Simulated HSD, HRIT and SEVIRI native files, written from their specifications. See ``imagery`` for the counts."""

import datetime as dt
import struct

import numpy as np

from tests.support.imagery import JULY, patterned

PLANCK = {"light": 2.99792458e8, "planck": 6.62606957e-34, "boltzmann": 1.3806488e-23}


def _modified_julian(time):
    return (time - dt.datetime(1858, 11, 17)) / dt.timedelta(days=1)


def _block(number, size, layout="", *values):
    return struct.pack(f"<BH{layout}", number, size, *values).ljust(size, b"\0")


def write_hsd(folder, band, *, segment=None, error_line=None):
    """A segment of the disk, scanned in its own minute; or, with no segment, 100 × 100 infrared pixels near Japan."""
    fine = 4 if band == 3 else 1
    area, segments = ("FLDK", 10) if segment else ("JP02", 1)
    lines, columns = (550 * fine, 5500 * fine) if segment else (100 * fine, 100 * fine)
    offsets = (2750 * fine + 0.5,) * 2 if segment else (300 * fine + 0.5, 1800 * fine + 0.5)
    first_line = ((segment or 1) - 1) * lines + 1
    start = JULY + dt.timedelta(seconds=60 * (segment - 1) if segment else 150)
    times = [_modified_julian(start + dt.timedelta(seconds=seconds)) for seconds in (0, 60, 90)]
    name = f"HS_H09_{JULY:%Y%m%d_%H%M}_B{band:02}_{area}_R{20 // fine:02}_S{segment or 1:02}{segments:02}.DAT"
    wavelength, gain = {3: (0.64, 0.3), 7: (3.8289, 0.001)}.get(band, (11.2, 0.02))
    conversion = (0.0019, times[0], 0.5, 0) if band == 3 else (-0.45, 1.0006, -1e-7, 0, 1, 0, *PLANCK.values())
    identity = (b"Himawari-9", b"MSC", area.encode(), b"", int(f"{JULY:%H%M}"))
    sizes = (1483, 2 * lines * columns)
    blocks = [
        _block(1, 282, "HB16s16s4s2sH3d2I4x32s128s", 11, 0, *identity, *times, *sizes, b"1.3", name.encode()),
        _block(2, 50, "3H", 16, columns, lines),
        _block(3, 127, "d2I2f3d", 140.7, *(20466275 * fine,) * 2, *offsets, 42164, 6378.137, 6356.7523),
        _block(4, 139, "6d", times[0], 140.66, 0, 42164, 140.66, 0),
        _block(5, 147, f"Hd3H2d{len(conversion)}d", band, wavelength, 12, 65535, 65534, gain, 0, *conversion),
        _block(6, 259),
        _block(7, 50, "2BH", segments, segment or 1, first_line),
        _block(8, 61),
        _block(9, 65, "HHdHd", 2, first_line, times[0], first_line + lines - 1, times[1]),
        struct.pack("<BIH40x", 10, 47, 0),
        _block(11, 259),
    ]
    header = bytearray(b"".join(blocks))
    struct.pack_into("<I", header, 70, len(header))
    counts = patterned(lines, columns, first_line).astype("<u2")
    if error_line:
        counts[error_line - first_line] = 65535
    (folder / name).write_bytes(header + counts.tobytes())
    return folder / name


def _hrit(file_type, records, data):
    secondary = b"".join(struct.pack(">BH", kind, len(body) + 3) + body for kind, body in records.items())
    return struct.pack(">BHBIQ", 0, 16, file_type, 16 + len(secondary), 8 * len(data)) + secondary + data


def write_jma_hrit(folder, band, longitude, *, segment=0, area=1, lines=275, line_offset=1375, time=JULY):
    """The disk's first 1,500 infrared columns. Infrared count n is 330 − n/5 K; visible n is n/10 %."""
    fine = 4 if band == "VIS" else 1
    lines, columns = lines * fine, 1500 * fine
    first_line = max(segment - 1, 0) * lines + 1
    name = f"IMG_DK{area:02}{band}_{time:%Y%m%d%H%M}" + (f"_{segment:03}" if segment else "")
    table = "_UNIT:=ALBEDO(%)\r0:=0\r1000:=100" if band == "VIS" else "_UNIT:=KELVIN\r0:=330\r1000:=130"
    # Half a second for each infrared line.
    times = "".join(
        f"LINE:={line}\rTIME:={_modified_julian(time + dt.timedelta(seconds=line / fine / 2)):.6f}\r"
        for line in (first_line, first_line + lines - 1)
    )
    navigation = (f"GEOS({longitude:.2f})".ljust(32).encode(), *(10233128 * fine,) * 2, 1375 * fine, line_offset * fine)
    records = {
        1: struct.pack(">B2HB", 16, columns, lines, 0),
        2: struct.pack(">32s4i", *navigation),
        3: f"$HALFTONE:=16\r_NAME:=SIMULATED\r{table}\r65535:=0\r".encode(),
        4: name.encode(),
        128: struct.pack(">2BH", segment, 10 if segment else 1, first_line),
        131: times.encode(),
    }
    (folder / name).write_bytes(_hrit(0, records, patterned(lines, columns, first_line).astype(">u2").tobytes()))
    return folder / name


def _ten_bits(counts):
    bits = np.unpackbits(counts.astype(">u2")[..., None].view("u1"), axis=-1)[..., 6:]
    return np.packbits(bits.reshape(len(counts), -1), axis=-1)


def _day_and_milliseconds(seconds):
    days = (JULY - dt.datetime(1958, 1, 1)).days
    return days, (JULY.hour * 3600 + np.asarray(seconds)) * 1000


def _set_time(record, seconds):
    record[record.dtype.names[0]], record[record.dtype.names[1]] = _day_and_milliseconds(seconds)


def _fill_seviri_header(header):
    """Meteosat-11 at 0°. A count is 0.02 mW m⁻² sr⁻¹ (cm⁻¹)⁻¹ in the solar bands and 0.2 in the others."""
    header["SatelliteStatus"]["SatelliteDefinition"]["SatelliteId"] = 324
    planned = header["ImageAcquisition"]["PlannedAcquisitionTime"]
    _set_time(planned["TrueRepeatCycleStart"], 9)
    _set_time(planned["PlannedRepeatCycleEnd"], 909)
    description = header["ImageDescription"]
    description["ReferenceGridVIS_IR"] = (3712, 3712, 3.0004032, 3.0004032, 2)
    description["Level15ImageProduction"] = (1, 1, [2] * 12)
    header["RadiometricProcessing"]["Level15ImageCalibration"]["CalSlope"] = [0.02] * 3 + [0.2] * 9
    header["GeometricProcessing"]["EarthModel"] = (2, 6378.169, 6356.5838, 6356.5838)


def _seviri_trailer(trailer):
    summary = trailer["ImageProductionStats"]["ActualScanningSummary"]
    _set_time(summary["ForwardScanStart"], 9)
    _set_time(summary["ForwardScanEnd"], 762)


def write_seviri_native(folder, *, bad_line):
    """An order of VIS006 and IR_108, lines 2001 to 2200 and columns 1801 to 2000, counted from the south-east.

    The header has hundreds of fields, so its layout is satpy's. The lines are laid out here.
    """
    from satpy.readers.seviri_l1b_native_hdr import get_native_header, native_trailer

    header, trailer = np.zeros(1, get_native_header()), np.zeros(1, native_trailer)
    header["15_MAIN_PRODUCT_HEADER"]["FormatName"] = ("FormatName".ljust(28) + ": ", "NATIVE")
    chosen = {"SelectedBandIDs": "X-------X---", "NumberLinesVISIR": 200, "NumberColumnsVISIR": 200}
    chosen |= {"SouthLineSelectedRectangle": 2001, "NorthLineSelectedRectangle": 2200, "NumberLinesHRV": 0}
    chosen |= {"EastColumnSelectedRectangle": 1801, "WestColumnSelectedRectangle": 2000, "NumberColumnsHRV": 0}
    for name, value in chosen.items():
        header["15_SECONDARY_PRODUCT_HEADER"][name] = (name, str(value))
    _fill_seviri_header(header["15_DATA_HEADER"])
    _seviri_trailer(trailer["15TRAILER"])
    records = b""
    for line, packed in enumerate(_ten_bits(patterned(200, 2000, 2001)[:, 1800:]), 2001):
        quality = (3, 4, 4) if line == bad_line else (1, 1, 1)
        for channel in (1, 9):
            side = struct.pack(">38xBH10xIBHI3B", 0, 324, line, channel, *_day_and_milliseconds(line // 5), *quality)
            records += side + packed.tobytes()
    path = folder / f"MSG4-SEVI-MSG15-0100-NA-{JULY:%Y%m%d%H}1242.000000000Z-NA.nat"
    path.write_bytes(header.tobytes() + records + trailer.tobytes())
    return path


def seviri_hrit_name(band, segment):
    return f"H-000-MSG4__-MSG4________-{band:_<9}-{segment:_<9}-{JULY:%Y%m%d%H%M}-__"


def write_seviri_hrit(folder, segment):
    """A segment of IR_108, counted from the south, with the scene's prologue and epilogue."""
    from satpy.readers.seviri_l1b_native_hdr import hrit_epilogue, hrit_prologue

    prologue, epilogue = np.zeros(1, hrit_prologue), np.zeros(1, hrit_epilogue)
    _fill_seviri_header(prologue)
    _seviri_trailer(epilogue)
    for file_type, role, content in ((128, "PRO", prologue), (129, "EPI", epilogue)):
        name = seviri_hrit_name("", role)
        (folder / name).write_bytes(_hrit(file_type, {4: name.encode()}, content.tobytes()))
    name, first_line = seviri_hrit_name("IR_108", f"{segment:06}"), 464 * (segment - 1) + 1
    lines = range(first_line, first_line + 464)
    records = {
        1: struct.pack(">B2HB", 10, 3712, 464, 0),
        2: struct.pack(">32s4i", b"GEOS(+000.0)", -13642337, -13642337, 1856, 1857 - first_line),
        4: name.encode(),
        128: struct.pack(">hb3Hb", 324, 9, segment, 1, 8, 0),
        129: b"".join(struct.pack(">iHI3B", line, *_day_and_milliseconds(line // 5), 1, 1, 1) for line in lines),
    }
    (folder / name).write_bytes(_hrit(0, records, _ten_bits(patterned(464, 3712, first_line)).tobytes()))
    return folder / name
