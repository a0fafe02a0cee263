"""Files of the formats that satpy decodes, when renamed, truncated or not what their names say."""

import pytest

from nephoclim.errors import InputError
from nephoclim.readers.discovery import discover
from tests.support import segments
from tests.support.imagery import (
    only_source,
    write_abi,
    write_agri,
    write_ami,
)

WRITERS = {
    "abi": write_abi,
    "hsd": lambda folder: segments.write_hsd(folder, 14),
    "hrit": lambda folder: segments.write_jma_hrit(folder, "IR1", 145, segment=4),
    "ami": lambda folder: write_ami(folder, "ir112"),
    "agri": lambda folder: write_agri(folder, "FY4B"),
    "native": lambda folder: segments.write_seviri_native(folder, bad_line=0),
    "seviri": lambda folder: segments.write_seviri_hrit(folder, 7),
}


@pytest.mark.parametrize("kind", sorted(WRITERS.keys() - {"native"}))
def test_a_renamed_file_is_recognised_by_its_content(tmp_path, kind):
    path = WRITERS[kind](tmp_path)
    before = only_source(tmp_path)
    path.rename(tmp_path / "雲 [1] copy")
    after = only_source(tmp_path)
    assert (after.platform, after.time, after.channels) == (before.platform, before.time, before.channels)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_empty_or_foreign_file_is_named_in_two_lines(tmp_path, kind):
    path = WRITERS[kind](tmp_path)
    grid, whole = only_source(tmp_path).default_grid(0.5), path.read_bytes()
    for content in (whole[:-2000], whole[:300], b"", b"<html>403 Forbidden</html>" * 100):
        path.write_bytes(content)
        found = discover(tmp_path)
        messages = [failure.message for failure in found.failures]
        for source in found.sources:
            with pytest.raises(InputError) as caught:
                source.read(grid)
            messages.append(str(caught.value))
        (message,) = messages
        assert message.startswith(f"{path} cannot be read")
        assert message.count("\n") == 1
        assert "nephoclim-" not in message
