import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nephoclim.errors import InputError
from nephoclim.times import format_duration, parse_duration, parse_end, parse_period, parse_time


@pytest.mark.parametrize(
    "typed",
    [
        *["2012-06", "201206", "20120601", "2012/06/01", "2012/6/1", "2012.06.01", " 2012-06-01 ", "2012年6月1日"],
        *["２０１２－０６－０１", "2012-06-01T00", "2012-06-01 0:00", "201206010000", "20120601T000000Z"],
        *["2012-06-01T09:00+09:00", "2012-06-01 09:00 JST", "2012-05-31T20:30:00-0330", "2012-06-01 00:00:00.000 UTC"],
        dt.date(2012, 6, 1),
        dt.datetime(2012, 6, 1, 9, tzinfo=dt.timezone(dt.timedelta(hours=9))),
        pd.Timestamp("2012-06-01"),
        np.datetime64("2012-06-01", "ns"),
    ],
)
def test_every_usual_spelling_of_a_date(typed):
    assert parse_time(typed) == np.datetime64("2012-06-01T00:00:00")


@pytest.mark.parametrize(
    ("typed", "last"),
    [
        ("2012", "2012-12-31T23:59:59"),
        ("2012-02", "2012-02-29T23:59:59"),
        ("2012-06-30", "2012-06-30T23:59:59"),
        (dt.date(2012, 6, 30), "2012-06-30T23:59:59"),
        ("2012-06-30T03:00", "2012-06-30T03:00:59"),
    ],
)
def test_an_end_includes_all_that_it_names(typed, last):
    assert parse_end(typed) == np.datetime64(last)


@pytest.mark.parametrize("typed", ["01/06/2012", "120601", "2012-13", "2012-02-30", "", "June", "2012-06-01T00:00+99"])
def test_an_ambiguous_or_impossible_date_is_refused(typed):
    with pytest.raises(InputError):
        parse_time(typed)


def test_a_period_that_runs_backwards_is_refused():
    with pytest.raises(InputError, match="before the start"):
        parse_period("2012-07", "2012-06")


@pytest.mark.parametrize(("typed", "seconds"), [("5min", 300), ("12H", 43200), ("30 d", 2592000), ("1.5h", 5400)])
def test_durations(typed, seconds):
    assert (
        parse_duration(typed) == parse_duration(format_duration(parse_duration(typed))) == np.timedelta64(seconds, "s")
    )


@pytest.mark.parametrize("typed", ["12", "1m", "-1h", "1e9d", "99999999d"])
def test_a_duration_needs_a_unit_that_has_one_meaning(typed):
    with pytest.raises(InputError, match="5min"):
        parse_duration(typed)


@given(st.text("0123456789-/:TZ+ .年月h", max_size=24))
def test_any_text_is_a_time_or_our_error(text):
    try:
        assert parse_time(text) <= parse_end(text)
    except InputError as error:
        assert "is not a" in str(error)  # noqa: PT017
