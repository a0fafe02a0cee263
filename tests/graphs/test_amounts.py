import numpy as np
import pytest
import xarray as xr

import nephoclim as nc

NAN = np.nan


def clouds_of(types, heights):
    rows, columns = np.shape(types)
    coords = {
        "time": [np.datetime64("2012-06-01", "ns")],
        "lat": 10 - 0.05 * np.arange(rows),
        "lon": 120 + 0.05 * np.arange(columns),
    }
    fields = {"cloud_type": types, "cloud_top_height": heights}
    return xr.Dataset(
        {name: (("time", "lat", "lon"), np.array([field], float)) for name, field in fields.items()}, coords
    )


def one_cell(types, heights=1000):
    types = np.reshape(types, (4, 4))
    cell = nc.cloud_amounts(clouds_of(types, np.broadcast_to(np.ravel(heights), 16).reshape(4, 4))).compute()
    return {name: values.item() for name, values in cell.data_vars.items()}


def test_amounts_are_shares_of_the_valid_pixels_and_height_is_the_commonest_types():
    types = [1, 1, 2, 7, 7, 5, 5, 5, 0, 0, 0, 0, NAN, NAN, 255, 255]
    heights = [15000, 15000, 9000, 12000, 12000, 900, 1000, 1400, *[NAN] * 8]
    assert one_cell(types, heights) == pytest.approx(
        {
            "total_amount": 8 / 12,
            "upper_amount": 3 / 12,
            "convective_amount": 2 / 12,
            "cloud_type": 5,
            "cloud_top_height": 1100,
        }
    )


@pytest.mark.parametrize(("winner", "loser"), [(1, 7), (7, 2), (2, 3), (3, 4), (4, 6), (6, 5)])
def test_a_tie_goes_to_the_type_that_decides_first(winner, loser):
    assert one_cell([loser, winner] * 8)["cloud_type"] == winner


def test_a_clear_cell_is_clear_and_an_unseen_one_is_missing():
    assert list(one_cell([0] * 16, NAN).values()) == pytest.approx([0, 0, 0, 0, NAN], nan_ok=True)
    assert np.isnan(list(one_cell([NAN] * 16, NAN).values())).all()


def test_cells_start_at_the_north_west_for_any_chunks_and_either_order_of_latitude():
    rng = np.random.default_rng(0)
    clouds = clouds_of(rng.integers(0, 8, (10, 13)), rng.integers(100, 9000, (10, 13)))
    cells = nc.cloud_amounts(clouds).compute()
    padded = (clouds.cloud_type > 0).astype(float).coarsen(lat=4, lon=4, boundary="pad").mean()
    np.testing.assert_allclose(cells.total_amount, padded, rtol=1e-6)
    np.testing.assert_allclose(cells.lat, [9.925, 9.725, 9.525])
    xr.testing.assert_equal(nc.cloud_amounts(clouds.sortby("lat").chunk(lat=3, lon=5)).compute(), cells.sortby("lat"))
    xr.testing.assert_equal(nc.cloud_amounts(clouds.isel(time=0)).compute(), cells.isel(time=0))
    assert nc.cloud_amounts(clouds, cell_km=11).total_amount.shape == (1, 5, 7)


def test_scenes_in_place_of_clouds_are_refused():
    with pytest.raises(nc.InputError, match="no cloud_type"):
        nc.cloud_amounts(clouds_of([[0]], [[0]]).rename(cloud_type="ir1"))
