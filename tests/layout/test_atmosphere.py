import numpy as np
import pytest
import xarray as xr

from nephoclim.errors import InputError
from nephoclim.grid import Grid
from nephoclim.layout.atmosphere import as_atmosphere, cut_out
from tests.support.layouts import GRAVITY, as_era5, assert_same, clean_atmosphere, in_units, never_computing

CLEAN = clean_atmosphere()
Q = CLEAN.specific_humidity


def old_store_with_two_versions(atmosphere):
    levels, single = as_era5(atmosphere, "time", "level")
    both = levels.assign(skt=single.skt, orog=atmosphere.surface_altitude.rename(lat="latitude", lon="longitude"))
    final = both.time == both.time[0]
    return xr.concat([both.where(final), both.where(~final)], "expver").transpose("time", "expver", ...)


SPELLINGS = {
    "clean": lambda a: a,
    "Pa": lambda a: a.assign_coords(level=in_units(a.level, "Pa", 100)).rename(level="plev"),
    "top first, south first, lon before lat": lambda a: a.sortby(["level", "lat"]).transpose("lon", "lat", ...),
    "geopotential": lambda a: a.assign(geopotential_height=in_units(a.geopotential_height, "m2 s-2", GRAVITY)),
    "g/kg": lambda a: a.assign(specific_humidity=in_units(Q, "g/kg", 1000)),
    "mixing ratio": lambda a: a.drop_vars("specific_humidity").assign(mixing_ratio=in_units(Q / (1 - Q), "kg/kg")),
    "°C": lambda a: a.assign(air_temperature=in_units(a.air_temperature, "degC", 1, -273.15)),
    "expver": old_store_with_two_versions,
    "forecast steps": lambda a: a.rename(time="step").assign_coords(
        step=a.time.values - a.time.values[0], valid_time=("step", a.time.values), time=a.time.values[0]
    ),
    "THREDDS": lambda a: a.rename(
        air_temperature="Temperature_isobaric",
        geopotential_height="Geopotential_height_isobaric",
        specific_humidity="Specific_humidity_isobaric",
        surface_temperature="Temperature_surface",
        surface_altitude="Geopotential_height_surface",
        level="isobaric3",
    ),
    "JRA-55 through NCL": lambda a: a.rename(
        air_temperature="TMP_GDS0_ISBL",
        geopotential_height="HGT_GDS0_ISBL",
        specific_humidity="SPFH_GDS0_ISBL",
        surface_temperature="BRTMP_GDS0_SFC",
        time="initial_time0_hours",
        level="lv_ISBL1",
        lat="g0_lat_2",
        lon="g0_lon_3",
    ),
    "Greenwich twice": lambda a: xr.concat([a, a.isel(lon=[0]).assign_coords(lon=[360.0])], "lon"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_atmosphere_lazily(spelling):
    given = SPELLINGS[spelling](CLEAN)
    atmosphere = as_atmosphere(given)
    assert_same(atmosphere, CLEAN)
    xr.testing.assert_identical(as_atmosphere(atmosphere), atmosphere)
    with never_computing():
        lazy = as_atmosphere(given.chunk())
    assert_same(lazy.compute(), CLEAN)


@pytest.mark.parametrize("geopotential", [1, GRAVITY])
def test_values_settle_absent_units(geopotential):
    given = CLEAN.drop_vars("geopotential_height").assign(
        z=in_units(CLEAN.geopotential_height, None, geopotential),
        air_temperature=in_units(CLEAN.air_temperature, None, 1, -273.15),
        specific_humidity=in_units(Q, None, 1000),
    )
    assert_same(as_atmosphere(given.assign_coords(level=CLEAN.level.values * 100)), CLEAN)


# Saturation in hPa from the tables of Murphy and Koop (2005): over water when warm, over ice when cold.
@pytest.mark.parametrize(("kelvin", "saturation"), [(300, 35.368), (273.16, 6.11657), (240, 0.27272), (210, 0.00702)])
@pytest.mark.parametrize(("half", "units"), [(50, "%"), (0.5, "1"), (50, None), (0.5, None)])
def test_relative_humidity_becomes_specific(kelvin, saturation, half, units):
    given = CLEAN.drop_vars("specific_humidity").assign(
        air_temperature=CLEAN.air_temperature.where(CLEAN.level != 850, kelvin), r=in_units(Q, units, 0, half)
    )
    vapour = saturation / 2
    found = as_atmosphere(given).specific_humidity.sel(level=850)
    np.testing.assert_allclose(found, 0.622 * vapour / (850 - 0.378 * vapour), rtol=0.005)


def test_humidity_on_fewer_levels_is_missing_on_the_rest():
    given = CLEAN.assign(specific_humidity=Q.sel(level=[300, 500, 1000]).rename(level="isobaric1"))
    assert_same(as_atmosphere(given), CLEAN.assign(specific_humidity=Q.where(Q.level.isin([300, 500, 1000]))))


def test_one_column_with_no_place_or_time_serves_everywhere():
    column = as_atmosphere(CLEAN.isel(time=0, lat=1, lon=2, drop=True))
    assert column.air_temperature.sizes == {"level": 8, "lat": 1, "lon": 1}
    assert column.surface_temperature.item() == CLEAN.surface_temperature[0, 1, 2]
    assert cut_out(column, Grid.from_bbox(100, -10, 120, 10, 1)) is column


def test_a_users_own_brightness_temperatures_need_no_humidity():
    given = CLEAN[["air_temperature", "geopotential_height"]].assign(
        brightness_temperature=CLEAN.air_temperature - 1, surface_brightness_temperature=CLEAN.surface_temperature - 5
    )
    assert_same(as_atmosphere(given), given)


@pytest.mark.parametrize("west_edge", [0, -180])
@pytest.mark.parametrize(
    ("west", "east", "kept"),
    [(-20, 40, [-30, 0, 30, 60]), (170, -160, [150, 180, 210]), (-100, -95, [-120, -90]), (30, 30, [30, 60])],
)
def test_a_global_model_is_cut_across_any_seam(west_edge, west, east, kept):
    model = as_atmosphere(CLEAN.assign_coords(lon=(CLEAN.lon - west_edge) % 360 + west_edge).sortby("lon"))
    grid = Grid.from_bbox(west, 10, east, 35, 5)
    cut = cut_out(model, grid)
    assert_same(cut, CLEAN.sel(lat=[60, 30, 0], lon=np.mod(kept, 360)).assign_coords(lon=kept))
    xr.testing.assert_identical(cut_out(cut, grid), cut)
    xr.testing.assert_identical(cut_out(as_atmosphere(cut), grid), cut)


def test_a_regional_model_covers_half_a_cell_past_its_edge_and_no_more():
    regional = as_atmosphere(CLEAN.sel(lon=[150, 180, 210], lat=[30, 0]))
    assert cut_out(regional, Grid.from_bbox(-170, -15, -135, 45, 5)).lon.values.tolist() == [-180, -150]
    for box in ((-170, 0, -130, 30), (130, 0, 170, 30), (160, -20, 170, 30), (160, 0, 170, 50), (0, 0, 10, 10)):
        with pytest.raises(InputError, match=r"era5\.nc covers 150 0 210 30 .*does not cover the scenes' box"):
            cut_out(regional, Grid.from_bbox(*box, 5), "era5.nc")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (CLEAN.drop_vars("specific_humidity"), "no specific_humidity"),
        (CLEAN.drop_vars("geopotential_height"), "no geopotential_height"),
        (CLEAN.assign(specific_humidity=Q * np.nan), "specific_humidity at 2012-06-01 00:00 UTC is missing everywhere"),
        (CLEAN.where(CLEAN.time == CLEAN.time[0]), "at 2012-06-01 06:00 UTC is missing everywhere"),
        (CLEAN.assign(specific_humidity=in_units(Q, "kg/kg", 1000)), "specific_humidity .* cannot be"),
        (CLEAN.assign(specific_humidity=in_units(Q, "ppmv")), "units of 'ppmv'"),
        (CLEAN.assign(air_temperature=CLEAN.air_temperature.where(CLEAN.level < 1000, -9999)), "declare its fill"),
        (CLEAN.assign(air_temperature=in_units(CLEAN.air_temperature, None, 100)), "values do not settle"),
        (CLEAN.assign_coords(level=np.arange(137, 129, -1)), "not model levels"),
        (CLEAN.assign_coords(level=in_units(CLEAN.level, "m")), "is not pressure"),
        (CLEAN.sel(level=[1000, 850]), "from 1000 to 850 hPa only"),
        (CLEAN.drop_vars("level"), "no pressures"),
        (CLEAN.expand_dims(number=3), "also varies along number"),
    ],
)
def test_a_wrong_atmosphere_is_refused_by_name(given, message):
    with pytest.raises(InputError, match=f"(?s)^mine.nc.*{message}"):
        as_atmosphere(given, "mine.nc")
