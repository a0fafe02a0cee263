import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest

from nephoclim.cli import main
from nephoclim.jobs import tables as job
from nephoclim.physics.tables import file_name, read_table

SHIPPED = files("nephoclim") / "data" / "tables"


def table_at(path):
    with path.open("rb") as file:
        return read_table(file)


def test_a_few_streams_build_nearly_the_shipped_table(tmp_path):
    assert main(["tables", "--to", str(tmp_path / "表 [new]"), "--wavelength", "3.84", "--streams", "8"]) == 0
    built, shipped = (table_at(folder / file_name(3.84)) for folder in (tmp_path / "表 [new]", SHIPPED))
    np.testing.assert_allclose(built.sharp, shipped.sharp, atol=1e-5)
    np.testing.assert_allclose(built.transmission, shipped.transmission, atol=0.02)
    assert np.abs(built.smooth - shipped.smooth).mean() < 0.01


def test_a_rerun_builds_only_what_is_absent_damaged_or_coarser(tmp_path, monkeypatch, capsys):
    table, built = table_at(SHIPPED / file_name(0.7)), []

    def build(wavelength, streams):
        built.append(wavelength)
        if built == [0.7, 3.7]:
            raise KeyboardInterrupt
        return table

    monkeypatch.setattr(job, "build_table", build)
    command = ["tables", "--to", str(tmp_path), "--wavelength", "0.7", "--wavelength", "3.7"]
    with pytest.raises(KeyboardInterrupt):
        list(job.build_tables(tmp_path, [0.7, 3.7]))
    assert main(command) == 0
    assert capsys.readouterr().out.split()[::2] == ["Kept", "Built"]
    (tmp_path / file_name(0.7)).write_bytes(b"PK")
    assert main(command) == main([*command[:5], "--streams", "64"]) == 0
    assert built == [0.7, 3.7, 3.7, 0.7, 0.7]
    assert sorted(path.name for path in tmp_path.iterdir()) == [file_name(0.7), file_name(3.7)]
    np.testing.assert_array_equal(table_at(tmp_path / file_name(3.7)).smooth, table.smooth)


@pytest.mark.parametrize(("option", "cure"), [("--wavelength=3.8", "3.77, 3.84"), ("--streams=47", "even number")])
def test_a_wrong_option_makes_nothing(tmp_path, capsys, option, cure):
    assert main(["tables", "--to", str(tmp_path / "new"), option]) == 2
    assert cure in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_without_the_solver_the_message_names_the_extra(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "nanodisort", None)
    assert main(["tables", "--to", str(tmp_path)]) == 2
    assert "nephoclim[tables]" in capsys.readouterr().err


def test_a_retrieval_never_imports_the_gpl_solver():
    code = (
        "import sys; sys.modules.update(nanodisort=None, miepython=None); import nephoclim.methods.microphysics as m;"
        "import nephoclim.physics.tables as t; t.infrared_table((3.8, 3.9))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
