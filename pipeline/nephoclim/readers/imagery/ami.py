"""GK-2A AMI Level 1B: one band of the full disk a file."""

import re
from contextlib import closing
from pathlib import Path
from typing import Any

from nephoclim.files import FileRef
from nephoclim.readers.bands import is_solar
from nephoclim.readers.imagery import via_satpy
from nephoclim.readers.imagery.parts import Companions, Format, Images, Part, check_shape, stamp
from nephoclim.readers.imagery.unpacking import PACKED
from nephoclim.readers.source import ForeignFileError

_NAME = re.compile(
    r"gk2a_ami_le1b_(?P<band>[a-z]{2}\d{3})_(?P<sector>[a-z]+)\d{3}[a-z]{2}_(?P<time>\d{12})\.nc" + PACKED,
    re.IGNORECASE,
)
#: cm⁻¹, from KMA's conversion table 3.1. The files' band corrections are fitted to these, but do not state them.
_WAVENUMBERS = {
    "SW038": 2612.677374,
    "WV063": 1617.609243,
    "WV069": 1441.575429,
    "WV073": 1365.249992,
    "IR087": 1164.949393,
    "IR096": 1039.960217,
    "IR105": 966.153384,
    "IR112": 891.713057,
    "IR123": 810.609008,
    "IR133": 752.792488,
}


def from_name(file: FileRef, name: str) -> Part | None:
    if not (match := _NAME.fullmatch(name)):
        return None
    if match["sector"].lower() != "fd":
        raise ForeignFileError(f"{file.name} is a GK-2A sector, and only the full disk is read. Give the fd files.")
    return Part(AMI, file, "GK-2A", stamp(match["time"]), (match["band"].upper(),))


def _centred(key: Any, wavenumber: float) -> Any:
    """satpy inverts Planck's law at its key's nominal wavelength, which reads up to 0.75 K too cold."""
    return key.from_dict(key.to_dict() | {"wavelength": key["wavelength"]._replace(central=1e4 / wavenumber)})


def _images(part: Part, path: Path, band: str, companions: Companions) -> Images:
    with via_satpy.quietly():
        # By default satpy leaves out the file's correction for the width of the band.
        options = {"calib_mode": "file", "allow_conditional_pixels": True, "clip_negative_radiances": False}
        handler = via_satpy.open_handler("ami_l1b", band.lower(), path, {}, **options)
        with closing(handler.nc):
            check_shape(handler.nc.sizes["y"], handler.nc.sizes["x"])
            key, description = via_satpy.band_entry("ami_l1b", band)
            planck = None
            if not is_solar(part.platform, band):
                coefficients = (handler.nc.attrs[f"Teff_to_Tbb_c{power}"] for power in range(3))
                planck = via_satpy.linear_planck(_WAVENUMBERS[band], *coefficients)
                key = _centred(key, _WAVENUMBERS[band])
            yield via_satpy.lazy_image(
                handler.get_dataset(key, dict(description)),
                via_satpy.raster_of(handler.get_area_def(key)),
                via_satpy.between(handler.start_time, handler.end_time),
                planck=planck,
            )


AMI = Format("GK-2A Level 1B", _images, infrared_pixel=2004)
