import numpy as np
import pytest
from matplotlib.patches import PathPatch

import nephoclim as nc
from tests.support.climate import clouds_of, random_clouds


def test_each_season_has_its_map_beside_its_days():
    climatology = nc.climatology(random_clouds("2011-11-25", "2011-12-05"), by="season", min_count=2).compute()
    figure = nc.plots.climatology_maps(climatology)
    maps = [axes for axes in figure.axes if axes.images]
    days = climatology.effective_radius_days.values
    first, second = (f"Days: {each.min()}–{each.max()}" for each in days)
    headings = ["(a) SON 2011", f"(b) {first}", "(c) DJF 2011–12", f"(d) {second}"]
    assert [axes.get_title("left") for axes in maps] == headings
    for axes, name in zip(maps[2:], ("effective_radius", "effective_radius_days"), strict=True):
        np.testing.assert_array_equal(axes.images[0].get_array().filled(np.nan), climatology[name][1])
    assert figure.get_suptitle() == "Simulated MTSAT-2, Nov 2011 to Dec 2011, improved method, at least 2 samples"


def headings(figure):
    return [axes.get_title("left") for axes in figure.axes if axes.images]


@pytest.fixture(scope="module")
def clouds():
    """Two images in June and one in December, with a radius in the western cell alone."""
    fields = {"effective_radius": [10, np.nan], "cloud_mask": 1, "cloud_top_height": [900, np.nan]}
    return clouds_of(["2012-06-01", "2012-06-02", "2012-12-01"], [30], [103, 104], **fields)


def test_a_count_that_is_the_same_everywhere_is_stated_and_not_drawn(clouds):
    figure = nc.plots.climatology_maps(nc.climatology(clouds, pool_years=True), "cloud_fraction")
    assert headings(figure) == ["(a) Jun, samples: 2", "(b) Dec, samples: 1"]


def test_the_title_is_clear_of_the_headings_of_wide_maps():
    wide = clouds_of(["2012-06-01"], [-22.5, -27.5], [-132, -115.5], effective_radius=[10, np.nan])
    figure = nc.plots.climatology_maps(nc.climatology(wide))
    figure.draw_without_rendering()
    assert figure.texts[0].get_window_extent().y0 > figure.axes[0].get_tightbbox().y1


def test_a_period_with_no_samples_is_named_and_not_drawn(clouds):
    figure = nc.plots.climatology_maps(nc.climatology(clouds.where(clouds.time.dt.month == 6), by="season"))
    assert headings(figure) == ["(a) JJA 2012", "(b) Days: 0–2"]
    assert figure.legends[0].texts[-1].get_text() == "No samples in DJF 2012–13"


def test_a_mean_is_never_drawn_beside_the_count_of_something_else(clouds):
    means = nc.climatology(clouds, end="2012-06")[["cloud_top_height", "cloud_fraction_count"]]
    assert headings(nc.plots.climatology_maps(means, "cloud_top_height")) == ["Jun 2012"]


def test_a_quantile_is_named_and_several_are_never_mixed(clouds):
    means = nc.climatology(clouds, diurnal=True, quantiles=[0.5, 0.9])
    labels = [
        nc.plots.daily_cycle(means.sel(quantile=[level]), "effective_radius_quantile").axes[0].get_ylabel()
        for level in (0.5, 0.9)
    ]
    assert labels == ["Median droplet effective radius (µm)", "0.9 quantile of droplet effective radius (µm)"]
    with pytest.raises(nc.InputError, match="several maps along quantile"):
        nc.plots.daily_cycle(means, "effective_radius_quantile")


def test_a_map_of_means_is_titled_with_its_period_and_not_as_a_moment(clouds):
    def title(*what, **options):
        return nc.plots.field_map(*what, **options).axes[0].get_title().replace("\n", " ")

    seasons = nc.climatology(clouds, by="season").compute()
    summer = title(seasons, "effective_radius", time="2012-08-20")
    assert summer == "Simulated MTSAT-2, JJA 2012 (Jun 2012 to Aug 2012), improved method"
    assert title(seasons.effective_radius[1]) == "DJF 2012–13"
    with pytest.raises(nc.InputError, match="JJA 2012 to DJF 2012–13"):
        title(seasons, "effective_radius", time="2012-09-01")


