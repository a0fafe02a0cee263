"""Real satellite files through ``ingest``, ``run`` and ``plot``, with and without NWP. The method is
``published`` unless a test says otherwise."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread
from scipy import ndimage

import nephoclim as nc
from nephoclim.cli import main
from nephoclim.physics.geometry import glint_angle, satellite_direction, sun_direction
from nephoclim.variables.codes import CloudType, Fired, Quality

#: FY-2E's pixels are 15 km wide.
INGEST = {"fy2e-day": ["--resolution", "0.15"], "goes17-night": [], "goes17-day": ["--channel", "vis=C01"]}
THICK_UPPER = [CloudType.CUMULONIMBUS, CloudType.DENSE]

either_air = pytest.mark.parametrize("gfs", [False, True], ids=["no NWP", "GFS"])


def command(*words):
    assert main([str(word) for word in words]) == 0


@dataclass
class Pipeline:
    """Each step is taken once, when a test first needs it."""

    data: object
    folder: object

    def __post_init__(self):
        self.scenes, self.products = cache(self.scenes), cache(self.products)

    def scenes(self, name):
        command("ingest", self.data / name, "--to", self.folder / name, *INGEST[name])
        return self.folder / name

    def products(self, name, gfs):
        nwp = ["--nwp", self.data / "nwp" / "gfs.t12z.pgrbf120.2p5deg.grib2", "--nwp-tolerance", "4000d"] * gfs
        command("run", self.scenes(name), "--to", self.folder / f"{name}-{gfs}", "--method", "published", *nwp)
        return self.folder / f"{name}-{gfs}"

    def image(self, name):
        return nc.open_scenes(self.scenes(name)).isel(time=0).compute()

    def clouds(self, name, gfs):
        return nc.open_products(self.products(name, gfs))["clouds"].to_dataset().isel(time=0).compute()


@pytest.fixture(scope="module")
def real(real_data, tmp_path_factory):
    return Pipeline(real_data, tmp_path_factory.mktemp("real"))


def box(data, west, south, east, north):
    return data.sel(lat=slice(north, south), lon=slice(west, east))


def share(condition, among=True):
    return float(condition.where(among).mean())


@either_air
@pytest.mark.parametrize("name", INGEST)
def test_every_observed_pixel_is_analysed_and_drawn(real, name, gfs):
    image, clouds = real.image(name), real.clouds(name, gfs)
    observed = image.ir1.notnull()
    assert observed.mean() > 0.6
    assert (clouds.cloud_mask.notnull() == observed).all()
    assert share((clouds.quality & Quality.REFERENCE_ATMOSPHERE) > 0, observed) == (0 if gfs else 1)
    assert share((clouds.quality & Quality.NO_HISTORY) > 0, observed) == 1

    figure = real.folder / f"{name}-{gfs}.png"
    what = ["map", "--variable", "cloud_type"] if gfs else ["overview", "--scenes", real.scenes(name)]
    command("plot", *what, real.products(name, gfs), "--to", figure, "--dpi", "50")
    pixels = imread(figure)[..., :3]
    sky_blue = np.isclose(pixels, np.array([0x56, 0xB4, 0xE9]) / 255, atol=0.003).all(axis=-1)
    assert sky_blue.mean() > 0.005  # High cloud: far more than its patch of the colour bar.


def offset_from_the_coasts(image, channel, clear):
    """The cells south and east by which the land must move to fit the clear imagery best."""

    def edges(field):
        return field - ndimage.uniform_filter(field, 7)

    seen, land = edges(image[channel].fillna(0).values.astype(float)), edges(1.0 * (image.surface_class.values > 0))
    used = ndimage.binary_erosion(clear.values, iterations=3)
    shifts = [(south, east) for south in range(-4, 5) for east in range(-4, 5)]
    return max(shifts, key=lambda shift: np.corrcoef(seen[used], np.roll(land, shift, (0, 1))[used])[0, 1])


def test_the_coast_of_california_fits_the_imagery_to_the_cell(real):
    image = real.image("goes17-day")
    assert offset_from_the_coasts(image, "ir4", clear=image.ir1 > 275) == (0, 0)


def test_the_coasts_of_east_asia_fit_the_imagery_to_within_a_pixel(real):
    image = real.image("fy2e-day")
    assert np.hypot(*offset_from_the_coasts(image, "vis", clear=(image.ir1 > 283) & (image.vis < 0.15))) <= 1


def test_the_computed_glint_sits_on_the_observed_one(real):
    sea = box(real.image("fy2e-day"), 122, 4, 156, 26)
    lat, lon = sea.lat.values[:, None], sea.lon.values
    sun = sun_direction(sea.observation_time.values[:, None], lat, lon)
    angle = sea.vis.copy(data=glint_angle(sun, satellite_direction(lat, lon, sea.satellite_longitude.item())))
    clear = sea.vis.where(sea.ir1 > 290)

    def blocks(field):
        """Convection hides the glint's southern half, so both glints are measured north of it."""
        return field.sel(lat=slice(26, 12)).coarsen(lat=7, lon=7, boundary="trim").median()

    def centre(patch):
        return {axis: float((patch * patch[axis]).sum() / patch.sum()) for axis in ("lat", "lon")}

    observed = blocks(clear) > 0.1
    computed = blocks(angle) <= np.quantile(blocks(angle), observed.mean().item())  # A patch of the same size.
    assert centre(observed) == pytest.approx({"lat": 16, "lon": 137}, abs=1.5)
    assert centre(computed) == pytest.approx(centre(observed), abs=1.5)
    assert clear.where(angle < 6).median() > 2 * clear.where(angle > 20).median()


