"""Break scientific lines one at a time, in a copy of the package, and check that a test fails for each."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
#: The file, the text as it is, the text broken, and the tests that have to notice.
BREAKS = [
    ("methods/published.py", "ground.ir1 - terrain.margin", "ground.ir1 + terrain.margin", "methods/test_detection.py"),
    ("settings/published.py", "cb_wv: float = setting(2.5", "cb_wv: float = setting(2.6", "methods/test_cloud_type.py"),
    (
        "settings/published.py",
        "low_window: int = setting(9",
        "low_window: int = setting(7",
        "methods/test_cloud_type.py",
    ),
    ("graphs/analysis.py", "halo(self.settings.types),", "halo(self.settings.types) - 1,", "graphs/test_analysis.py"),
    ("graphs/timeline.py", "range(days, 0, -1)", "range(days, -1, -1)", "graphs/test_clear_sky.py"),
    ("methods/clear_sky.py", "not day[0] < so_far[0]", "not day[0] <= so_far[0]", "graphs/test_clear_sky.py"),
    ("graphs/analysis.py", "np.subtract,", "np.add,", "methods/test_detection.py"),
    (
        "settings/published.py",
        "intercept: float = setting(0.5",
        "intercept: float = setting(0.6",
        "methods/test_height.py",
    ),
    ("methods/profile.py", "weight) * (second - first)", "weight) * (first - second)", "graphs/test_analysis.py"),
    ("physics/geometry.py", "+ 1.915 * np.sin(anomaly)", "- 1.915 * np.sin(anomaly)", "physics/test_geometry.py"),
    ("physics/planck.py", "irradiance_per_um * 1e7", "irradiance_per_um * 1.05e7", "methods/test_radius.py"),
    ("methods/improved/image.py", "signals.surface_ir1 + error", "signals.surface_ir1 - error", "methods/improved"),
]


def first_failure(copy: Path, *tests: str) -> str | None:
    command = [sys.executable, "-m", "pytest", "-q", "-x", "--tb=no", "-rfE", "-p", "no:cacheprovider"]
    command += [f"tests/{name}" for name in tests]
    environment = os.environ | {"PYTHONPATH": str(copy)}
    finished = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if finished.returncode > 1:
        raise SystemExit(f"The tests did not run:\n{finished.stdout}{finished.stderr}")
    failed = re.search(r"^(?:FAILED|ERROR) (\S+)", finished.stdout, re.MULTILINE)
    return failed[1] if failed else None


def main() -> int:
    missed = 0
    with tempfile.TemporaryDirectory() as scratch:
        package = shutil.copytree(ROOT / "pipeline" / "nephoclim", Path(scratch) / "nephoclim")
        if failure := first_failure(Path(scratch), *{tests for *_, tests in BREAKS}):
            raise SystemExit(f"{failure} fails with nothing broken.")
        for name, right, wrong, tests in BREAKS:
            source = (package / name).read_text("utf-8")
            if source.count(right) != 1:
                raise SystemExit(f"{name} no longer has exactly one {right!r}. Bring this script up to date.")
            (package / name).write_text(source.replace(right, wrong), "utf-8")
            caught = first_failure(Path(scratch), tests)
            (package / name).write_text(source, "utf-8")
            print(f"{name}: {wrong}\n    {f'caught by {caught}' if caught else 'MISSED'}", flush=True)
            missed += not caught
    return missed


if __name__ == "__main__":
    raise SystemExit(main())
