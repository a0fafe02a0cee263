"""Run as a program: repeats commands in forked processes, each killed with SIGKILL before another of its writes.

The argument is JSON: for each command a folder to copy, the step between kill points, and its words, in which ``{}``
stands for the copy. Forking from one process that has done the command once saves starting Python for each.
"""

import gc
import json
import os
import shutil
import signal
import sys
from pathlib import Path

from nephoclim.archive.store import Store
from nephoclim.cli import main
from nephoclim.jobs import ingest


def run_on_a_copy(original, name, words, fatal):
    """Gives the number of writes, renamings, links and removals, unless it dies before the one numbered ``fatal``."""
    copy, attempt, done = original.with_name(name), Store._attempt, 0
    if original.exists():
        shutil.copytree(original, copy)

    def counted(self, verb, *arguments):
        nonlocal done
        if verb not in ("read", "listed"):
            if done == fatal:
                os.kill(os.getpid(), signal.SIGKILL)
            done += 1
        return attempt(self, verb, *arguments)

    Store._attempt = counted
    assert main([word.replace("{}", str(copy)) for word in words]) == 0
    Store._attempt = attempt
    return done


def kill_at_every(folder, step, command):
    for point in range(1, run_on_a_copy(Path(folder), "finished", command, None), step):
        if (child := os.fork()) == 0:
            try:
                run_on_a_copy(Path(folder), f"killed-{point:03}", command, point)
            finally:
                os._exit(1)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL


if __name__ == "__main__":
    ingest.SECONDS_BETWEEN_COMMITS = 0
    gc.disable()  # A collection in a child would copy all of the parent's memory.
    for case in json.loads(sys.argv[1]):
        kill_at_every(*case)
