"""Command lines as users type them."""

import shlex

import pytest

from nephoclim.cli import main


@pytest.fixture
def given(monkeypatch):
    """The arguments that a command hands to its job, which is not run."""

    def arguments(job, line):
        calls = []
        monkeypatch.setattr(f"nephoclim.jobs.{job}.{job}", lambda *first, **named: calls.append((first, named)))
        assert main(shlex.split(line)) == 0
        return calls[0]

    return arguments


@pytest.mark.parametrize(
    "line",
    [
        "run scenes --nwp a b --to out",
        "run --nwp a b scenes --to out",
        "run --to out --nwp a --nwp b scenes",
        "run --nwp a scenes --nwp b --to out",
        "run --nwp=a b scenes --to out",
        "run --nwp a b --to out scenes",
    ],
)
def test_nwp_may_come_before_the_scenes(given, line):
    first, named = given("run", line)
    assert (first, named["atmosphere"]) == (("scenes", "out"), ["a", "b"])


@pytest.mark.parametrize(
    "box", [" -122 36 -119.5 39", " -122,36,-119.5,39", "=-122,36,-119.5,39", " '-122 36 -119.5 39'"]
)
def test_a_box_may_be_one_word(given, box):
    assert given("export", f"export products --bbox{box} --to out.nc")[1]["bbox"] == (-122, 36, -119.5, 39)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --nwp a --to out", "nephoclim run needs SCENES"),
        ("run scenes products", "nephoclim run needs --to"),
        ("run --nwp a b scenes", "nephoclim run needs --to"),
        ("plot overview products --scenes scenes", "nephoclim plot overview needs --to"),
        ("run scenes --to", "--to requires an argument"),
        ("export products --to out.nc --bbox 1,5 2,5", "--bbox requires 4"),
        ("climatology products", "nephoclim export PRODUCTS --by month"),
        ("export products --to out.nc --variable cloud_fraction", "Add --by"),
    ],
)
def test_what_is_missing_is_named(line, message, capsys):
    assert main(line.split()) == 2
    assert message in capsys.readouterr().err
