import sys

import dask
import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr

from nephoclim import InputError, plots
from nephoclim.cli import main
from nephoclim.plots.maps import latitude_label, longitude_label
from nephoclim.variables.codes import Fired
from nephoclim.variables.products import CLOUDS, MONTHLY

GREY, WHITE, VERMILION, SKY_BLUE = "#b4b4b4", "#ffffff", "#d55e00", "#56b4e9"
DAY, NIGHT = "2012-06-01T00:00", "2012-06-01T12:00"


def dataset(lat=(30, 29), lon=(179, 180, 181), **fields):
    """Two images of open sea across 180°."""
    shape = (2, len(lat), len(lon))
    variables = {
        name: (("time", "lat", "lon"), np.broadcast_to(values, shape).copy()) for name, values in fields.items()
    }
    coords = {"time": np.array([DAY, NIGHT], "M8[ns]"), "lat": list(lat), "lon": list(lon)}
    return xr.Dataset(variables, coords, {"platform": "MTSAT-2"})


def clouds():
    kinds = np.array([[1, 0, 2], [np.nan, 0, 0]])
    heights = np.where(kinds > 0, 9000, np.nan)
    return dataset(cloud_type=kinds, cloud_top_height=heights, cloud_top_temperature=heights / 40)


def scenes(**axes):
    return dataset(**axes, vis=0.3, ir1=280.0, ir4=290.0, wv=240.0)


def maps(figure):
    return [axes for axes in figure.axes if axes.images]


def colours_at(figure, *places, panel=0):
    """What the drawn figure shows at each (lon, lat)."""
    figure.set_dpi(40)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())
    points = maps(figure)[panel].transData.transform(places).astype(int)
    return [mpl.colors.to_hex(pixels[len(pixels) - 1 - y, x] / 255) for x, y in points]


@pytest.mark.parametrize(
    "rearranged",
    [
        lambda data: data,
        lambda data: data.isel(lat=[1, 0]).transpose("lon", "time", "lat"),
        lambda data: data.assign_coords(lon=[179, -180, -179]).sortby("lon").rename(lat="latitude"),
        lambda data: data.fillna(255).astype("uint8"),
    ],
    ids=["standard", "south first and transposed", "longitudes wrapped", "undecoded"],
)
def test_each_cell_is_drawn_in_its_place_and_missing_is_grey(rearranged):
    figure = plots.field_map(rearranged(clouds()[["cloud_type"]]), "cloud_type", time=DAY)
    assert colours_at(figure, (179, 30), (181, 30), (179, 29), (181, 29)) == [VERMILION, SKY_BLUE, GREY, WHITE]


def test_a_map_is_true_to_shape_with_coasts_and_a_labelled_bar():
    figure = plots.field_map(scenes(lat=(61, 60, 59), lon=(150, 151)).assign_attrs(simulated="true"), "ir1", time=DAY)
    axes, bar = figure.axes
    assert axes.get_aspect() == pytest.approx(2)
    assert axes.collections[0].get_segments()
    assert bar.get_ylabel() == "Window brightness temperature (K)"
    assert axes.get_title() == "Simulated MTSAT-2, 2012-06-01 00:00 UTC"


def test_degrees_are_labelled_by_hemisphere():
    assert [longitude_label(lon) for lon in (170, 180, 190.5, -360, -88.375)] == [
        "170°E",
        "180°",
        "169.5°W",
        "0°",
        "88.375°W",
    ]
    assert [latitude_label(lat) for lat in (-7.5, 1e-15, 40)] == ["7.5°S", "0°", "40°N"]


def test_the_title_tells_when_an_image_was_really_taken():
    late = scenes().assign(observation_time=lambda data: data.time + np.timedelta64(27, "m"))
    figure = plots.field_map(late, "ir1", time="2012-06-01 21:27 JST")
    assert figure.axes[0].get_title() == "MTSAT-2, 2012-06-01 12:00 UTC (scanned from 12:27)"


def test_a_users_title_stays_text_and_still_says_simulated(tmp_path):
    figure = plots.field_map(scenes().assign_attrs(simulated="true"), "ir1", time=DAY, title=r"$\nonsense$ 5%")
    assert r"$\nonsense$ 5% (simulated)" in plots.save(figure, tmp_path / "a.svg").read_text().replace(r"\$", "$")


