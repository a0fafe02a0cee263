import gzip
import io
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nephoclim import InputError
from nephoclim.readers import soundings
from nephoclim.readers.soundings import parse_soundings, read_soundings
from tests.support.winds import LEVELS, MINUTE, START, igra_text, wyoming_csv, wyoming_text

WIND = (1100 - LEVELS) / 25 * np.exp(1j * LEVELS / 300)
TEXTS = {writer.__name__: writer(LEVELS, WIND) for writer in (igra_text, wyoming_text, wyoming_csv)}

NEW_PAGE = """<HTML><BODY>
<H1>Observations for Station 12345 at 12 UTC 05 Aug 2024</H1>
<H3>SIMULATED ISLAND</H3>
<BR/><I>Latitude: -17.750 Longitude: 177.450</I>
<PRE>
-----------------------------------------------------------------------------
   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT   SPED   THTA   THTE   THTV
    hPa      m      C      C      %   g/kg    deg    m/s      K      K      K
-----------------------------------------------------------------------------
 1000.0    120
  850.0   1500   15.0   10.0     72   9.10     90    7.5  301.8  329.0  303.5
  100.0  16600  -79.0                         180   12.0  374.8
</PRE>
<TABLE><TR><TD>PWAT</TD><TD>Precipitable water</TD><TD>35.1</TD></TR></TABLE>
"""


def parsed(text, encoding="utf-8"):
    return list(parse_soundings(text if isinstance(text, bytes) else text.encode(encoding), "sonde"))


def zipped(text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("XXM00012345-data.txt"), text, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def test_the_real_soundings_parse(real_data):
    brisbane, perth, hobart = read_soundings(real_data / "soundings")
    assert brisbane[:4] == ("94578", np.datetime64("2008-11-16T12"), -27.38, 153.13)
    assert [len(one.pressure) for one in (brisbane, perth, hobart)] == [116, 97, 46]
    # The last row has a wind but no height: 24 knots from 105°.
    assert (brisbane.pressure[-1], np.isnan(brisbane.height[-1])) == (34, True)
    assert brisbane.wind[-1] == pytest.approx(-11.926 + 3.196j, abs=1e-3)
    assert np.isnan(hobart.wind[hobart.pressure < 100]).all()


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: f"\n{text}\n\n".encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        zipped,
    ],
)
def test_every_format_gives_the_same_ascent_however_it_is_saved(name, saved):
    (sounding,) = parsed(saved(TEXTS[name]))
    assert (sounding.lat, sounding.lon) == (12.6, 152.4)
    assert sounding.time == (START - 40 * MINUTE if name == "wyoming_csv" else START)
    assert sounding.pressure == pytest.approx(LEVELS)
    assert abs(sounding.wind - WIND).max() < 0.5
    assert sounding.height[5] == 5731


def test_the_newer_page_is_in_metres_a_second_and_its_blanks_stay_in_their_columns():
    (sounding,) = parsed(NEW_PAGE)
    assert sounding[:4] == ("12345", np.datetime64("2024-08-05T12"), -17.75, 177.45)
    np.testing.assert_allclose(sounding.wind, [np.nan, -7.5, 12j], atol=1e-9)


@pytest.mark.parametrize("name", TEXTS)
def test_a_file_may_hold_several_ascents(name):
    later = TEXTS[name].replace("07 10", "07 12").replace("10 Jul", "12 Jul").replace("07-09", "07-11")
    first, second = parsed(TEXTS[name] + later.replace("07-10", "07-12"))
    assert second.time - first.time == np.timedelta64(2, "D")
    assert len(first.wind) == len(second.wind) == len(LEVELS)


def test_igra_fields_that_are_missing_or_removed_are_nan():
    text = (
        "#XXM00012345 1999 12 31 99 2310    3 ncdc-gts ncdc-gts -177500 -1774500\n"
        "10  1456  50000  5860B  -78B  775    32   270   180\n"
        "20 -9999  43210 -9999 -9999 -9999 -9999 -8888 -8888\n"
        "30 -9999  -9999  9000 -9999 -9999 -9999     0    55\n"
    )
    (sounding,) = parsed(text)
    assert sounding[:4] == ("XXM00012345", np.datetime64("1999-12-31T23:10"), -17.75, -177.45)
    np.testing.assert_allclose(sounding.pressure, [500, 432.1, np.nan])
    np.testing.assert_allclose(sounding.wind, [18, np.nan, -5.5j], atol=1e-9)
    assert parsed(text.replace("99 2310", "99 9999")) == []


@pytest.mark.parametrize("heading", ["wind speed_knot", "Wind Speed (kt)"])
def test_a_csv_in_knots_is_converted(heading):
    (sounding,) = parsed(TEXTS["wyoming_csv"].replace("wind speed_m/s", heading))
    assert abs(sounding.wind) == pytest.approx(abs(WIND) * 0.514444, abs=0.05)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no sounding"),
        ("The server is too busy, try again later.", "holds no sounding"),
        (TEXTS["igra_text"][:-53], "ends after 12 of 13 levels"),
        (TEXTS["igra_text"][:-3], "line 14 is not a level"),
        (TEXTS["igra_text"].replace("07 10", "02 30"), "line 1 is not the header"),
        (TEXTS["wyoming_text"].partition("Station information")[0], "position is missing"),
        (TEXTS["wyoming_text"].partition("\n")[2], "no title"),
        (TEXTS["wyoming_text"].replace("  500.0   5731", "500.0 5731"), "Keep the page's spacing"),
        (TEXTS["wyoming_text"].replace("12.6\n", "126\n"), "not a latitude"),
        (TEXTS["wyoming_csv"].replace("wind speed_m/s", "wind speed"), "unit of 'wind speed'"),
        (TEXTS["wyoming_csv"].replace(" 1000.0", "100000.0"), "not a pressure"),
        (zipped(TEXTS["igra_text"])[:-30], "cannot be unpacked"),
    ],
    ids=range(12),
)
def test_a_wrong_file_is_named_with_its_fault(text, message):
    with pytest.raises(InputError, match=f"(?s)^sonde.*{message}"):
        parsed(text)


def test_a_file_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(soundings, "LARGEST_TEXT_BYTES", 1 << 20)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        parsed(gzip.compress(b" " * (2 << 20)))


SAMPLES = [text.encode() for text in (*TEXTS.values(), NEW_PAGE)]
SAMPLES += [zipped(TEXTS["igra_text"]), gzip.compress(SAMPLES[1], mtime=0)]
SPLICES = st.tuples(
    st.floats(0, 1),
    st.integers(0, 12),
    st.binary(max_size=4) | st.text("0123456789 -.,#\ne", max_size=9).map(str.encode),
)


@settings(max_examples=400)
@given(st.sampled_from(SAMPLES), st.lists(SPLICES, min_size=1, max_size=3))
def test_damaged_bytes_give_a_sounding_or_our_own_error(data, splices):
    for place, length, insert in splices:
        start = int(place * len(data))
        data = data[:start] + insert + data[start + length :]
    with suppress(InputError):
        for sounding in parsed(data):
            assert abs(sounding.lat) <= 90
            assert not np.isnat(sounding.time)
            assert sounding.pressure.shape == sounding.wind.shape == sounding.height.shape
