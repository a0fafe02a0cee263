import pytest

import nephoclim as nc
from tests.support.run import copy_archive, run, scenes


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


@pytest.fixture(scope="session")
def _short(tmp_path_factory):
    folder = tmp_path_factory.mktemp("short")
    nc.ingest(
        scenes().sel(time=["2012-05-31T03", "2012-06-01T03", "2012-06-01T04"]), to=folder / "scenes.zarr", cadence="1h"
    )
    run(folder / "scenes.zarr", folder / "products.zarr")
    return folder


@pytest.fixture
def short_pair(_short, tmp_path):
    """A pair of just three images, for tests that redo them all."""
    copy_archive(_short, tmp_path)
    return tmp_path / "scenes.zarr", tmp_path / "products.zarr"


@pytest.fixture
def short_clean(_short):
    """Those products, not to be changed."""
    return _short / "products.zarr"


@pytest.fixture
def pair(clean, tmp_path):
    """Copies of both, to be changed."""
    copy_archive(clean.parent, tmp_path)
    return tmp_path / "scenes.zarr", tmp_path / "products.zarr"
