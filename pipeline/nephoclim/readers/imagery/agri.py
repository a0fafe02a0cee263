"""FY-4 AGRI Level 1: the 4 km file, which holds every band already averaged to the infrared pixel."""

import re
from pathlib import Path

from nephoclim.files import FileRef
from nephoclim.readers.bands import all_bands
from nephoclim.readers.imagery import via_satpy
from nephoclim.readers.imagery.parts import Companions, Format, Images, Part, stamp
from nephoclim.readers.imagery.unpacking import PACKED
from nephoclim.readers.source import ForeignFileError
from nephoclim.sensors import find_sensor

_NAME = re.compile(
    r"(?P<platform>FY4[A-Z])-_AGRI--_N_(?P<region>[A-Z]{4})_\d{4}E_L1-_(?P<kind>FDI|GEO)-_MULT_NOM"
    r"_(?P<start>\d{12})\d\d_\d{14}_(?P<metres>\d{4})M_(?P<version>V\d+)\.HDF" + PACKED,
    re.IGNORECASE,
)


def from_name(file: FileRef, name: str) -> Part | None:
    if not (match := _NAME.fullmatch(name.upper())):
        return None
    if (match["kind"], match["metres"]) != ("FDI", "4000"):
        raise ForeignFileError(f"{file.name} lacks FY-4's infrared window bands. Give the FDI file of 4000M.")
    platform, start = find_sensor(match["platform"]).platform, stamp(match["start"])
    return Part(AGRI, file, platform, start, all_bands(platform), match["region"], revision=match["version"])


def _images(part: Part, path: Path, band: str, companions: Companions) -> Images:
    satellite = part.platform.replace("-", "")
    reader = f"agri_{satellite.lower()}_l1"
    fields = {"platform_id": satellite, "instrument": "AGRI", "observation_type": part.region}
    with via_satpy.quietly():
        handler = via_satpy.open_handler(reader, "agri_l1_4000m", path, fields)
        key, description = via_satpy.band_entry(reader, band)
        raster = via_satpy.raster_of(handler.get_area_def(key))
        data = handler.get_dataset(key, dict(description))
        yield via_satpy.lazy_image(data, raster, via_satpy.between(handler.start_time, handler.end_time))


AGRI = Format("FY-4 Level 1", _images)
