import numpy as np
import pytest
import xarray as xr

import nephoclim as nc
from nephoclim.grid import Grid
from nephoclim.simulation.noise import texture
from nephoclim.simulation.sky import observe, simulate_atmosphere
from nephoclim.simulation.truth import Ground, Layer
from nephoclim.variables.shadows import ShadowFlag
from tests.support.towers import Stage, Tower
from tests.support.winds import transparent_atmosphere

AIR = transparent_atmosphere()
#: With the true time known, the uncertainty is one pixel's worth and nothing more.
EXACT_TIME = {"geometry": {"scan_time": 0}}
STAGES = {
    "morning, near nadir": (20, 150, "2012-07-09T22:00"),
    "afternoon, near nadir": (20, 150, "2012-07-10T06:30"),
    "southern winter, across 180°": (-30, 179.8, "2012-07-10T04:00"),
    "sun behind an oblique satellite": (35, 110, "2012-07-09T23:15"),
    "sun facing an oblique satellite": (35, 110, "2012-07-10T09:00"),
    "high sun, seen from the east": (5, 100, "2012-07-10T06:00"),
}


@pytest.fixture(scope="module")
def morning():
    return Stage(*STAGES["morning, near nadir"], size=80)


@pytest.fixture(scope="module")
def tower(morning):
    return morning.render([Tower(20, 150, 9000)])


def test_katohs_example_gives_1_82_km_where_the_paper_prints_1_7():
    assert nc.shadow_height(2.5, 54) == pytest.approx(1.82, abs=0.005)
    assert isinstance(nc.shadow_height(2500, 54), float)


def test_arrays_broadcast_and_a_sun_that_casts_no_shadow_gives_nan():
    heights = nc.shadow_height([[1], [2]], [45, 0, 90, 120, np.nan])
    np.testing.assert_allclose(heights, [[1] + [np.nan] * 4, [2] + [np.nan] * 4])


def test_a_data_array_keeps_its_unit_and_stays_lazy():
    length = xr.DataArray([3.0, 6.0], dims="cloud", attrs={"units": "km", "long_name": "shadow"}).chunk(1)
    height = nc.shadow_height(length, xr.DataArray([30, 60], dims="hour"))
    assert (height.dims, height.attrs["units"], bool(height.chunks)) == (("cloud", "hour"), "km", True)
    np.testing.assert_allclose(height, np.sqrt(3) * np.array([[3, 1], [6, 2]]))


@pytest.mark.parametrize("arguments", [(-1, 45), (1, -5), (1, 200), ("long", 45), ([1, 2], [3, 4, 5])])
def test_impossible_lengths_and_angles_are_refused(arguments):
    with pytest.raises(nc.InputError):
        nc.shadow_height(*arguments)


@pytest.mark.parametrize("name", STAGES)
def test_simulated_towers_of_2_to_14_km_are_found_within_the_stated_uncertainty(name):
    stage = Stage(*STAGES[name], size=150 if "winter" in name else 110)
    # Under the high sun a short tower's own side hides its shadow, so there the two lowest clouds float.
    floating = name.startswith("high sun")
    for top, base in ((2000, 1500 * floating), (5000, 4500 * floating), (9000, 8000), (14000, 0)):
        scenes = stage.render([Tower(stage.lat, stage.lon, top, base=base)])
        found = nc.find_shadows(scenes, AIR, shadow_settings=EXACT_TIME)
        print(
            f"sun {stage.solar_zenith:.0f}°, {top} m:",
            found[["height", "uncertainty", "satellite_zenith"]].to_dataarray().values.T,
        )
        assert found.sizes["shadow"] == 1
        assert abs(found.height - top) < found.uncertainty < 1300
        assert found.infrared_height.item() == pytest.approx(top, abs=400)


@pytest.mark.parametrize("top", [2000, 5000])
def test_a_shadow_hidden_behind_its_tower_yields_no_height(top):
    stage = Stage(*STAGES["high sun, seen from the east"], size=60)
    assert nc.find_shadows(stage.render([Tower(stage.lat, stage.lon, top)]), AIR).sizes["shadow"] == 0


