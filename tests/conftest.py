import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
# No test may look for real credentials, or for a metadata service.
os.environ.update(AWS_ACCESS_KEY_ID="testing", AWS_SECRET_ACCESS_KEY="testing", AWS_EC2_METADATA_DISABLED="true")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def real_data():
    """The folder of real satellite files, which are not part of the project."""
    folder = Path(os.environ.get("NEPHOCLIM_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no real satellite files: set NEPHOCLIM_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def reference_values():
    """Values computed with LOWTRAN 7, Mie theory and DISORT, by the name of their file."""
    folder = ROOT / "tests" / "reference-values"
    return {path.stem: json.loads(path.read_text("utf-8")) for path in folder.glob("*.json")}
