"""The promise: programs written against these names, arguments and flags keep working. Add lines; never change one."""

import dataclasses
import inspect
from pathlib import Path
from typing import get_args

import cyclopts
from pydantic import BaseModel

import nephoclim as nc
from nephoclim.cli import COMMANDS, build_app
from nephoclim.jobs.ingest import IngestReport
from nephoclim.jobs.refresh import RefreshReport
from nephoclim.jobs.running.report import RunReport
from nephoclim.jobs.status import Status
from nephoclim.jobs.verify import VerifyReport
from nephoclim.jobs.workflow import Workflow
from nephoclim.settings.shadow import ShadowSettings
from nephoclim.settings.winds import WindSettings
from nephoclim.variables.codes import CloudType, Fired, Quality
from nephoclim.variables.products import CELLS, CLOUDS, MONTHLY, TEN_DAY
from nephoclim.variables.shadows import SHADOWS, ShadowFlag
from nephoclim.variables.statistics import statistics_variables
from nephoclim.variables.winds import WINDS, HeightMethod, WindFlag
from tests.support.climate import random_clouds

PROMISED = Path(__file__).with_name("public_surface.txt")
FOR_MAINTAINERS = {"tables"}


def python_names():
    for prefix, module in (("nc", nc), ("nc.plots", nc.plots)):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{prefix}.{name}"
            for position, parameter in enumerate(
                inspect.signature(value).parameters.values() if inspect.isfunction(value) else ()
            ):
                place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
                default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
                yield f"{prefix}.{name}({place}: {parameter.name}{default})"


def flags(app: cyclopts.App, words):
    yield " ".join(words)
    if app.default_command:
        for argument in app.assemble_argument_collection(default_parameter=build_app().default_parameter):
            yield from (f"{' '.join(words)} {name}" for name in argument.names if name != "*")
    for name in app:
        if not name.startswith("-"):
            yield from flags(app[name], [*words, name])


def keys(section, prefix):
    for name, value in section:
        yield from keys(value, f"{prefix}{name}.") if hasattr(value, "limits") else [f"{prefix}{name}"]


def workflow_keys():
    for table, field in Workflow.model_fields.items():
        (model,) = (kind for kind in get_args(field.annotation) or [field.annotation] if issubclass(kind, BaseModel))
        yield from (f"workflow {table}.{key}" for key in model.model_fields)


def report_keys():
    """What ``--json`` prints."""
    ingested = IngestReport("")
    reports = {
        "ingest": ingested,
        "run": RunReport("", ""),
        "refresh": RefreshReport(False, None, None, ingested),
        "verify": VerifyReport("", "", 0, {}),
        "status": Status(*[()] * len(dataclasses.fields(Status))),
    }
    return (f"report {command} {key}" for command, report in reports.items() for key in report.as_dict())


def variable_names():
    clouds = random_clouds("2012-06-01", "2012-06-02")
    groups = {f"clouds {method}": variables for method, variables in CLOUDS.items()} | {
        "cells": CELLS,
        "clear_sky/monthly": MONTHLY,
        "clear_sky/ten_day": TEN_DAY,
        "statistics": statistics_variables("improved"),
        "climatology": nc.climatology(clouds, quantiles=0.5, histogram=True).data_vars,
        "pairs": nc.compare(clouds, clouds).data_vars,
        "winds": WINDS,
        "shadows": SHADOWS,
    }
    return (f"{group} {name}" for group, variables in groups.items() for name in variables)


def surface():
    yield from python_names()
    for command in COMMANDS:
        if command not in FOR_MAINTAINERS:
            yield from flags(build_app()[command], ["nephoclim", command])
    for kind in (nc.Settings, WindSettings, ShadowSettings):
        yield from keys(kind(), f"{kind.__name__} ")
    yield from workflow_keys()
    yield from report_keys()
    yield from variable_names()
    for kind in (CloudType, Fired, Quality, HeightMethod, WindFlag, ShadowFlag):
        yield from (f"{kind.__name__} {code.name} {code.value}" for code in kind)


def test_the_public_surface_is_the_promised_one():
    promised, found = set(PROMISED.read_text("utf-8").splitlines()), set(surface())
    assert sorted(promised - found) == [], "a promise is broken"
    assert sorted(found - promised) == [], f"if these are meant to be public for good, add them to {PROMISED.name}"
