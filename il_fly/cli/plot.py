"""`il-fly plot`."""

from pathlib import Path
from typing import Annotated

import typer

from il_fly.cli.output import JsonFlag, print_json, progress, say, warn

_REASONS_SHOWN = 5  # more would hide the answer
_Folders = Annotated[
    list[Path] | None,
    typer.Argument(help="The log folder, or several to compare.", show_default="logs"),
]


def command(logs: _Folders = None, json: JsonFlag = False) -> None:
    """Write summary.png and report.html into the log folder.

    With no mission, they show the aircraft alone. Several folders of one route are compared, in
    comparison.png and comparison.html in the first.

    \b
    Examples:
      il-fly plot logs
      il-fly plot logs-paper logs-mine
    """
    from il_fly.commands.plot import plot

    with progress() as shown:
        plotted = plot(logs or "logs", on_progress=shown)
    if json:
        print_json(plotted)
        return
    for sentence in plotted.left_out[:_REASONS_SHOWN]:
        say(sentence, style="yellow")
    if (more := len(plotted.left_out) - _REASONS_SHOWN) > 0:
        say(f"The page names {more} more.", style="yellow")
    for sentence in plotted.warnings:
        warn(sentence)
    say(plotted.headline)
    say(f"Wrote {plotted.picture} and {plotted.page}")
