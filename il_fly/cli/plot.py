"""`il-fly plot`."""

from pathlib import Path

from il_fly.cli.output import JsonFlag, LogsArgument, print_json, progress, say

_REASONS_SHOWN = 5


def command(logs: LogsArgument = Path("logs"), json: JsonFlag = False) -> None:
    """Write summary.png and report.html into the log folder.

    With no mission, they show the aircraft alone.

    \b
    Example:
      il-fly plot logs
    """
    from il_fly.commands.plot import plot

    with progress() as shown:
        plotted = plot(logs, on_progress=shown)
    if json:
        print_json(plotted)
        return
    for sentence in plotted.left_out[:_REASONS_SHOWN]:
        say(sentence, style="yellow")
    if (more := len(plotted.left_out) - _REASONS_SHOWN) > 0:
        say(f"The page names {more} more.", style="yellow")
    say(plotted.headline)
    say(f"Wrote {plotted.picture} and {plotted.page}")