@pytest.mark.parametrize("name", STAGES)
def test_exactly_picked_points_give_the_height_to_a_third_of_a_percent(name):
    stage = Stage(*STAGES[name], deck=3000)
    scenes = stage.render(samples=1)
    for top in (6000, 14000):
        found = nc.measure_shadow(scenes, *stage.edge_and_shadow(top), AIR, base_height=3000)
        assert found.height.item() == pytest.approx(top, rel=0.0033)


def test_ignoring_the_view_would_be_kilometres_off():
    stage = Stage(*STAGES["sun facing an oblique satellite"])
    found = nc.measure_shadow(stage.render(samples=1), *stage.edge_and_shadow(9000), AIR)
    assert found.height.item() == pytest.approx(9000, abs=30)
    assert nc.shadow_height(found.length, found.solar_zenith).item() > 15000


def test_points_picked_at_the_nearest_pixels_stay_within_the_uncertainty(morning, tower):
    for top in range(3000, 14001, 1000):
        picked = [tower.sel(lat=lat, lon=lon, method="nearest") for lat, lon in morning.edge_and_shadow(top)]
        found = nc.measure_shadow(
            tower, *((at.lat, at.lon) for at in picked), AIR, base_height=0, shadow_settings=EXACT_TIME
        )
        assert abs(found.height - top) <= found.uncertainty


def test_a_shadow_on_a_lower_deck_counts_from_that_deck():
    stage = Stage(*STAGES["morning, near nadir"], deck=4000, size=80)
    found = nc.find_shadows(stage.render([Tower(20, 150, 12000)]), AIR).squeeze()
    assert [found.base_height, found.height_above_base, found.height] == pytest.approx([4000, 8000, 12000], abs=300)
    assert found["flags"] & ShadowFlag.LOWER_DECK
    assert found.uncertainty > 1500


def test_a_shadow_on_a_plateau_counts_from_its_elevation():
    stage = Stage(*STAGES["morning, near nadir"], deck=600, size=80)
    scenes = stage.render([Tower(20, 150, 8000)], albedo=lambda lat, lon: 0.1)
    found = nc.find_shadows(
        scenes.assign(elevation=scenes.elevation + 600, surface_class=scenes.surface_class + 2), AIR
    )
    assert (found.base_height.item(), found["flags"].item() & ShadowFlag.LOWER_DECK) == (600, 0)
    assert found.height.item() == pytest.approx(8000, abs=200)


def lake(lat, lon):
    return np.where(np.hypot(lat - 19.95, lon - 149.85) < 0.09, 0.02, 0.35)


def test_a_cloudless_dark_lake_yields_no_height(morning):
    scenes = morning.render(albedo=lake)
    assert nc.find_shadows(scenes, AIR).sizes == {"shadow": 0}
    scenes["ir1"] += 12 * (scenes.vis < 0.05)
    assert nc.find_shadows(scenes, AIR).sizes == {"shadow": 0}, "nor does one that is warmer than its bright shore"


@pytest.mark.parametrize("beyond", ["a straight shore", "another cloud"])
def test_darkness_beside_a_cloud_that_is_not_its_shadow_yields_no_height(morning, beyond):
    scenes = morning.render(samples=1)
    cloud = np.hypot(scenes.lat - 20, scenes.lon - 150) < 0.1
    far = (
        scenes.lon < 149.8 if beyond == "a straight shore" else np.hypot(scenes.lat - 19.97, scenes.lon - 149.88) > 0.1
    )
    scenes["vis"] += 0.4 * cloud + 0.2 * (far & ~cloud)
    scenes["ir1"] -= 40 * cloud + (15 * (far & ~cloud) if beyond == "another cloud" else 0)
    assert nc.find_shadows(scenes, AIR).sizes == {"shadow": 0}


def test_broken_cloud_over_lakes_gives_true_heights_and_none_once_its_shadows_are_gone():
    grid, time = Grid.from_bbox(112, 30, 114.5, 32.5, 0.01), "2012-07-10T09:00"
    cloud = [Layer(6000, (80 * (texture(grid, 40, 1) - 0.8)).clip(0, 40), 12)]
    ground = Ground(None, np.where(texture(grid, 10, 7) > 1.3, 0.03, 0.15 + 0.04 * texture(grid, 20, 5).clip(-3)))
    air = simulate_atmosphere(grid.bbox, time, time)
    found, unfounded = (
        nc.find_shadows(observe(grid, [time], cloud, ground, shadows=shadows, parallax=True), air)
        for shadows in (True, False)
    )
    print(f"{found.sizes['shadow']} shadows, worst error {abs(found.height - 6000).max().item():.0f} m")
    assert found.sizes["shadow"] > 15
    assert (abs(found.height - 6000) < found.uncertainty).all()
    assert unfounded.sizes["shadow"] == 0


