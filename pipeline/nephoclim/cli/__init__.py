"""The command line. Each command is a small file that imports its work only when it is called."""

import sys
from collections.abc import Sequence

import cyclopts

from nephoclim.cli.words import with_boxes_split, with_scenes_released
from nephoclim.errors import InputError, NephoclimError
from nephoclim.version import __version__

COMMANDS = {
    "demo": "Simulate two weeks of sky, analyse it and draw the results.",
    "ingest": "Put satellite files on a grid, in a scene archive.",
    "run": "Analyse a scene archive into a products archive.",
    "refresh": "Find new files, ingest them and run, as a workflow file says.",
    "status": "Show an archive's coverage, its gaps and what is stale.",
    "verify": "Find damaged or absent chunks in an archive.",
    "plot": "Draw maps, overviews and the figures of a climatology.",
    "export": "Write products or a climatology as NetCDF, GeoTIFF or CSV.",
    "compare": "Compare products with other products or with points.",
    "winds": "Track cloud motion winds, and verify them against radiosondes.",
    "shadow": "Measure cloud heights from their shadows.",
    "tables": "For maintainers: rebuild the scattering tables.",
}


def build_app() -> cyclopts.App:
    app = cyclopts.App(
        name="nephoclim",
        help="Cloud climatologies from geostationary satellite imagery. Add --debug to see an error's traceback.",
        help_format="plaintext",
        version=__version__,
        result_action="return_value",
        default_parameter=cyclopts.Parameter(negative=()),
    )
    for order, (name, summary) in enumerate(COMMANDS.items()):
        app.command(f"nephoclim.cli.{name}:{name}", name=name, help=summary, sort_key=order)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The result is the exit status: 0 done, 1 failed or partly failed, 2 wrong usage or input."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    debug = "--debug" in words
    try:
        return _dispatch(with_boxes_split([word for word in words if word != "--debug"]))
    except KeyboardInterrupt:
        print("Interrupted. Run the same command again to go on.", file=sys.stderr)
        return 130
    except Exception as error:
        _report(error, debug)
        return 2 if isinstance(error, InputError | cyclopts.CycloptsError) else 1


def _dispatch(words: list[str]) -> int:
    if words[:1] == ["climatology"]:
        raise InputError(
            "climatology is no command of its own.\n"
            "Write one with nephoclim export PRODUCTS --by month, or draw it with nephoclim plot climatology."
        )
    try:
        return build_app()(words, exit_on_error=False, print_error=False) or 0
    except cyclopts.MissingArgumentError as error:
        name = error.argument.name if error.argument else ""
        if name == "SCENES" and (reordered := with_scenes_released(words)):
            return _dispatch(reordered)
        if not name or any(word.partition("=")[0] == name for word in words):
            raise
        command = " ".join(["nephoclim", *(error.command_chain or ())])
        raise InputError(f"{command} needs {name}. See {command} --help.") from error


def _report(error: Exception, debug: bool) -> None:
    if debug:
        import traceback

        traceback.print_exception(error)
    if isinstance(error, NephoclimError | cyclopts.CycloptsError | OSError):
        print(f"Error: {error}", file=sys.stderr)
    else:
        print(f"Error: {type(error).__name__}: {error}\nAdd --debug to see where.", file=sys.stderr)
