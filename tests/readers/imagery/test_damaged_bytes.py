"""Whatever bytes our own parsers are fed, only physical values and our own errors come out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nephoclim.errors import NephoclimError
from nephoclim.readers.discovery import discover
from tests.support.imagery import (
    CERES_HEADER,
    write_awx,
    write_nom,
    write_tar,
)
from tests.support.own_formats import AWX_GRID, CERES_GRID, COUNTS, NOM_GRID, NOM_NAME, TIME, ceres_counts


def damages(reach):
    changes = st.lists(st.tuples(st.integers(0, reach), st.integers(0, 255)), min_size=1, max_size=6)
    return given(changes=changes, kept=st.sampled_from([1, 1, 1, 0.99, 0.5, 0.01]))


def read_damaged(path, content, changes, kept, grid, **options):
    """Whatever is read must be physical, and whatever is raised must be ours and name the file."""
    damaged = bytearray(content)
    for place, value in changes:
        damaged[place % len(damaged)] = value
    path.write_bytes(damaged[: int(kept * len(damaged))])
    found = discover(path.parent, **options)
    messages = [failure.message for failure in found.failures]
    for source in found.sources:
        try:
            source.default_grid(0.5)
            ir1 = source.read(grid).channels.get("ir1", np.array([]))
        except NephoclimError as error:
            messages.append(str(error))
        else:
            assert not ((ir1 < 140) | (ir1 > 420)).any()
    assert all(str(path.parent) in message for message in messages)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return {kind: tmp_path_factory.mktemp(kind) for kind in ("awx", "nom", "tar", "header")}


@pytest.fixture(scope="module")
def nom_content(tmp_path_factory):
    return write_nom(tmp_path_factory.mktemp("sound") / NOM_NAME).read_bytes()


@damages(110)
def test_damaged_awx_gives_only_our_own_errors(scratch, changes, kept):
    path = write_awx(scratch["awx"] / "a.AWX", COUNTS)
    read_damaged(path, path.read_bytes(), changes, kept, AWX_GRID)


@damages(3000)
def test_damaged_nom_gives_only_our_own_errors(scratch, nom_content, changes, kept):
    read_damaged(scratch["nom"] / NOM_NAME, nom_content, changes, kept, NOM_GRID)


@damages(2100)
def test_a_damaged_ceres_archive_gives_only_our_own_errors(scratch, changes, kept):
    members = {f"hdr_ir1_{TIME}_001.txt": CERES_HEADER, f"IMG_DK01IR1_{TIME}.geoss": bytes(512)}
    path = write_tar(scratch["tar"] / f"{TIME}.ir.tar", members)
    read_damaged(path, path.read_bytes(), changes, kept, CERES_GRID, platform="MTSAT-2")


@damages(100)
def test_a_damaged_ceres_header_gives_only_our_own_errors(scratch, changes, kept):
    if not (counts := scratch["header"] / f"IMG_DK01IR1_{TIME}.geoss").exists():
        counts.write_bytes(ceres_counts())
    path = scratch["header"] / f"hdr_ir1_{TIME}_001.txt"
    read_damaged(path, CERES_HEADER, changes, kept, CERES_GRID, platform="MTSAT-2")
