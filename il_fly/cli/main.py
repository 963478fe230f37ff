"""The `il-fly` command, and the one place where errors become messages.

Command modules import the heavy libraries only when they run, so that `--help` is quick.
"""

import io
import json
import os
import sys
from itertools import takewhile
from typing import Annotated

import typer

from il_fly.cli import check, export, init, inspect, learn, plot, run, sim
from il_fly.cli.output import say
from il_fly.errors import ErrorKind, IlFlyError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _module in (init, check, run, learn, plot, export, inspect, sim):
    app.command(_module.__name__.rpartition(".")[2])(_module.command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"il-fly {version('il-fly')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Learn, lap by lap, the speeds that fly a multicopter's route on the least energy.

    \b
    Fly and learn:
      il-fly run missions/figure8.yaml --laps 6
      il-fly plot

    \b
    Improve the mission that you already fly, from its logs:
      il-fly init usual.plan -o usual.yaml
      il-fly learn flights --mission usual.yaml
      il-fly export flights -o better.plan

    \b
    See whether a route fits on a battery:
      il-fly learn flights
      il-fly check route.yaml --aircraft flights/aircraft.yaml
    """


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # The matrices are small, so more threads only take turns with the control loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="il-fly")
    except IlFlyError as error:
        say(f"Error: {error}", stderr=True, style="red")
        _print_failure(error.kind, str(error), error.exit_code)
        sys.exit(error.exit_code)
    except SystemExit as ending:  # typer has shown its own errors, and exits while handling them
        cause = ending.__context__
        if format_message := getattr(cause, "format_message", None):
            _print_failure("usage", format_message(), ending.code)
        elif cause and isinstance(cause.__context__, KeyboardInterrupt):
            _print_failure("interrupted", "Stopped by Ctrl-C.", ending.code)
        raise
    except Exception as error:
        _print_failure("internal", f"{type(error).__name__}: {error}", IlFlyError.exit_code)
        raise


def _print_failure(kind: ErrorKind, message: str, exit_code: object) -> None:
    """The object that `--json` promises. The flag is read here, since parsing may have failed."""
    if "--json" in takewhile("--".__ne__, sys.argv[1:]):
        print(json.dumps({"error": {"kind": kind, "message": message}, "exit_code": exit_code}))
