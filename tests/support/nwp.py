"""What the tests of weather-model files share."""

import pickle
import zipfile

from nephoclim.readers.nwp import open_atmosphere
from tests.support.layouts import (
    assert_same,
    clean_atmosphere,
)

CLEAN = clean_atmosphere()
ALOFT = ["air_temperature", "geopotential_height", "specific_humidity"]


def opened(paths):
    """As a worker receives it."""
    return pickle.loads(pickle.dumps(open_atmosphere(paths)))


def assert_decoded(found, expected=CLEAN):
    assert set(found.data_vars) == set(expected.data_vars)
    assert_same(found, expected, rtol=2e-5)


def saved(dataset, path, **options):
    dataset.to_netcdf(path, **options)
    return path


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path
