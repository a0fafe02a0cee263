"""``nephoclim ingest``."""

from nephoclim.errors import InputError


def ingest(
    files: list[str],
    /,
    *,
    to: str,
    bbox: tuple[float, float, float, float] | None = None,
    resolution: float | None = None,
    cadence: str | None = None,
    start: str | None = None,
    channel: list[str] | None = None,
    platform: str | None = None,
    rebuild: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    json: bool = False,
) -> int:
    """Put satellite files on a grid, in a scene archive. What the archive already holds is not read again.

    Parameters
    ----------
    files
        Files, folders, patterns or URLs. Their formats are recognised.
    to
        The scene archive: a folder or a URL. It is made if it does not exist.
    bbox
        West, south, east and north, in degrees. By default, what the first scene covers.
    resolution
        The size of a cell, in degrees. By default 0.05; input that is already on a grid keeps its cells.
    cadence
        The time between slots, such as 10min. By default 1h, or the steady step of gridded input.
    start
        Reserve room back to this date, so that earlier images can be added later at no extra cost.
    channel
        Take a channel from another band than usual, as in vis=C01. May be repeated. The archive remembers it.
    platform
        The satellite, for files that do not name it.
    rebuild
        Discard the archive and start anew, for example on another grid.
    workers
        Start a local cluster of this many processes. By default, as many as the work repays.
    scheduler
        Join the dask cluster at this address.
    json
        Print the report as JSON.
    """
    from json import dumps

    from nephoclim.jobs import ingest as job

    report = job.ingest(
        files,
        to,
        bbox=bbox,
        resolution=resolution,
        cadence=cadence,
        start=start,
        channels=_choices(channel or []),
        platform=platform,
        rebuild=rebuild,
        workers="auto" if workers is None else workers,
        scheduler=scheduler,
        progress=True,
    )
    print(dumps(report.as_dict(), indent=2) if json else report)
    return 1 if report.failures else 0


def _choices(words: list[str]) -> dict[str, str]:
    choices: dict[str, str] = {}
    for word in words:
        name, _, band = (part.strip() for part in word.partition("="))
        if not (name and band) or choices.setdefault(name.lower(), band) != band:
            raise InputError(f"--channel {word} is not a choice of one band for a channel. Write it as vis=C01.")
    return choices
