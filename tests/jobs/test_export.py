import dask
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import nephoclim as nc
from nephoclim.jobs.exporting import pieces
from tests.support.climate import cf_errors, clouds_of, random_clouds


@pytest.fixture(scope="module")
def clouds():
    return random_clouds("2012-05-28", "2012-06-04")


@pytest.mark.parametrize("piece_bytes", [100, 2000, 1 << 26])
def test_netcdf_gives_back_what_was_selected_in_pieces_of_any_size(clouds, tmp_path, monkeypatch, piece_bytes):
    monkeypatch.setattr(pieces, "PIECE_BYTES", piece_bytes)
    path = nc.export(clouds, tmp_path / "雲 [1].NC", start="2012/06/01", end="2012-06-02", bbox=(180, 29, -179, 30))
    expected = clouds.sel(time=slice("2012-06-01", "2012-06-02"), lat=[30, 29], lon=[180, 181])
    xr.testing.assert_equal(written := xr.load_dataset(path), expected)
    assert written.title == "Simulated MTSAT-2 cloud products"


@pytest.mark.parametrize(
    "options",
    [
        {"by": "month"},
        {"by": "season", "diurnal": True, "quantiles": 0.5, "histogram": True},
        {"by": "month", "pool_years": True},
        {"by": "season", "pool_years": True, "diurnal": True},
    ],
)
def test_a_climatology_passes_the_cf_checker_and_reads_back(clouds, tmp_path, options):
    # The checker takes its time over each variable, and they differ from one kind to the next only in their axes.
    source = clouds if "histogram" in options else clouds[["cloud_mask"]]
    climatology = nc.climatology(source, **options).compute()
    path = nc.export(climatology, tmp_path / "climatology.nc")
    assert cf_errors(path) == []
    xr.testing.assert_equal(xr.load_dataset(path), climatology)


def test_compared_pairs_pass_the_cf_checker(clouds, tmp_path):
    assert cf_errors(nc.export(nc.compare(clouds, clouds), tmp_path / "pairs.nc")) == []


def test_a_mean_of_a_mask_is_not_rounded_to_its_codes(tmp_path):
    clouds = clouds_of(
        ["2012-06-01", "2012-06-02", "2012-06-03"], [0], [0, 1], cloud_mask=[[[1, 0]], [[1, 0]], [[0, 1]]]
    )
    path = nc.export(clouds.chunk().mean("time", keep_attrs=True), tmp_path / "mean.nc")
    np.testing.assert_allclose(xr.load_dataset(path).cloud_mask, [[2 / 3, 1 / 3]])
    assert cf_errors(path) == []


@pytest.mark.parametrize(("last", "stored"), [(12.34, "int16"), (12.345, "float32"), (1200, "float32")])
def test_values_are_packed_as_in_the_archive_only_if_that_keeps_them(tmp_path, monkeypatch, last, stored):
    clouds = clouds_of(["2012-06-01", "2012-06-02"], [0], [0, 1], effective_radius=[[[8, np.nan]], [[9.01, last]]])
    clouds.effective_radius.encoding = {"dtype": np.dtype("int16"), "_FillValue": -32768, "scale_factor": 0.01}
    monkeypatch.setattr(pieces, "PIECE_BYTES", 10)
    written = xr.load_dataset(nc.export(clouds, tmp_path / "radius.nc")).effective_radius
    np.testing.assert_allclose(written, clouds.effective_radius, rtol=1e-7)
    assert written.encoding["dtype"] == stored


def test_the_cf_checker_does_find_errors(clouds, tmp_path):
    clouds.assign(effective_radius=clouds.effective_radius.assign_attrs(units="K")).to_netcdf(tmp_path / "wrong.nc")
    assert "effective_radius" in str(cf_errors(tmp_path / "wrong.nc"))


