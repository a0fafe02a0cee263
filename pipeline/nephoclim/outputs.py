"""Local files that hold a result: checking the name first, and replacing an earlier file only with a whole one."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from nephoclim.errors import InputError

Name = str | os.PathLike[str]

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def check_path(path: Name, suffixes: Sequence[str], inputs: Iterable[Name] = ()) -> Path:
    """The path, if a result can be saved under that name. Call it before any slow work."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes or target.is_dir() or "://" in os.fspath(path):
        raise InputError(f"{path} cannot hold the result. Give a local file that ends in {' or '.join(suffixes)}.")
    if any(target.resolve() == Path(source).expanduser().resolve() for source in inputs):
        raise InputError(f"{path} is an input, and would be overwritten. Give the result another name.")
    if any((folder / "zarr.json").exists() for folder in target.resolve().parents):
        raise InputError(f"{path} is inside an archive. Give a path outside it.")
    return target


def check_figure_path(path: Name) -> Path:
    if Path(path).suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"{path} is not the name of a figure. Give a file that ends in {', '.join(FIGURE_SUFFIXES)}.")
    return check_path(path, FIGURE_SUFFIXES)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write to, which takes the target's place only if the block succeeds."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        yield partial
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