def test_a_tree_gives_its_clouds_unless_a_group_is_named():
    monthly = xr.Dataset(
        {"ir1": (("month", "time_of_day", "lat", "lon"), np.arange(280.0, 284).reshape(2, 2, 1, 1))},
        {
            "month": np.array(["2012-05", "2012-06"], "M8[ns]"),
            "time_of_day": np.array([0, 12], "m8[h]"),
            "lat": [30],
            "lon": [180],
        },
    )
    tree = xr.DataTree.from_dict({"cells": clouds() * 0, "clouds": clouds(), "clear_sky/monthly": monthly})

    def drawn(variable, time):
        axes = plots.field_map(tree, variable, time=time).axes[0]
        return axes.images[0].get_array()[0, 0], axes.get_title()

    assert [drawn(name, DAY)[0] for name in ("Cloud_Type", "cells/cloud_type")] == [1, 0]
    assert drawn("clear_sky/monthly/ir1", "2012-06-20T12:00") == (283, "2012-06 at 12:00 UTC")


def test_one_bit_is_drawn_as_a_mask_and_not_processed_is_missing():
    words = dataset(cloud_tests=np.array([[Fired.A | Fired.B, Fired.B, Fired.NOT_PROCESSED]], "uint32"))
    words.cloud_tests.attrs = CLOUDS["published"]["cloud_tests"].attrs
    drawn = plots.field_map(words, "cloud_tests:A", time=DAY).axes[0].images[0].get_array()
    assert drawn[0].tolist() == [1, 0, None]
    unprocessed = plots.field_map(words, "cloud_tests:not_processed", time=DAY).axes[0].images[0].get_array()
    assert unprocessed[0].tolist() == [0, 0, 1]
    with pytest.raises(InputError, match="cloud_tests:a"):
        plots.field_map(words, "cloud_tests", time=DAY)


def test_only_the_image_that_is_drawn_is_read():
    read = []

    def note(block, block_id=None):
        read.append(block_id[0])
        return block

    lazy = scenes().chunk(time=1)
    lazy["ir1"].data = lazy.ir1.data.map_blocks(note, meta=lazy.ir1.data._meta)
    with dask.config.set(scheduler="synchronous"):
        plots.field_map(lazy, "ir1", time=NIGHT)
    assert read == [1]


def test_a_box_crops_the_map_in_either_convention_of_longitude():
    axes = plots.field_map(scenes(), "ir1", time=DAY, bbox=(180, 20, -170, 29.5)).axes[0]
    assert (axes.get_xlim(), axes.get_ylim()) == ((-180.5, -178.5), (28.5, 29.5))


def test_one_cell_with_nothing_in_it_is_a_grey_map_that_says_so():
    field = xr.DataArray([[np.nan]], {"lat": [40.05], "lon": [-88.37]}, name="anything")
    figure = plots.field_map(field)
    assert [text.get_text() for text in figure.axes[0].texts] == ["no data"]
    assert colours_at(figure, (-88.39, 40.07)) == [GREY]


def headings(figure):
    return sorted(axes.get_title("left") for axes in maps(figure))


def test_a_map_tells_clear_sky_from_missing():
    assert colours_at(plots.field_map(clouds(), "cloud_top_height", time=DAY), (180, 29), (179, 29)) == [WHITE, GREY]


def test_the_overview_tells_clear_sky_from_missing():
    figure = plots.overview(scenes(), clouds().assign(effective_radius=clouds().cloud_top_height / 900), time=DAY)
    assert headings(figure)[::5] == ["(a) Visible", "(f) Droplet radius"]
    height = [axes.get_title("left") for axes in maps(figure)].index("(e) Top height")
    assert colours_at(figure, (180, 29), (179, 29), panel=height) == [WHITE, GREY]


def test_the_overview_of_a_night_shows_nothing_that_needs_the_sun():
    assert headings(plots.overview(scenes().drop_vars("ir4"), clouds(), time=NIGHT)) == [
        "(a) Infrared window",
        "(b) Water vapour",
        "(c) Cloud type",
        "(d) Top height",
        "(e) Top temperature",
    ]


