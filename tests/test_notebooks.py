from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import nephoclim as nc

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"
#: The pictures that each draws outside its widgets.
PICTURES = {"first-look": 5, "seasonal-radius": 3}


def load(name):
    return nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def pictures(outputs):
    return sum("image/png" in output.get("data", {}) for output in outputs)


def test_the_notebooks_are_kept_without_outputs():
    assert {path.stem for path in NOTEBOOKS.glob("*.ipynb")} == set(PICTURES)
    assert not any(cell.outputs for name in PICTURES for cell in code_cells(load(name)))


@pytest.mark.parametrize("name", PICTURES)
def test_a_notebook_runs_and_draws_without_a_warning(name, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = NotebookClient(load(name), timeout=400, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    assert pictures(outputs) == PICTURES[name]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert "simulated images" in outputs[0].text


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("name", PICTURES)
def test_one_line_points_a_notebook_at_a_real_archive(name, real_data, tmp_path_factory, monkeypatch):
    import matplotlib.pyplot as plt

    folder = tmp_path_factory.getbasetemp() / "fy2e for notebooks"
    if not folder.exists():
        nc.ingest(real_data / "fy2e-day", to=folder / "scenes.zarr", bbox=(115, 20, 140, 38), resolution=0.5)
        nc.run(folder / "scenes.zarr", to=folder / "products.zarr")
    monkeypatch.chdir(folder)
    switch, *cells = code_cells(load(name))
    assert switch.source.startswith("ARCHIVE = None")
    names = {}
    exec(switch.source, names)
    names |= {"ARCHIVE": "products.zarr", "BBOX": (115, 22, 125, 30), "START": "2013"}
    for cell in cells:
        exec(cell.source, names)
    if name == "first-look":
        assert (folder / "first-look.nc").exists()
    else:
        image = names["products"]["clouds"].effective_radius.sel(lat=slice(30, 22), lon=slice(115, 125))
        assert names["counts"].sum(axis=None) == image.count() > 0
        radius = bytes(names["picture"].value)
        names["variable"].value = "cloud_fraction"
        assert radius.startswith(b"\x89PNG")
        assert bytes(names["picture"].value) != radius
    plt.close("all")
    assert names["source"] == "FY-2E"
