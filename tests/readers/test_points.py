import numpy as np
import pytest
import xarray as xr
from pyproj import Geod

from nephoclim.errors import InputError
from nephoclim.files import expand
from nephoclim.readers.modis import utc_from_tai93
from nephoclim.readers.points import read_points
from tests.support.climate import write_granule

CLEAN = "time,lat,lon,value\n2012-06-01 00:00,30.5,103.25,12.5\n2012-06-01 03:00,-8.0,-179.5,9.0\n"
TIMES = np.array(["2012-06-01T00", "2012-06-01T03"], "M8[s]")


def read(path, variable="effective_radius", column=None):
    return read_points(expand(path)[0], variable, column)[0]


def assert_clean(points):
    np.testing.assert_array_equal(points.time, TIMES)
    np.testing.assert_allclose(points[1:], [[30.5, -8], [103.25, -179.5], [12.5, 9]], rtol=1e-6)


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("time,lat,lon,value", "日時,緯度,経度,値（μm）").encode("cp932"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace("2012-06-01 00:00", "2012-06").replace("2012-06-01 03:00", "2012/06/01 12:00+09:00").encode(),
        CLEAN.replace("2012-06-01 00:00", "20120601").replace("value", "Effective Radius [µm]").encode("cp1252"),
        CLEAN.replace("value", "value (m)").replace("12.5", "12.5e-6").replace("9.0", "9e-6").encode(),
        (CLEAN + "2012-06-01,0,0,-999\n2012-06-01,0,0,0\n2012-06-01,0,0,\n,0,0,5\n2012-06-01,,0,5\n").encode(),
    ],
)
def test_a_point_file_gives_the_same_points_however_it_was_saved(tmp_path, saved):
    (path := tmp_path / "観測 値 [1].csv").write_bytes(saved)
    assert_clean(read(path))


def track():
    columns = {"Time": TIMES, "Latitude": [30.5, -8], "LON": [103.25, -179.5], "value": [12.5, 9]}
    return xr.Dataset({name: ("sample", np.array(values)) for name, values in columns.items()})


def stations():
    radius = ("site", "t"), [[12.5e-6, np.nan], [1.0, 9e-6]], {"units": "m", "valid_range": [0, 1e-4]}
    y, x = (track()[name].values for name in ("Latitude", "LON"))
    places = {"y": ("site", y, {"standard_name": "latitude"}), "x": ("site", x, {"standard_name": "longitude"})}
    return xr.Dataset({"effective_radius": radius}, places | {"time": ("t", TIMES)})


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    "make", [track, stations, lambda: track().assign(Time=("sample", ["20120601", "2012-06-01T03Z"]))]
)
def test_netcdf_may_hold_a_track_or_stations(tmp_path, make, kind):
    make().to_netcdf(tmp_path / "points.dat", format=kind, engine="netcdf4")
    assert_clean(read(tmp_path / "points.dat"))


@pytest.mark.parametrize(
    ("variable", "heading", "typed", "expected"),
    [
        ("cloud_top_height", "value (km)", 2.5, 2500),
        ("cloud_top_temperature", "value (°C)", 0, 273.15),
        ("cloud_top_pressure", "value [Pa]", 85000, 850),
        ("liquid_water_path", "value (kg m⁻²)", 0.12, 120),
        ("droplet_number", "value (m^-3)", 2e8, 200),
    ],
)
def test_values_are_converted_by_their_unit(tmp_path, variable, heading, typed, expected):
    (path := tmp_path / "p.csv").write_text(f"time,lat,lon,{heading}\n2012-06-01,0,0,{typed}", "utf-8")
    assert read(path, variable).value == pytest.approx([expected])


@pytest.mark.parametrize(
    ("text", "variable", "message"),
    [
        (CLEAN.replace("9.0", "9e-6"), "effective_radius", "line 3: value '9e-6' is outside"),
        (CLEAN.replace("value", "value (K)"), "effective_radius", "'K', which is not a unit"),
        (CLEAN, "cloud_top_temperature", "outside 140 to 350"),
        (CLEAN, "cloud_top_height", "If they are in km"),
        ("", "effective_radius", "not a table"),
        ("CDF\x01 and no more", "effective_radius", "NetCDF|no variable"),
        ("\x0e\x03\x13\x01 and no more", "effective_radius", "cannot be read as HDF4"),
    ],
)
def test_a_wrong_file_is_refused_by_name(tmp_path, text, variable, message):
    (path := tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match=rf"p\.csv.*({message})"):
        read(path, variable)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda points: points.assign(Time=("sample", [0.0, 3.0])), "plain numbers"),
        (lambda points: points.assign(value=points.value.expand_dims(band=3)), "along band"),
        (lambda points: points.drop_vars("Latitude"), "no variable lat"),
    ],
)
def test_netcdf_that_does_not_place_its_values_is_refused(tmp_path, spoil, message):
    spoil(track()).to_netcdf(tmp_path / "p.nc")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "p.nc")