def test_one_variable_or_single_images_are_no_climatology(clouds):
    for other in (clouds, nc.climatology(clouds).effective_radius):
        with pytest.raises(nc.InputError, match="not a climatology"):
            nc.plots.climatology_maps(other)


def test_a_region_that_the_grid_only_touches_is_titled_with_the_part_that_was_used():
    clouds = clouds_of(["2012-06-01T03", "2012-06-01T06"], [31, 30], [106, 107, 108], effective_radius=10)
    regions = {"Sichuan": (103, 28, 107, 32), "Inner": (105.5, 29.5, 108.5, 31.5)}
    part, whole = nc.plots.daily_cycle(nc.climatology(clouds, diurnal=True), region=regions).axes
    assert part.get_title() == "(a) Sichuan (part)\n30°N–31°N, 106°E–107°E\nN = 4 a box"
    assert whole.get_title() == "(b) Inner\n29.5°N–31.5°N, 105.5°E–108.5°E\nN = 6 a box"
    boxes = [patch.get_path().get_extents() for patch in part.patches]
    assert part.get_xlim()[0] < boxes[0].x0 < boxes[1].x1 < part.get_xlim()[1]


def test_boxes_hold_a_regions_quartiles_and_run_on_through_midnight():
    radii = np.array([6, 8, 10, 12, 24, 29]) + np.reshape([0, 1], (2, 1, 1))
    clouds = clouds_of(["2012-06-01T23", "2012-06-02T01"], [30], np.arange(103, 109), effective_radius=radii)
    (axes,) = nc.plots.daily_cycle(nc.climatology(clouds, diurnal=True)).axes
    assert axes.get_title().startswith("Sichuan")
    boxes = [patch.get_path().get_extents() for patch in axes.patches if isinstance(patch, PathPatch)]
    assert sorted((box.intervalx.mean(), box.y0, box.y1) for box in boxes) == [(23, 8, 12), (25, 9, 13)]
    dots = sorted(y for line in axes.lines if line.get_marker() == "o" for y in line.get_ydata())
    heights = np.concatenate([line.get_ydata() for line in axes.lines])
    assert (dots, heights.min(), heights.max()) == (pytest.approx([12, 13]), 6, 25)


def test_the_scatter_has_the_reference_across_and_states_its_scores():
    ours, theirs = (
        clouds_of(["2012-06-01"], [0], [0, 1, 2], effective_radius=radii) for radii in ([10, 12, 17], [5, 9, 7])
    )
    axes = nc.plots.density_scatter(nc.compare(ours, theirs.assign_attrs(platform="$x$")), limits=(0, 20)).axes[0]
    assert axes.texts[0].get_text() == "R = 0.28\nBias = +6.00 µm\nRMSE = 6.68 µm\nN = 3"
    assert (np.argwhere(axes.collections[0].get_array().filled(0)) / 2).tolist() == [[10, 5], [12, 9], [17, 7]]
    assert r"\$x\$" in axes.get_xlabel()
    cut = nc.plots.density_scatter(nc.compare(ours, theirs), limits=(0, 15)).axes[0]
    assert cut.texts[0].get_text().endswith("N = 3 (2 drawn)")


@pytest.mark.parametrize(
    ("figure", "options", "message"),
    [
        ("climatology_maps", {}, "15 periods do not fit"),
        ("climatology_maps", {"diurnal": True}, "several maps along time_of_day"),
        ("daily_cycle", {}, "diurnal=True"),
        ("density_scatter", {}, "no compared pairs"),
    ],
)
def test_a_figure_says_what_it_needs(figure, options, message):
    with pytest.raises(nc.InputError, match=message):
        getattr(nc.plots, figure)(nc.climatology(random_clouds()[["effective_radius"]], **options))
