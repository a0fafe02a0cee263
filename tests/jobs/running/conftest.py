import shutil

import pytest

import nephoclim as nc
from tests.support.run import run, scenes


@pytest.fixture(scope="session")
def scene_archive(tmp_path_factory):
    """Not to be changed."""
    path = tmp_path_factory.mktemp("run") / "scenes.zarr"
    nc.ingest(scenes(), to=path)
    return path


@pytest.fixture(scope="session")
def clean(scene_archive):
    """One run of the published method over all of ``scene_archive``, with NWP. Not to be changed."""
    path = scene_archive.with_name("products.zarr")
    run(scene_archive, path)
    return path


@pytest.fixture
def pair(clean, tmp_path):
    """Copies of both, to be changed."""
    shutil.copytree(clean.parent, tmp_path, dirs_exist_ok=True)
    return tmp_path / "scenes.zarr", tmp_path / "products.zarr"
