import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nephoclim.errors import InputError
from nephoclim.readers.table import parse_table, read_table

CLEAN = "time,lat,lon,value,site\n2012-06-01 03:00,30.5,-103.25,12.5,東京\n2012-06-13 15:30,-8.125,179.5,,那覇\n"
TIMES = np.array(["2012-06-01T03:00", "2012-06-13T15:30"], "M8[s]")
DECIMAL_COMMAS = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Japanese code page": CLEAN.replace("time,lat,lon", "日時,緯度,経度").encode("cp932"),
    "semicolons and decimal commas": DECIMAL_COMMAS.encode(),
    "Excel's sep line": f"sep=;\n{DECIMAL_COMMAS}".encode(),
    "title, comments, empty rows": f'Droplets, June 2012,,,\n# a 5" gauge\n\n{CLEAN},,,,\n# end\n'.encode(),
    "headings behind a #": f"# {CLEAN}".encode(),
    "other headings": CLEAN.replace("time,lat,lon", 'Time (UTC), LATITUDE [deg] ,"Longitude (°E)"').encode(),
    "a line of units": CLEAN.replace("site\n", "site\nUTC,degrees_north,degrees_east,um,\n").encode(),
    "a line of no units": CLEAN.replace("site\n", "site\n,-,-,[um],-\n").encode(),
    "spaces": CLEAN.replace(" ", "T").replace(",,", ",NaN,").replace(",", "   ").encode(),
    "hemispheres": CLEAN.replace("30.5", "30.5°N").replace("-103.25", "103.25 W").replace("-8.125", "8.125S").encode(),
    "degrees west": CLEAN.replace("lon", "lon (°W)").replace("-103", "103").replace("179", "-179").encode(),
    "full-width digits and a true minus": CLEAN.replace("30.5", "３０．５").replace("-8", "−8").encode(),
}


@pytest.mark.parametrize("spelling", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, spelling):
    path = tmp_path / "観測 [1].csv"
    path.write_bytes(SAVED[spelling])
    table = read_table(path)
    np.testing.assert_array_equal(table.times(), TIMES)
    np.testing.assert_array_equal(table.positions(), [[30.5, -8.125], [-103.25, 179.5]])
    np.testing.assert_array_equal(table.column("value").numbers(), [12.5, np.nan])
    assert table.column("SITE").texts == ["東京", "那覇"]


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("time", "2012/06/01 3:00", "2012/6/13 15:30:00"),
        ("time", "201206010300", "20120613T1530Z"),
        ("time", "2012-06-01T12:00+09:00", "2012-06-14 00:30 JST"),
        ("time (JST)", "2012-06-01 12:00", "2012-06-13T15:30Z"),
        ("time (UTC-5)", "2012-05-31 22:00", "2012-06-13 16:30+01:00"),
        ("time", "6/1/2012 3:00 AM", "6/13/2012 3:30 PM"),
        ("time", "01/06/2012 03:00", "13/06/2012 15:30"),
        ("time", "1 June 2012 03:00", "Jun 13 2012 15:30"),
        ("Date;Time", "2012-06-01;03:00:00.000", "13.06.2012;15:30"),
        ("date (yyyy-mm-dd);time (JST)", "2012-06-01;12:00", "2012-06-14;00:30"),
        ("year;month;day;hour;minute", "2012;6;1;3;0", "2012;6;13;15;30"),
    ],
)
def test_times_are_read_in_every_usual_spelling(heading, first, second):
    np.testing.assert_array_equal(parse_table(f"{heading};n\n{first};1\n{second};2", "t.csv").times(), TIMES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('a,b\n"1,234",0.5', 1234),
        ("a;b\n1,234;0,5", 1.234),
        ("a;b\n1,234;5", 1.234),
        ("a;b\n1.234;5", 1.234),
        ("a;b\n1.234,5;0,5", 1234.5),
        ("a;b\n1 234,5;0,5", 1234.5),
        ("a;b\n1,5E+03;0,5", 1500),
    ],
)
def test_the_rest_of_the_table_settles_what_a_comma_means(text, expected):
    assert parse_table(text, "t.csv").column("a").numbers().tolist() == [expected]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("empty_row", ["{}N,,", "{} N, , ", "{}N"])
def test_rows_that_hold_only_their_label_may_be_the_most(delimiter, empty_row):
    rows = ["Heights, by hand", "belt,Jan,Feb", *map(empty_row.format, (40, 30, 20)), "10N,,250", "EQ,,"]
    table = parse_table("\n".join(rows).replace(",", delimiter), "t.csv")
    np.testing.assert_array_equal(table.column("Feb").numbers(), [np.nan, np.nan, np.nan, 250, np.nan])


def read_all(text):
    table = parse_table(text, "t.csv")
    return table.times(), table.positions(), table.column("value").numbers()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a table"),
        (CLEAN.partition("\n")[2], "not a table with a row of headings"),
        (CLEAN.partition("\n")[0], "no rows"),
        (CLEAN.replace("lat", "y"), "no column 'lat', only 'time', 'y'"),
        (CLEAN.replace("site", "Value"), "2 columns named value"),
        (CLEAN.replace("12.5", "twelve"), "line 2: value 'twelve' is not a number"),
        (CLEAN.replace("12.5", "1e999"), "too large"),
        (CLEAN + "2012-06-14 03:00,30.5,103.5,12,5,東京", "line 4: 6 cells under 5 headings"),
        (CLEAN.replace("lat,lon", "lon,lat"), "swapped"),
        (CLEAN.replace("2012-06-01", "01/06/2012"), "line 2: time .* day or the month first"),
        (CLEAN.replace("2012-06-13", "2012-06-31"), "line 3: time .* is not a time"),
        (CLEAN.replace("time", "time (local)"), "not a time zone"),
        (CLEAN.replace("那覇", '"那覇') + CLEAN, "starts on line 3 does not end"),
        (DECIMAL_COMMAS.replace("12,5", "1.250"), "thousands or have three decimals"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        read_all(text)


@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.text(',;"#\n\t -.:/09eN(²٣', max_size=4)), max_size=5))
def test_damaged_text_gives_values_in_range_or_our_own_error(damage):
    text = CLEAN
    for place, inserted in damage:
        text = text[:place] + inserted + text[place + 1 :]
    try:
        times, (lat, _), values = read_all(text)
    except InputError:
        return
    assert times.size == lat.size == values.size
    assert not (abs(lat) > 90).any()
