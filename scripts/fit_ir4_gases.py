"""Fit the vapour coefficients of ``nephoclim.physics.gases`` to SBDART. It needs ``pip install atmosrt``."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from nephoclim.physics.gases import BIN_EDGES, absorber_paths

#: SBDART's numbers for the tropics, mid-latitude summer and winter, and the subarctic winter.
ATMOSPHERES = (1, 2, 3, 5)
TOPS_KM = (1, 2, 3, 5, 8)
#: The air masses tried in mid-latitude summer. The others get 3, a usual path down and up again.
AIR_MASSES = (1, 2, 3, 5)
#: In ppm, as of about 2015.
GASES = "XCO2=400, XCH4=1.85, XN2O=0.33"


def sbdart(options, header_lines):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "INPUT").write_text(f"&INPUT {options} /\n")
        command = [sys.executable, "-c", "import libsbdart; libsbdart.sbdart()"]
        lines = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout.splitlines()
    return np.loadtxt(lines[header_lines:], unpack=True)


def bin_depths(atmosphere, top, air_mass):
    """The optical depth that the sun's beam meets on its way to the top, in each bin."""
    band = f"WLINF={BIN_EDGES[0]}, WLSUP={BIN_EDGES[-1]}, WLINC=10, NOTHRM=1, IOUT=1"
    path = f"IDATM={atmosphere}, ZOUT={top},100, SZA={np.degrees(np.arccos(1 / air_mass))}"
    wavelength, *_, above, _, _, below = sbdart(f"{band}, {path}, {GASES}", 3)
    fine = np.linspace(BIN_EDGES[:-1], BIN_EDGES[1:], 200)
    return -np.log(np.interp(fine, wavelength, below).sum(0) / np.interp(fine, wavelength, above).sum(0))


def cases():
    for atmosphere in ATMOSPHERES:
        height, pressure, _, vapour_density, _ = sbdart(f"IDATM=-{atmosphere}", 1)
        for top in TOPS_KM:
            vapour = 0.01 * np.exp(np.interp(np.arange(top, 30, 0.01), height, np.log(vapour_density))).sum()
            for air_mass in AIR_MASSES if atmosphere == 2 else (3,):
                paths = absorber_paths(np.interp(top, height, pressure), vapour, air_mass)
                yield paths, bin_depths(atmosphere, top, air_mass)


if __name__ == "__main__":
    paths, depths = map(np.array, zip(*cases(), strict=True))
    print("_WET =", np.linalg.lstsq(paths, depths)[0][1].round(4).tolist())