@either_air
def test_the_glint_is_not_taken_for_cloud(real, gfs):
    assert box(real.clouds("fy2e-day", gfs), 134, 15, 140, 18).cloud_mask.mean() < 0.02


@either_air
def test_tropical_convection_is_cumulonimbus_or_dense_and_above_12_km(real, gfs):
    image, clouds = real.image("fy2e-day"), real.clouds("fy2e-day", gfs)
    towers = (image.ir1 < 210) & (abs(image.lat) < 15)
    assert towers.sum() > 500
    # The rest are typed high: FY-2E's ir1 - ir2 is noisy on cold tops.
    assert share(clouds.cloud_type.isin(THICK_UPPER), towers) > 0.9
    assert 12_000 < clouds.cloud_top_height.where(towers).min() < clouds.cloud_top_height.where(towers).max() < 19_000


@either_air
def test_the_winter_storm_is_high_cloud(real, gfs):
    clouds = real.clouds("goes17-night", gfs)
    storm = box(clouds, -121, 36, -116, 42)
    assert share(storm.cloud_type.isin([CloudType.HIGH, *THICK_UPPER])) > 0.98
    assert 9000 < storm.cloud_top_height.median() < 12_000
    assert clouds.effective_radius.isnull().all()
    assert not (clouds.cloud_tests & (Fired.B | Fired.C)).any()


@either_air
def test_californias_valley_is_clear_and_the_sea_to_its_south_is_not(real, gfs):
    clouds = real.clouds("goes17-day", gfs)
    assert box(clouds, -122.3, 38.8, -121.5, 40).cloud_mask.mean() < 0.05
    assert box(clouds, -125, 31, -118, 33).cloud_mask.mean() > 0.95


def test_improved_keeps_californias_clear_sea_and_land_clear_and_finds_the_cirrus(real):
    image, published = real.image("goes17-day"), real.clouds("goes17-day", False)
    clouds = nc.analyse(nc.open_scenes(real.scenes("goes17-day"))).isel(time=0).compute()
    assert box(clouds, -122.3, 38.8, -121.5, 40).cloud_mask.mean() < 0.02
    # Offshore of the cold upwelling at Cape Mendocino, which test A takes for cloud when there is no NWP.
    assert box(clouds, -126.2, 39, -125.3, 41).cloud_mask.mean() < 0.02
    # Wave cloud in the lee of the Sierra Nevada, by its split window. Warm desert can have such a one too.
    cirrus = box((image.ir1 - image.ir2 > 3) & (image.ir1 < 285), -119.5, 35.5, -114, 38)
    assert cirrus.sum() > 200
    assert share(clouds.upper_cloud_mask, cirrus) > max(0.9, share(published.upper_cloud_mask, cirrus))


def test_improved_does_not_call_all_of_the_winter_night_cloud(real):
    clouds = nc.analyse(nc.open_scenes(real.scenes("goes17-night"))).isel(time=0).compute()
    assert clouds.cloud_mask.mean() < 0.95 < 0.99 < real.clouds("goes17-night", False).cloud_mask.mean()
    assert box(clouds, -121, 36, -116, 42).cloud_mask.mean() > 0.99


@pytest.mark.parametrize("site", ["bon", "dra", "fpk", "gwn", "tbl"])
def test_a_one_cell_archive_runs_and_is_drawn(real, site):
    source, scenes, products = real.data / "goes16-sites" / site, real.folder / site, real.folder / f"{site}-products"
    noon = xr.load_dataset(source / "scenes.nc").sel(time=slice("2019-01-04T18:00", "2019-01-04T18:10"))
    noon.to_netcdf(real.folder / f"{site}.nc")
    command("ingest", real.folder / f"{site}.nc", "--to", scenes)
    command("run", scenes, "--to", products, "--method", "published", "--nwp", source / "atmosphere.nc")
    mask = nc.open_products(products)["clouds"].cloud_mask
    assert mask.shape == (3, 1, 1)
    assert mask.notnull().all()
    if site == "bon":
        figure = real.folder / "site.svg"
        command("plot", "map", products, "--variable", "cloud_type", "--time", "2019-01-04T18:05", "--to", figure)
        assert "GOES-16, 2019-01-04 18:05 UTC" in figure.read_text()
