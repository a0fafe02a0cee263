"""The errors that nephoclim raises on purpose. Each message names the cause and the cure."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class NephoclimError(Exception):
    """The work failed, wholly or in part. The command line exits with 1."""


class InputError(NephoclimError, ValueError):
    """The input or the usage is wrong, and nothing was changed. The command line exits with 2."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency is needed and is not installed."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed.\n"
            f"Install it with: pip install 'nephoclim[{extra}]'"
        ) from error


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of the choices, or lists them all."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Choose from: {', '.join(by_folded.values())}."
