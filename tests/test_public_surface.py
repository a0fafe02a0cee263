"""The promise: programs written against these names, arguments and flags keep working. Add lines; never change one."""

import inspect
from pathlib import Path

import cyclopts

import nephoclim as nc
from nephoclim.cli import COMMANDS, build_app
from nephoclim.settings.shadow import ShadowSettings
from nephoclim.settings.winds import WindSettings
from nephoclim.variables.codes import CloudType, Fired, Quality
from nephoclim.variables.products import CLOUDS

PROMISED = Path(__file__).with_name("public_surface.txt")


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
            yield from (f"{' '.join(words)} {name}" for name in argument.names)
    for name in app:
        if not name.startswith("-"):
            yield from flags(app[name], [*words, name])


def keys(section, prefix):
    for name, value in section:
        yield from keys(value, f"{prefix}{name}.") if hasattr(value, "limits") else [f"{prefix}{name}"]


def surface():
    yield from python_names()
    for command in COMMANDS:
        yield from flags(build_app()[command], ["nephoclim", command])
    for kind in (nc.Settings, WindSettings, ShadowSettings):
        yield from keys(kind(), f"{kind.__name__} ")
    yield from (f"clouds {method} {name}" for method, variables in CLOUDS.items() for name in variables)
    yield from (f"{kind.__name__} {code.name} {code.value}" for kind in (CloudType, Fired, Quality) for code in kind)


def test_the_public_surface_is_the_promised_one():
    promised, found = set(PROMISED.read_text("utf-8").splitlines()), set(surface())
    assert sorted(promised - found) == [], "a promise is broken"
    assert sorted(found - promised) == [], f"if these are meant to be public for good, add them to {PROMISED.name}"
