"""``nephoclim refresh``."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from json import dumps
from pathlib import Path
from typing import Any

from nephoclim.errors import NephoclimError
from nephoclim.outputs import check_path, replacing


def refresh(
    workflow: str,
    /,
    *,
    start: str | None = None,
    end: str | None = None,
    dry_run: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    json: bool = False,
    report: str | None = None,
    quiet: bool = False,
) -> int:
    """Find new files, ingest them and run, as a workflow file says. The log goes to standard error.

    Parameters
    ----------
    workflow
        The workflow's TOML file.
    start
        Search from this time, whatever the workflow's period or look-back.
    end
        Search up to this time. A look-back counts from it.
    dry_run
        Say what would be done, and change nothing.
    workers
        Start a local cluster of this many processes, whatever the workflow says.
    scheduler
        Join the dask cluster at this address, whatever the workflow says.
    json
        Print a report as JSON.
    report
        Write that report to this .json file.
    quiet
        Log only warnings and errors, so that cron sends mail only then.
    """
    from nephoclim.jobs import refresh as job

    target = None if report is None else check_path(report, (".json",), [workflow])
    with _logging(logging.WARNING if quiet else logging.INFO):
        try:
            chosen: Any = "auto" if workers is None else workers
            done = job.refresh(workflow, start=start, end=end, dry_run=dry_run, workers=chosen, scheduler=scheduler)
        except Exception as error:
            # A monitor must not go on reading the last good report.
            said = str(error) if isinstance(error, NephoclimError) else type(error).__name__
            _publish({"ok": False, "dry_run": dry_run, "error": said}, json, target)
            raise
    _publish(done.as_dict(), json, target)
    return 1 if done.failures else 0


def _publish(facts: dict[str, Any], shown: bool, path: Path | None) -> None:
    text = dumps(facts | {"finished": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())}, indent=2)
    if shown:
        print(text)
    if path is not None:
        with replacing(path) as draft:
            draft.write_text(f"{text}\n", "utf-8")


class _Lines(logging.Formatter):
    """Every line has its time and level, so that a log can be searched line by line."""

    def format(self, record: logging.LogRecord) -> str:
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        return "\n".join(f"{stamp} {record.levelname} {line}" for line in record.getMessage().splitlines())


@contextmanager
def _logging(level: int) -> Iterator[None]:
    logger, handler = logging.getLogger("nephoclim"), logging.StreamHandler(sys.stderr)
    before = logger.level, logger.propagate
    handler.setFormatter(_Lines())
    logger.addHandler(handler)
    logger.setLevel(level)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before[0])
        logger.propagate = before[1]
