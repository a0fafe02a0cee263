"""``nephoclim tables``"""

from pathlib import Path


def tables(*, to: Path, wavelength: list[float] | None = None, streams: int | None = None) -> None:
    """Rebuild the scattering tables, in about ten minutes. Run it again to go on after an interruption.

    Parameters
    ----------
    to
        The folder for the files. Those in use are in data/tables, inside the package.
    wavelength
        Build only this wavelength, in µm. It may be repeated.
    streams
        The streams of the discrete-ordinate solver. The shipped tables have 48.
    """
    from nephoclim.jobs.tables import STREAMS, build_tables

    for path, built in build_tables(to.expanduser(), wavelength or (), STREAMS if streams is None else streams):
        print(f"{'Built' if built else 'Kept '} {path}", flush=True)
