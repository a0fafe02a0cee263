"""``nephoclim verify``."""


def verify(
    store: str, /, *, repair: bool = False, workers: int | None = None, scheduler: str | None = None, json: bool = False
) -> int:
    """Read all of an archive against its checksums. The exit status is 1 if it holds anything damaged.

    Parameters
    ----------
    store
        A scene or products archive.
    repair
        Make what is damaged read as missing, and mark it for the next ingest or run to make again.
    workers
        Start this many worker processes.
    scheduler
        Use the dask scheduler at this address.
    json
        Print the report as JSON, with every damaged object.
    """
    from json import dumps

    from nephoclim.jobs.verify import verify as verify_job

    report = verify_job(store, repair=repair, workers=workers, scheduler=scheduler, progress=True)
    print(dumps(report.as_dict(), indent=2) if json else report)
    return 0 if report.ok else 1
