import numpy as np
import pytest
import xarray as xr

import nephoclim as nc
from tests.support.plain_scenes import last_centre, scenes_of, time_at


def afgl(reference):
    names = {
        "air_temperature": "temperature_K",
        "geopotential_height": "height_m",
        "specific_humidity": "specific_humidity",
    }
    variables = {name: ("level", reference[key]) for name, key in names.items()}
    return xr.Dataset(
        variables | {"surface_temperature": reference["temperature_K"][0]}, {"level": reference["pressure_hPa"]}
    )


@pytest.mark.parametrize(("platform", "band"), [("MTSAT-2", "10.3-11.3"), ("GOES-16", "10.8-11.6")])
def test_the_profile_is_within_0_6_kelvin_of_lowtran(reference_values, platform, band):
    for reference in reference_values["window-profiles"]["atmospheres"].values():
        for zenith, expected in reference["brightness_temperature_K"][band].items():
            profile = nc.brightness_temperature_profile(afgl(reference), platform, float(zenith))
            np.testing.assert_allclose(profile.squeeze(), expected, atol=0.6)


def test_a_lazy_atmosphere_and_several_zeniths_give_a_lazy_profile(reference_values):
    reference = reference_values["window-profiles"]["atmospheres"]["tropical"]
    zeniths = xr.DataArray([0.0, 60.0], dims="view")
    profile = nc.brightness_temperature_profile(afgl(reference).chunk(level=5), "MTSAT-2", zeniths)
    assert profile.chunks
    expected = [reference["brightness_temperature_K"]["10.3-11.3"][zenith] for zenith in ("0", "60")]
    np.testing.assert_allclose(profile.squeeze().transpose("view", "level"), expected, atol=0.6)


@pytest.mark.parametrize(("satellite_longitude", "t_sfc"), [(145.0, 295.45), (145 - 52.5, 292.69)], ids=["0°", "60°"])
def test_test_a_looks_along_the_pixels_own_slant_path(reference_values, satellite_longitude, t_sfc):
    atmosphere = afgl(reference_values["window-profiles"]["atmospheres"]["tropical"])
    for step, cloudy in ((-0.6, 1), (0.6, 0)):
        scenes = scenes_of(time_at(130), ir1=t_sfc - 5 + step, ir2=280).assign_attrs(
            satellite_longitude=satellite_longitude
        )
        assert last_centre(scenes, atmosphere)["cloud_mask"] == cloudy


def test_a_zenith_off_the_disk_is_refused(reference_values):
    with pytest.raises(nc.InputError, match="degrees"):
        nc.brightness_temperature_profile(
            afgl(reference_values["window-profiles"]["atmospheres"]["tropical"]), "MTSAT-2", 95
        )
