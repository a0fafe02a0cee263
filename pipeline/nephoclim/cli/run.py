"""``nephoclim run``."""

from typing import Annotated

from cyclopts import Parameter


def run(
    scenes: str,
    /,
    *,
    to: str,
    nwp: Annotated[list[str] | None, Parameter(consume_multiple=True)] = None,
    nwp_tolerance: str | None = None,
    method: str = "improved",
    settings: str | None = None,
    start: str | None = None,
    end: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    rebuild: bool = False,
    dry_run: bool = False,
    json: bool = False,
) -> None:
    """Analyse a scene archive into a products archive. Only what is new or stale is computed.

    Parameters
    ----------
    scenes
        A scene archive, or a NetCDF or Zarr in the scene layout.
    to
        The products archive: a folder or a URL.
    nwp
        NWP files, folders or globs. The archive keeps a copy of what it uses.
    nwp_tolerance
        How far an NWP time may be from an image's. With none that near, a reference atmosphere is used.
        By default 12h or, without --nwp, what the products archive was made with.
    method
        improved or published.
    settings
        A TOML file of the settings that differ from the defaults.
    start
        The first time to analyse. Earlier images still serve as history.
    end
        The last time to analyse; a date includes all of that day.
    workers
        Start this many worker processes. By default, as many as the work repays.
    scheduler
        Use the dask scheduler at this address.
    rebuild
        Replace the products archive, whatever method, grid or platform it was made for.
    dry_run
        Only count what is stale.
    json
        Print the summary as JSON.
    """
    from json import dumps

    from nephoclim.jobs.run import run as run_job

    report = run_job(
        scenes,
        to,
        atmosphere=nwp,
        nwp_tolerance=nwp_tolerance,
        method=method,
        settings=settings,
        start=start,
        end=end,
        workers="auto" if workers is None else workers,
        scheduler=scheduler,
        rebuild=rebuild,
        dry_run=dry_run,
        progress=True,
    )
    print(dumps(report.as_dict(), indent=2) if json else report)
