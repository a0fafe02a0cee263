import pydantic
import pytest

import nephoclim as nc
from tests.support.plain_scenes import last_centre, scenes_of, time_at

TYPED = "# 海の閾値\n[Detection]\nMargin_Sea = 3\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932", "euc-jp"])
def test_a_file_in_any_usual_encoding_and_case(tmp_path, encoding):
    path = tmp_path / "設定 1.toml"
    path.write_bytes(TYPED.replace("\n", "\r\n").encode(encoding))
    assert nc.Settings.load(path) == nc.Settings(detection={"margin_sea": 3.0}) != nc.Settings()


def test_a_setting_reaches_its_kernel():
    scenes = scenes_of(time_at(50), ir1=291, ir2=289)
    assert [last_centre(scenes, settings={"detection": {"margin_sea": kelvin}})["cloud_mask"] for kelvin in (3, 5)] == [
        1,
        0,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[detection]\nmargin_see = 3", "'margin_see' is not a setting. Did you mean 'margin_sea'"),
        ("[detecton]\nmargin_sea = 3", "Did you mean 'detection'"),
        ("margin_sea = 3", r"belongs under \[detection\]"),
        ("[detection]\nmargin_sea = -3", "detection.margin_sea is -3"),
        ("[detection]\nmargin_sea = nan", "finite"),
        ("[detection]\nmargin_sea = true", "must be a number"),
        ("[detection]\nmargin_sea = 3,5", "line 2.*\n.*decimal point"),
        ("[types]\ncb_split_window = 2.1", "cb_split_window ≤ overshoot_split_window ≤ dense_split_window"),
        ("[types]\novershoot_wv = 3", "overshoot_wv ≤ cb_wv ≤ dense_wv"),
        ("[types]\nstratus_deviation = 8", "stratus_deviation ≤ cumulus_deviation"),
        ("[types]\nlow_window = 8", "odd"),
        pytest.param("#" * 2**21, "limit of 1 MiB", id="huge"),
    ],
)
def test_a_wrong_file_is_named_with_the_cause(tmp_path, text, message):
    path = tmp_path / "mine.toml"
    path.write_text(text, "utf-8")
    with pytest.raises(nc.InputError, match=f"(?s)mine.toml.*{message}"):
        nc.Settings.load(path)


def test_settings_cannot_be_changed():
    with pytest.raises(pydantic.ValidationError, match="frozen"):
        nc.Settings().detection.margin_sea = 1
