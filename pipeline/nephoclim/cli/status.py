"""``nephoclim status``."""


def status(store: str, /, *, scenes: str | None = None, json: bool = False) -> None:
    """Show an archive's coverage, its gaps, the age of its newest image and what is stale.

    Parameters
    ----------
    store
        A scene or products archive.
    scenes
        The scenes to compare products with. By default, those of their last run.
    json
        Print it as JSON, with every gap.
    """
    from json import dumps

    from nephoclim.jobs.status import status as status_job

    found = status_job(store, scenes=scenes)
    print(dumps(found.as_dict(), indent=2) if json else found)
