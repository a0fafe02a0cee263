import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nephoclim as nc

# Table 3 of Doi et al., read down its columns: 40N to 40S for each month, in tens of hPa.
TABLE_3 = {
    1: "40 40 30 25 25 25 25 30 30",
    2: "40 40 30 25 25 25 25 30 30",
    3: "40 40 30 25 25 25 30 30 30",
    4: "30 30 30 25 25 25 30 30 30",
    5: "30 30 30 25 25 25 30 30 30",
    6: "30 25 25 25 25 25 30 30 30",
    7: "30 25 25 25 25 25 40 40 40",
    8: "30 25 25 25 25 25 40 40 40",
    9: "30 25 25 25 25 25 40 40 40",
    10: "30 30 30 25 25 25 30 40 40",
    11: "40 40 30 25 25 25 30 40 40",
    12: "40 40 30 25 25 25 25 40 40",
}
CENTRES = np.arange(40, -41, -10)


@pytest.mark.parametrize("month", TABLE_3)
def test_wht90_is_table_3_throughout_each_belt_and_month(month):
    first = pd.Timestamp(1988, month, 1)
    for time in (first, first + pd.offsets.MonthBegin() - pd.Timedelta(seconds=1)):
        for offset in (-4.99, 0, 4.99):
            assert nc.wind_height(CENTRES + offset, time).tolist() == [10 * int(x) for x in TABLE_3[month].split()]


def test_wht90_is_the_table_in_the_papers_own_text(real_data):
    paper = real_data.parent / "papers" / "doi-1990-wind-heights.txt"
    if not paper.exists():
        pytest.skip("the paper is not beside the real data")
    lines = paper.read_text("utf-8").partition("latitude\tJAN.")[2].split("\n")[1:10]
    months = np.arange("1988-01", "1989-01", dtype="M8[M]")
    assert nc.wind_height(CENTRES[:, None], months).tolist() == [list(map(int, line.split()[1:])) for line in lines]


def test_a_border_belongs_to_the_poleward_belt_and_the_last_belt_serves_to_the_pole():
    assert nc.wind_height([15, 25, 45, 90, -25, -90], "1988-01-10").tolist() == [300, 400, 400, 400, 300, 300]


WINTER, SPRING, SUMMER = [200, 200, 400, 400, 400, 400], [200, 200, 300, 300, 300, 300], [200] * 4 + [250, 250]


@pytest.mark.parametrize(
    ("first", "last", "north", "south"),
    [
        ("1987-12-15", "1988-03-14T23:59:59", WINTER, SUMMER),
        ("1988-03-15", "1988-06-14T23:59:59", SPRING, SPRING),
        ("1988-06-15", "1988-09-14T23:59:59", SUMMER, WINTER),
        ("1988-09-15", "1988-12-14T23:59:59", SPRING, SPRING),
    ],
)
def test_wht80_has_table_1s_seasons_and_borders_in_both_hemispheres(first, last, north, south):
    lat = np.array([0, 24.99, 25, 34.99, 35, 60])
    for time in (first, last):
        assert nc.wind_height(lat, time, "WHT80").tolist() == north
        assert nc.wind_height(-lat, time, "wht80").tolist() == south


@pytest.mark.parametrize(
    "time",
    [
        "2012-03-31",
        "2012/3/31 23:00",
        "2012-04-01T03:00+09:00",
        dt.date(2012, 3, 31),
        dt.datetime(2012, 3, 31, 12),
        pd.Timestamp("2012-04-01 03:00", tz="Asia/Tokyo"),
        np.datetime64("2012-03"),
        np.datetime64("2012-03-31T01", "ns"),
    ],
)
def test_any_kind_of_time_gives_the_height_of_its_month_in_utc(time):
    assert nc.wind_height(40, time) == 400
    assert isinstance(nc.wind_height(40, time), float)
    assert nc.wind_height([40, 0], [time, time]).tolist() == [400, 250]


def test_data_arrays_broadcast_by_name_and_stay_lazy():
    lat = xr.DataArray([30.0, -20.0], dims="lat", coords={"lat": [30, -20]}).chunk(1)
    time = xr.DataArray(pd.to_datetime(["2012-01-01", "2012-07-01"]), dims="time")
    height = nc.wind_height(lat, time)
    assert (height.dims, height.attrs["units"], bool(height.chunks)) == (("lat", "time"), "hPa", True)
    assert height.values.tolist() == [[400, 250], [250, 400]]
    assert nc.wind_height(lat, "2012-07").values.tolist() == [250, 400]
    assert nc.wind_height(30, time).values.tolist() == [400, 250]


@pytest.mark.parametrize("table", ["WHT80", "WHT90"])
def test_a_missing_latitude_or_time_has_no_height(table):
    times = np.array(["2012-01-01", "NaT", "2012-01-01"], "M8[s]")
    np.testing.assert_array_equal(nc.wind_height([np.nan, 40, 40], times, table), [np.nan, np.nan, 400])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((135, "2012-01-01"), "135 is not a latitude"),
        (("2012-01-01", 30), "not a number"),
        ((30, 7), "numbers"),
        ((30, "July"), "not a date"),
        (([1, 2, 3], ["2012", "2013"]), "differ"),
        ((30, "2012", "WHT70"), "WHT90, WHT80"),
        ((30, "2012", "CHT"), "track_winds"),
    ],
)
def test_wrong_arguments_are_explained(arguments, message):
    with pytest.raises(nc.InputError, match=message):
        nc.wind_height(*arguments)


HEADINGS = "latitude;JAN.;FEB.;MAR.;APR.;MAY;JUNE;JULY;AUG.;SEP.;OCT.;NOV.;DEC.\n"


def test_a_typed_table_is_read_by_its_labels_and_its_gaps_stay_gaps(tmp_path):
    path = tmp_path / "高度 [新].csv"
    path.write_text(f"{HEADINGS}-20;150{';200' * 11}\neq.;;{';'.join(['250,5'] * 11)}\n30°N{';300' * 12}\n", "utf-16")
    np.testing.assert_array_equal(nc.wind_height([30, 10, 0, -20], "2012-01", path), [300, np.nan, np.nan, 150])
    assert nc.wind_height(0, "2012-02", path) == 250.5


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (f"EQ{';25000' * 12}", "in hPa"),
        (f"15N{';250' * 12}", "line 2.*not a new belt"),
        (f"EQ{';250' * 12}\n0{';300' * 12}", "line 3.*not a new belt"),
    ],
)
def test_a_wrong_table_is_refused(tmp_path, rows, message):
    (tmp_path / "table.csv").write_text(HEADINGS + rows)
    with pytest.raises(nc.InputError, match=message):
        nc.wind_height(0, "2012", tmp_path / "table.csv")
