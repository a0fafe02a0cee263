"""A workflow file: where the imagery and the NWP are, which period, and the archives that they go to."""

import datetime as dt
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from nephoclim.errors import InputError
from nephoclim.files import Location, redact
from nephoclim.settings.section import Section
from nephoclim.text import read_toml

Options = dict[str, Any]


class _WithOptions(Section):
    storage_options: Options = Field({}, repr=False)

    @field_validator("storage_options", mode="before")
    @classmethod
    def _as_table(cls, value: Any) -> Any:
        """The usual message would quote the value."""
        if not isinstance(value, Mapping):
            raise ValueError("it must be a table. Write it as storage_options = { anon = true }.")
        return value


class Period(Section):
    """Give ``look_back`` for a scheduled job, ``start`` and ``end`` for a fixed one, or nothing for all there is."""

    start: str | None = None
    end: str | None = None
    look_back: str | None = None

    @field_validator("start", "end", mode="before")
    @classmethod
    def _as_typed(cls, value: Any) -> Any:
        """TOML reads a date without quotes as a date, or as a number."""
        return value.isoformat() if isinstance(value, dt.date) else str(value) if type(value) is int else value


class Sources(_WithOptions):
    #: Files, folders, patterns or URLs, in which ``{time:%Y/%j/%H}`` stands for each time of the period.
    sources: list[str] = Field(min_length=1)
    #: The step of those times. By default, that of the finest field in the template.
    every: str | None = None

    @field_validator("sources", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value


class Imagery(Sources):
    bbox: tuple[float, float, float, float] | None = None
    resolution: float | None = None
    cadence: str | None = None
    channels: dict[str, str] = Field({})
    platform: str | None = None


class Nwp(Sources):
    tolerance: str = "12h"


class Archives(_WithOptions):
    scenes: str = Field(min_length=1)
    #: Without it, the workflow only ingests.
    products: str | None = Field(None, min_length=1)


class Analysis(Section):
    method: str = "improved"
    #: A settings file's path, or its tables.
    settings: str | Options | None = None


class ClusterChoice(Section):
    workers: int | None = None
    scheduler: str | None = None


class Workflow(Section):
    imagery: Imagery
    archives: Archives
    period: Period = Period()
    nwp: Nwp | None = None
    analysis: Analysis = Analysis()
    cluster: ClusterChoice = ClusterChoice()


def read_workflow(path: Location) -> Workflow:
    """A workflow, with ``${NAME}`` taken from the environment and with paths counted from the file's own folder."""
    values = read_toml(path)
    try:
        # Checked before it is filled in, so that no message can quote a secret from the environment.
        filled = _from_environment(Workflow(**values).model_dump())
        return Workflow(**_placed(filled, _folder_of(path)))
    except InputError as error:
        raise InputError(redact(f"{path}: {error}")) from None


def _folder_of(path: Location) -> Path:
    """Without the ``..`` of a relative path. A link to a workflow counts from where the link is."""
    return Path(path).expanduser().parent.resolve()


def _from_environment(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _from_environment(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_from_environment(inner) for inner in value]
    return re.sub(r"\$\{(\w+)\}", _variable, value) if isinstance(value, str) else value


def _variable(match: re.Match[str]) -> str:
    if not os.environ.get(match[1]):
        raise InputError(f"it uses {match[0]}, which is not set. Set that environment variable.")
    return os.environ[match[1]]


def _placed(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    def place(location: Any) -> Any:
        if not isinstance(location, str) or "://" in location:
            return location
        if not location.strip():
            raise InputError("a path is empty. Give a file, a folder, a pattern or a URL.")
        return str(folder / os.path.expanduser(location.strip()))  # noqa: PTH111

    for table in filter(None, (values["imagery"], values["nwp"])):
        table["sources"] = [place(source) for source in table["sources"]]
    for table, key in (("archives", "scenes"), ("archives", "products"), ("analysis", "settings")):
        values[table][key] = place(values[table][key])
    return values
