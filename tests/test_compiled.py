"""The kernels' disk cache, with real processes."""

import subprocess
import sys

CALLER = """
from nephoclim.compiled import kernel
from nephoclim.callee import factor

@kernel
def scaled(value):
    return factor() * value
"""
CALLEE = "from nephoclim.compiled import kernel\n\n@kernel\ndef factor():\n    return {}\n"
PROGRAM = """
import sys, nephoclim
nephoclim.__path__.append(sys.argv[1])
from nephoclim.caller import scaled
print(scaled(1), scaled(0.5), sum(scaled._callable.stats.cache_misses.values()))
"""


def start(folder):
    return subprocess.Popen([sys.executable, "-B", "-c", PROGRAM, folder], stdout=subprocess.PIPE, text=True)


def test_processes_share_one_compilation_until_an_inlined_module_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    outputs = [process.communicate()[0].split() for process in [start(tmp_path) for _ in range(3)]]
    assert [output[:2] for output in outputs] == [["2", "1.0"]] * 3
    assert sum(int(output[2]) for output in outputs) == 2

    (tmp_path / "callee.py").write_text(CALLEE.format(3))
    assert start(tmp_path).communicate()[0].split() == ["3", "1.5", "2"]