def test_the_overview_of_one_channel_has_no_empty_panel():
    no_radius = clouds().assign(effective_radius=clouds().cloud_top_height * np.nan)
    figure = plots.overview(scenes()[["ir1"]].assign(vis=scenes().vis * np.nan), no_radius, time=DAY)
    assert headings(figure) == ["(a) Infrared window", "(b) Cloud type", "(c) Top height", "(d) Top temperature"]


def test_a_clear_sky_map_is_scaled_to_its_own_values():
    warmest = dataset(ir1=np.array([[295.0], [301.0]]))
    warmest.ir1.attrs = MONTHLY["ir1"].attrs
    assert plots.field_map(warmest, "ir1", time=DAY).axes[0].images[0].get_clim() == (295, 301)


def test_a_wind_with_no_height_is_not_drawn_as_a_low_one():
    columns = {"lat": 30, "lon": [179, 181], "u": 5, "v": 0, "quality": 1, "pressure": [850, np.nan]}
    columns["image_time"] = np.datetime64(DAY, "ns")
    winds = xr.Dataset({name: ("vector", np.broadcast_to(values, 2)) for name, values in columns.items()})
    barbs = [each for each in plots.wind_barbs(winds, scenes()).axes[0].collections if hasattr(each, "u")]
    colours = {each.x.item(): mpl.colors.to_hex(each.get_edgecolor()[0]) for each in barbs}
    assert colours == {179: "#f0e442", 181: GREY}


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (scenes().assign_attrs(platform="FY-2E"), "from MTSAT-2 and the scenes from FY-2E"),
        (scenes().isel(time=[1]), "no image at 2012-06-01 00:00"),
        (scenes(lat=(20, 19)), "grid"),
    ],
)
def test_an_overview_refuses_scenes_that_are_not_the_products_own(other, cause):
    with pytest.raises(InputError, match=cause):
        plots.overview(other, clouds(), time=DAY)


@pytest.fixture(scope="module")
def scene_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("雲 [1]") / "scenes.nc"
    scenes().to_netcdf(path, engine="h5netcdf")
    return path


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("new/a.PDF", b"%PDF"), ("a.svg", b"<?xml")])
def test_the_command_writes_each_format_and_leaves_matplotlib_as_it_was(scene_file, name, start):
    settings, target = dict(dict.items(mpl.rcParams)), scene_file.parent / name
    words = ["--variable", "ir1", "--time", DAY, "--bbox", "-181", "20", "-170", "40", "--dpi", "40"]
    assert main(["plot", "map", str(scene_file), *words, "--to", str(target)]) == 0
    assert target.read_bytes().startswith(start)
    assert dict(dict.items(mpl.rcParams)) == settings
    assert "matplotlib.pyplot" not in sys.modules or not sys.modules["matplotlib.pyplot"].get_fignums()


def test_the_command_draws_a_netcdf_file_of_products(tmp_path):
    clouds().to_netcdf(tmp_path / "clouds.nc", engine="h5netcdf")
    words = ["--variable", "cloud_top_height", "--time", NIGHT, "--to", str(tmp_path / "a.svg")]
    assert main(["plot", "map", str(tmp_path / "clouds.nc"), *words]) == 0
    assert "MTSAT-2, 2012-06-01 12:00 UTC" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"--variable": "ir_1"}, "Did you mean 'ir1'"),
        ({"--time": None}, "from 2012-06-01 00:00 UTC to 2012-06-01 12:00 UTC"),
        ({"--time": "2013-06-01"}, "The nearest is at 2012-06-01 12:00"),
        ({"--bbox": "0 0 10 10"}, "the grid covers 29N-30N 179E-179W"),
        ({"--limits": "300 200"}, "lower number first"),
        ({"--colours": "virdis"}, "Did you mean 'viridis'"),
        ({"--dpi": "100000"}, "between 20 and 1200"),
        ({"--to": "a.jpeg"}, ".png, .pdf, .svg"),
    ],
)
def test_a_wrong_option_exits_with_2_and_writes_nothing(scene_file, tmp_path, monkeypatch, capsys, changes, cause):
    monkeypatch.chdir(tmp_path)
    options = {"--variable": "ir1", "--time": DAY, "--to": "a.png"} | changes
    words = [word for flag, value in options.items() if value for word in (flag, *value.split())]
    assert main(["plot", "map", str(scene_file), *words]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