def test_gdal_finds_each_value_at_its_place(clouds, tmp_path):
    south_first = clouds.isel(time=[0, 1], lat=[2, 1, 0]).assign_coords(lon=[179, -180, -179, -178])
    path = nc.export(south_first, tmp_path / "map.tif", variable=["Effective_Radius", "cloud_type"])
    with rasterio.open(path) as image:
        assert (image.crs.to_epsg(), tuple(image.bounds)) == (4326, (178.5, 28.5, 182.5, 31.5))
        assert np.isnan(image.nodata)
        assert image.descriptions[3] == f"cloud_type {clouds.time.values[1].astype('M8[s]')}Z"
        assert (image.units[0], image.tags()["simulated"]) == ("um", "true")
        np.testing.assert_array_equal(
            image.read(), [*clouds.effective_radius[:2].values, *clouds.cloud_type[:2].values]
        )


def test_a_geotiff_of_many_tiles_keeps_every_bit_of_a_bit_field(tmp_path):
    bits = 2**30 + np.arange(300 * 270).reshape(300, 270)
    clouds = clouds_of(["2012-06-01"], -np.arange(300) / 10, np.arange(270) / 20, quality=bits)
    with rasterio.open(nc.export(clouds, tmp_path / "bits.tif", variable="quality")) as image:
        np.testing.assert_array_equal(image.read(1), bits)
        assert image.xy(299, 269) == pytest.approx((13.45, -29.9))


def test_one_cell_of_a_geotiff_has_the_grids_size(clouds, tmp_path):
    with rasterio.open(nc.export(clouds, tmp_path / "cell.tif", bbox=(180, 30, 180, 30))) as image:
        assert tuple(image.bounds) == (179.5, 29.5, 180.5, 30.5)


def test_a_geotiff_refuses_cells_with_a_gap_and_bits_with_one(clouds, tmp_path):
    with pytest.raises(nc.InputError, match="evenly spaced"):
        nc.export(clouds.assign_coords(lon=[179, 180, 181, 190]), tmp_path / "gap.tif")
    with pytest.raises(nc.InputError, match="has become floats"):
        nc.export(clouds.where(clouds.cloud_mask == 1), tmp_path / "bits.tif", variable="quality")


def test_the_bands_of_stacked_datasets_keep_their_names(tmp_path, monkeypatch):
    one = clouds_of(["2012-06-01", "2012-06-02"], [1, 0], [0, 1], effective_radius=[[[1]], [[2]]])
    monkeypatch.setattr(pieces, "_MOST_STEPS", 1)
    both = xr.concat([one, one + 10], pd.Index(["a", "b"], name="run"))
    with rasterio.open(nc.export(both, tmp_path / "both.tif")) as image:
        assert image.descriptions[1] == "effective_radius a 2012-06-02T00:00:00Z"
        assert image.read()[:, 0, 0].tolist() == [1, 2, 11, 12]


def test_a_season_of_one_month_at_one_hour_says_so_in_every_format(clouds, tmp_path):
    summer = nc.climatology(clouds, by="season", start="2012-06", time_of_day=12)[["cloud_fraction"]].compute()
    said = {"by": "season", "first_month": "2012-06", "last_month": "2012-06", "times_of_day": "12:00"}
    assert said.items() <= pd.read_csv(nc.export(summer, tmp_path / "summer.csv")).iloc[0].to_dict().items()
    assert said.items() <= xr.load_dataset(nc.export(summer, tmp_path / "summer.nc")).attrs.items()
    with rasterio.open(nc.export(summer, tmp_path / "summer.tif")) as image:
        assert said.items() <= image.tags().items()


def test_a_climatology_is_not_cut_by_its_seasons_first_days(clouds, tmp_path):
    with pytest.raises(nc.InputError, match=r"Give the start and the end to nc\.climatology"):
        nc.export(nc.climatology(clouds, by="season"), tmp_path / "since-may.csv", start="2012-05")


