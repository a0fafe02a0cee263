"""The program ``nephoclim``, and ``python -m nephoclim``: the command line, with a process to itself."""

import gc
import sys


def program() -> int:
    # Collecting among the libraries' million objects, on import and on exit, takes a fifth of a short run.
    gc.set_threshold(100_000)
    if sys.argv[1:2] == ["run"]:
        from nephoclim.jobs.forking import fork_workers

        modules = ["nephoclim.graphs.analysis", "nephoclim.jobs.running.tasks", "nephoclim.archive.lazy"]
        fork_workers(modules, soon=any(word.startswith("--workers") for word in sys.argv))
    from nephoclim.cli import main

    status = main()
    gc.freeze()
    return status


if __name__ == "__main__":
    raise SystemExit(program())
