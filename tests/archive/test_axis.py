import numpy as np
import pytest

from nephoclim.archive.axis import Axis, as_cadence, check_span, nearest_slot
from nephoclim.errors import InputError
from nephoclim.times import HOUR


def time(text):
    return np.datetime64(text, "s")


@pytest.mark.parametrize(
    ("scene", "cadence", "slot"),
    [
        ("2012-06-30T03:29:59", "1h", "2012-06-30T03:00"),
        ("2012-06-30T03:30:00", "1h", "2012-06-30T04:00"),
        ("2012-06-30T23:32:00", "1h", "2012-07-01T00:00"),
        ("2012-06-30T04:29:00", "3h", "2012-06-30T03:00"),
        ("2012-06-30T00:02:30", "5min", "2012-06-30T00:05"),
    ],
)
def test_a_scene_goes_to_its_nearest_slot_and_to_the_later_on_a_tie(scene, cadence, slot):
    assert nearest_slot(time(scene), as_cadence(cadence)) == time(slot)


@pytest.mark.parametrize("cadence", ["7min", "5h", "2d", "0s"])
def test_a_cadence_must_divide_a_day(cadence):
    with pytest.raises(InputError, match="does not divide a day"):
        as_cadence(cadence)


def test_an_axis_of_months_follows_the_calendar():
    axis = Axis.covering([time("2012-02-29T23:00")], None).including([time("2011-12-31T23:00")])
    assert axis.times().tolist() == [time(month).item() for month in ("2011-12", "2012-01", "2012-02")]
    assert axis.positions([time("2012-01-31T12:00"), time("2011-11-30")]).tolist() == [1, -1]


def test_thirty_five_years_of_hours_fit_but_not_fifty_nor_a_year_of_seconds():
    check_span([("a", time("1990")), ("b", time("2025"))], HOUR)
    with pytest.raises(InputError, match=r"^a .* is too far from b .* 40 years"):
        check_span([("b", time("2062")), ("a", time("2012"))], HOUR)
    with pytest.raises(InputError, match="5,000,000 slots"):
        check_span([("a", time("2012")), ("b", time("2013"))], as_cadence("1s"))
