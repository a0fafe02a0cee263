import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

from nephoclim.physics.surface import coastlines, elevation, surface_class

SEA, ISLAND, CONTINENT = 0, 1, 2

PLACES = {
    "Pacific": (20, 160, SEA),
    "Tokyo Bay": (35.5, 139.9, SEA),
    "Strait of Gibraltar": (35.95, -5.6, SEA),
    "Arctic Ocean": (90, 0, SEA),
    "Caspian": (42, 50.5, SEA),
    "Lake Victoria": (-1, 33, SEA),
    "Lake Biwa": (35.3, 136.12, SEA),
    "Tokyo": (35.69, 139.7, ISLAND),
    "New Guinea, 786,000 km2": (-5, 141, ISLAND),
    "Chichijima": (27.07, 142.21, ISLAND),
    "Isle Royale, in Lake Superior": (48.0, -88.85, ISLAND),
    "Wrangel on the date line": (71.25, 180, ISLAND),
    "Greenland, 2,100,000 km2": (72, -40, CONTINENT),
    "Alice Springs": (-23.7, 133.9, CONTINENT),
    "Chukotka, east of the date line": (67, 185, CONTINENT),
    "Aralkum": (45, 60, CONTINENT),
    "South Pole": (-90, 0, CONTINENT),
}


@pytest.mark.parametrize(("lat", "lon", "expected"), PLACES.values(), ids=PLACES)
def test_known_places_have_their_class(lat, lon, expected):
    assert surface_class([lat], [lon]).tolist() == [[expected]]


def test_land_covers_29_percent_of_the_earth():
    lat = np.degrees(np.arcsin(np.linspace(-0.999, 0.999, 500)))
    assert (surface_class(lat, np.arange(0.25, 360, 0.5)) > 0).mean() == pytest.approx(0.29, abs=0.005)


def test_shikoku_has_its_area_on_a_fine_grid():
    lat, lon = np.arange(34.6, 32.5, -0.005), np.arange(131.8, 135, 0.005)
    masses, _ = ndimage.label(surface_class(lat, lon) == ISLAND)
    shikoku = masses == masses[abs(lat - 33.8).argmin(), abs(lon - 133.5).argmin()]
    km2 = (shikoku * np.cos(np.radians(lat))[:, None]).sum() * (0.005 * 111.195) ** 2
    assert km2 == pytest.approx(18_300, rel=0.02)


@pytest.mark.parametrize(
    ("lat", "lon", "metres"),
    [(39.86, -104.67, 1655), (-15.8, -69.4, 3812), (36.9, 100.2, 3195), (-1, 33, 1134), (-78.46, 106.84, 3488)],
    ids=["Denver airport", "Lake Titicaca", "Qinghai Lake", "Lake Victoria", "Vostok"],
)
def test_flat_places_have_their_height(lat, lon, metres):
    assert elevation([lat], [lon]).item() == pytest.approx(metres, abs=40)


def test_the_qattara_depression_is_below_sea_level_and_the_japanese_coast_is_not():
    assert elevation([29.6], [27.1]).item() < -30
    assert elevation(np.arange(36, 33, -0.02), np.arange(135, 141, 0.02)).min() == 0


def test_the_sea_beside_mountains_is_at_zero():
    lat, lon = np.arange(25.5, 21.5, -0.02), np.arange(119.8, 122.5, 0.02)
    heights = elevation(lat, lon)
    assert (heights[surface_class(lat, lon) == SEA] == 0).all()
    assert 2700 < heights.max() < 3952


# Table Mountain is within one 5′ cell of the Front Range, whose slopes the map averages in.
@pytest.mark.parametrize(("site", "metres"), [("bon", 60), ("dra", 60), ("fpk", 60), ("gwn", 60), ("tbl", 300)])
def test_the_goes_sites_are_continent_near_their_stated_height(real_data, site, metres):
    scenes = xr.load_dataset(real_data / "goes16-sites" / site / "scenes.nc")
    assert surface_class(scenes.lat, scenes.lon).item() == CONTINENT
    assert elevation(scenes.lat, scenes.lon).item() == pytest.approx(scenes.elevation.item(), abs=metres)


@pytest.mark.parametrize("field", [surface_class, elevation])
def test_a_cell_does_not_depend_on_the_grid_around_it(field):
    lat, lon = -16 - 0.02 * np.arange(60), 179 + 0.02 * np.arange(100)
    whole = field(lat, lon)
    assert whole[:, :50].any()
    assert whole[:, 51:].any()
    np.testing.assert_array_equal(field(lat[::-1], lon - 360)[::-1], whole)
    np.testing.assert_array_equal(field(lat[25:40], lon[30:70]), whole[25:40, 30:70])


def test_coastlines_run_on_through_180_with_no_seam():
    lines = coastlines(178, 70.5, -177, 72)
    lon = np.concatenate(lines)[:, 0]
    assert lon.min() == pytest.approx(178.6, abs=0.1)  # Wrangel Island's two capes.
    assert lon.max() == pytest.approx(182.6, abs=0.2)
    assert not any(((line[1:, 0] == 180) & (line[:-1, 0] == 180)).any() for line in lines)


def test_the_open_ocean_has_no_coast():
    assert coastlines(-140, -50, -120, -40) == []