def test_classic_netcdf_that_was_cut_short_is_not_read_as_zeros(tmp_path):
    track().isel(sample=[0, 1] * 500).to_netcdf(path := tmp_path / "p.nc", format="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:-4000])
    with pytest.raises(InputError, match="shorter than its header"):
        read(path)


@pytest.mark.parametrize(
    ("utc", "leap_seconds"),
    [("1993-01-01", 0), ("2012-06-30T23:59:59", 7), ("2012-07-01", 8), ("2016-12-31T23:59:59", 9), ("2019-01-02", 10)],
)
def test_modis_time_counts_leap_seconds(utc, leap_seconds):
    # TAI was 27 s ahead of UTC in January 1993, 34 s in June 2012, and has been 37 s ahead since 2017.
    elapsed = (np.datetime64(utc, "s") - np.datetime64("1993-01-01", "s")).astype(float)
    assert utc_from_tai93(np.array([elapsed + leap_seconds])) == np.datetime64(utc)


@pytest.fixture(scope="module")
def swath():
    """Two scans over 180° that overlap, as at a swath's edge: they are 10 km apart, and their lines 1.5 km."""
    line, pixel = np.mgrid[:20, :24]
    lat = 30 - (10 * (line // 10) + 1.5 * (line % 10) + 0.2 * pixel) / 111.2
    return lat, (179.9 + 0.02 * pixel + 180) % 360 - 180


@pytest.fixture(scope="module")
def granule(tmp_path_factory, swath):
    path = tmp_path_factory.mktemp("modis") / "MOD06_L2.A2012153.0300.061.hdf"
    start = (np.datetime64("2012-06-01T03:00:00") - np.datetime64("1993-01-01")).astype(float) + 7
    seconds = np.broadcast_to(start + 1.477 * (np.arange(20) // 10)[:, None], (20, 24))
    phase, radius = np.full((20, 24), 2, "int8"), np.full((20, 24), 1250, "int16")
    phase[0, :4], radius[0, 4:6] = [0, 1, 3, 4], [-9999, 20000]
    microns = {
        "units": "micron",
        "scale_factor": 0.01,
        "add_offset": 0.0,
        "_FillValue": -9999,
        "valid_range": [0, 10000],
    }
    kelvins = microns | {"units": "K", "add_offset": -15000.0, "valid_range": [0, 20000]}
    fields = {
        "Cloud_Effective_Radius": (np.full_like(radius, 1600), microns),
        "Cloud_Effective_Radius_37": (radius, microns),
        "Cloud_Phase_Optical_Properties": (phase, {"_FillValue": 0, "valid_range": [0, 4]}),
        "cloud_top_temperature_1km": (np.full_like(radius, 13000), kelvins),
    }
    write_granule(path, *swath, seconds, fields)
    return path.rename(path.with_name(f"雲 {path.name}"))


def test_a_granule_gives_the_liquid_radius_at_3_7_microns(granule):
    points = read(granule)
    assert points.value.tolist() == [12.5] * (20 * 24 - 6)
    assert np.unique(points.time).astype(str).tolist() == ["2012-06-01T03:00:00", "2012-06-01T03:00:01"]
    assert set(read(granule, column="Cloud_Effective_Radius").value) == {16}


def test_modis_subtracts_its_offset_before_it_scales(granule):
    assert set(read(granule, "cloud_top_temperature").value) == {280}


def test_one_kilometre_pixels_are_placed_scan_by_scan(granule, swath):
    points = read(granule, "cloud_top_temperature")
    assert max(Geod(ellps="WGS84").inv(points.lon, points.lat, swath[1].ravel(), swath[0].ravel())[2]) < 20


@pytest.mark.parametrize(("variable", "message"), [("optical_thickness", "collection 6"), ("droplet_number", "has no")])
def test_a_granule_without_the_variable_says_so(granule, variable, message):
    with pytest.raises(InputError, match=message):
        read(granule, variable)
