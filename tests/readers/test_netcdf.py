"""A classic NetCDF file that has lost its last value, which the library would read as zero."""

import numpy as np
import pytest
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.files import expand
from nephoclim.readers.points import read_pairs, read_points
from nephoclim.readers.wind_vectors import read_winds

READERS = {
    "points": lambda path: read_points(expand(path)[0], "cloud_top_height", "v")[0].value,
    "pairs": lambda path: read_pairs(path)["v"],
    "winds": lambda path: read_winds(path)["v"],
}


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_a_lost_last_value_is_refused(tmp_path, read):
    times = np.array(["2012-06-01", "2012-06-02"], "M8[s]")
    columns = {"time": times, "lat": [1.0, 2.0], "lon": [3.0, 4.0], "u": [5.0, 6.0], "v": [70.0, 80.0]}
    path = tmp_path / "cut.nc"
    xr.Dataset({key: ("pair", values) for key, values in columns.items()}).to_netcdf(path, format="NETCDF3_CLASSIC")
    assert list(read(path)) == [70, 80]
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match=r"^\S*cut\.nc is truncated"):
        read(path)