def test_regional_means_weigh_cells_by_area_and_leave_out_the_missing(tmp_path):
    radius = [[[10, 10], [16, np.nan]], [[np.nan] * 2] * 2]
    kind = [[[5, 5], [0, np.nan]], [[np.nan] * 2] * 2]
    clouds = clouds_of(["2012-06-01T03", "2012-06-01T04"], [60, 0], [10, 70], effective_radius=radius, cloud_type=kind)
    regions = {"=全体, all": (0, 0, 90, 90), "north": (0, 30, 90, 90)}
    table = pd.read_csv(nc.export(clouds.chunk(time=1), tmp_path / "series.csv", region=regions))
    assert table.time.tolist() == ["2012-06-01T03:00:00Z"] * 2 + ["2012-06-01T04:00:00Z"] * 2
    assert table.region.tolist() == ["'=全体, all", "north"] * 2
    # Two cells at 60° weigh as much as one on the equator.
    np.testing.assert_allclose(table.effective_radius, [13, 10, np.nan, np.nan])
    np.testing.assert_allclose(table.stratocumulus_fraction, [0.5, 1, np.nan, np.nan])
    assert table.effective_radius_cells.tolist() == [3, 2, 0, 0]
    assert table.simulated.all()


def test_the_papers_regions_have_the_papers_bounds(tmp_path):
    lat, lon = np.arange(40, 5, -1), np.arange(80, 140)
    clouds = clouds_of(["2012-06-01T06"], lat, lon, effective_radius=lon / 10, cloud_top_height=lat[:, None] * 0 + 100)
    names = ["sichuan", "Shanghai", "PACIFIC", "bay-of-bengal", "Hindustan", "Myanmar"]
    table = pd.read_csv(nc.export(nc.climatology(clouds, diurnal=True), tmp_path / "regions.csv", region=names))
    np.testing.assert_allclose(table.effective_radius, [10.5, 12, 13.5, 8.75, 8.75, 9.55], rtol=1e-6)
    assert table.effective_radius_cells.tolist() == [25] * 3 + [36] * 3
    assert set(table.time_of_day) == {"06:00"}


@pytest.mark.parametrize("name", ["out.nc", "out.tif", "out.csv"])
def test_an_export_streams_and_a_failure_leaves_the_earlier_file(clouds, tmp_path, monkeypatch, name):
    computed = []

    def fail_at_the_fourth(block, block_id):
        computed.append(block_id[0])
        if block_id[0] == 3:
            raise OSError("the store is down")
        return block

    lazy = clouds[["effective_radius"]].chunk(time=1)
    blocks = lazy.effective_radius.data
    lazy.effective_radius.data = blocks.map_blocks(fail_at_the_fourth, meta=blocks._meta)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 80)
    (tmp_path / name).write_text("earlier")
    with pytest.raises(OSError, match="down"), dask.config.set(scheduler="synchronous"):
        nc.export(lazy, tmp_path / name)
    assert computed == [0, 1, 2, 3]
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "earlier"}


def test_an_input_is_never_overwritten(clouds, tmp_path):
    before = (path := nc.export(clouds, tmp_path / "clouds.nc")).read_bytes()
    with xr.open_dataset(path) as opened, pytest.raises(nc.InputError, match="is an input"):
        nc.export(opened[["cloud_mask"]].isel(time=[0]), path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("out.xlsx", {}, "ends in .nc or .tif"),
        ("out.nc", {"variable": "efective_radius"}, "Did you mean 'effective_radius'"),
        ("out.nc", {"time": "2013"}, "the data run from 2012-05-28"),
        ("out.nc", {"time": "2012", "end": "2012"}, "one or the other"),
        ("out.nc", {"region": "Sichuan"}, "the grid covers 29N-31N 179E-178W"),
        ("out.nc", {"region": ["Sichuan", "Pacific"]}, "one box"),
        ("out.csv", {"region": "Sechuan"}, "Did you mean 'Sichuan'"),
        ("out.csv", {"bbox": (29, 179, 31, 181)}, "not a box"),
        ("out.csv", {"variable": "quality"}, "no mean"),
        ("out.tif", {"variable": ["quality", "cloud_mask"]}, "lose bits"),
    ],
)
def test_a_wrong_selection_is_named_and_writes_nothing(clouds, tmp_path, name, arguments, message):
    with pytest.raises(nc.InputError, match=message):
        nc.export(clouds, tmp_path / name, **arguments)
    assert not list(tmp_path.iterdir())