def test_order_chunks_and_dark_images_change_nothing(tower):
    night = tower.assign_coords(time=tower.time + np.timedelta64(15, "h")).assign(vis=lambda scenes: scenes.vis * 0)
    scenes = xr.concat([night, tower], "time", data_vars="minimal").isel(lat=slice(None, None, -1)).chunk(lon=33)
    xr.testing.assert_identical(nc.find_shadows(scenes, AIR), nc.find_shadows(tower, AIR))


def test_a_grid_finer_than_the_imager_does_not_shrink_the_uncertainty(morning, tower):
    blocks = np.arange(80) // 2 * 2
    coarse = tower.isel(lat=blocks, lon=blocks).assign_coords(lat=tower.lat, lon=tower.lon)
    points = morning.edge_and_shadow(9000)
    fine, blocky = (
        nc.measure_shadow(one, *points, AIR, shadow_settings=EXACT_TIME).uncertainty for one in (tower, coarse)
    )
    assert blocky.item() == pytest.approx(2 * fine.item(), rel=0.01)


def test_the_sun_is_that_of_the_rows_own_time(morning, tower):
    late = tower.assign_coords(time=tower.time - np.timedelta64(20, "m"))
    late["observation_time"] = (("time", "lat"), tower.time.values[:, None] + np.arange(-40, 40)[None].astype("m8[s]"))
    timed, untimed = (nc.measure_shadow(one, *morning.edge_and_shadow(9000), AIR).squeeze() for one in (late, tower))
    assert timed.height == pytest.approx(9000, abs=30)
    assert (timed["flags"], untimed["flags"]) == (0, ShadowFlag.NO_ROW_TIMES)
    assert untimed.uncertainty > timed.uncertainty + 200


@pytest.mark.parametrize(
    ("stage", "top", "message"),
    [
        ((20, 150, "2012-07-09T20:00"), 3000, "solar zenith is 84°"),
        ((20, 150, "2012-07-10T14:00"), 0, "solar zenith is 1"),
        ((2, 145, "2012-03-21T02:30"), 9000, "one pixel is worth"),
        ((35, 110, "2012-03-21T01:30"), 9000, "one pixel is worth"),
        ((10, 72, "2012-07-10T10:00"), 2000, "satellite zenith is 82°"),
        ((20, 150, "2012-07-09T22:00"), 1000, "too short"),
        ((20, 150, "2012-07-09T22:00"), 24000, "higher than any cloud"),
    ],
)
def test_a_geometry_that_cannot_resolve_the_height_is_declined(stage, top, message):
    stage = Stage(*stage, size=100)
    with pytest.raises(nc.InputError, match=message):
        nc.measure_shadow(stage.render(samples=1), *stage.edge_and_shadow(top), AIR)


def test_wrong_points_are_explained(morning, tower):
    edge, shadow = morning.edge_and_shadow(9000)
    for scenes, points, message in [
        (tower, (shadow, edge), "wrong side"),
        (tower, (edge, (shadow[0] + 0.15, shadow[1])), "off the line"),
        (tower, (edge[::-1], shadow), "latitude first"),
        (tower, (edge, 20), "not a point"),
        (tower.drop_vars("vis"), (edge, shadow), "no vis"),
        (tower.assign(vis=tower.vis.where(tower.lon > 149.9)), (edge, shadow), "vis is missing at the shadow"),
        (tower.assign(ir1=tower.ir1.where(tower.lon > 149.95)), (edge, shadow), "surface that it falls on is unknown"),
        (tower.reindex(time=tower.time.values + np.array([0, 1], "m8[h]")), (edge, shadow), "time of one"),
    ]:
        with pytest.raises(nc.InputError, match=message):
            nc.measure_shadow(scenes, *points, AIR)
