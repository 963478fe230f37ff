"""`il-fly plot`."""

from pathlib import Path

from il_fly.cli.output import LogsArgument, say


def command(logs: LogsArgument = Path("logs")) -> None:
    """Write summary.png and report.html into the log folder.

    \b
    Example:
      il-fly plot logs
    """
    from il_fly.jobs.plot import plot

    plotted = plot(logs)
    say(plotted.headline)
    say(f"Wrote {plotted.picture} and {plotted.page}")
