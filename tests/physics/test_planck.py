import numpy as np
import pytest
import xarray as xr

from nephoclim.physics.planck import brightness_temperature, per_wavenumber, radiance
from nephoclim.sensors import find_sensor


def test_planck_matches_the_reference_per_wavenumber_and_per_micron(reference_values):
    for case in reference_values["radius"]["planck"]["cases"]:
        band = find_sensor(case["sensor"]).ir4.planck
        assert radiance(case["T"], band) == pytest.approx(case["B_nu_mW_m2_sr_cm1"], rel=1e-6)
        assert per_wavenumber(case["B_lambda_W_m2_sr_um"], band) == pytest.approx(case["B_nu_mW_m2_sr_cm1"], rel=1e-6)
        assert brightness_temperature(case["B_nu_mW_m2_sr_cm1"], band) == pytest.approx(case["T"], abs=1e-4)


def test_the_papers_two_sensors_are_as_printed(reference_values):
    for name, printed in reference_values["radius"]["sensors_as_printed"].items():
        band = find_sensor(name).ir4
        assert [*band.planck, band.irradiance, band.transmittance] == [
            printed[k] for k in ("nu", "a1", "a2", "F0", "t")
        ]


def test_the_constants_of_goes_17_are_those_of_its_files(real_data):
    with xr.open_dataset(next((real_data / "goes17-day").glob("*C07*"))) as file:
        fk1, fk2, bc1, bc2 = (float(file[f"planck_{name}"]) for name in ("fk1", "fk2", "bc1", "bc2"))
    expected = fk1 / np.expm1(fk2 / (bc1 + bc2 * 290))
    assert radiance(290, find_sensor("GOES-17").ir4.planck) == pytest.approx(expected, rel=5e-4)
