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
    assert figure.get_suptitle() == "Simulated MTSAT-2, Nov 2011 to Dec 2011, at least 2 samples"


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
