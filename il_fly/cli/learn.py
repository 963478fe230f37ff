"""`il-fly learn`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from il_fly.cli.output import JsonFlag, LogsArgument, print_json, warn


def command(
    logs: LogsArgument = Path("logs"),
    mission: Annotated[
        Path | None, typer.Option(help="By default, the folder's mission.yaml.")
    ] = None,
    method: Annotated[
        Literal["pooled", "paper"] | None, typer.Option(help="By default, the mission's.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Read every log in the folder and write the next lap's profile.

    \b
    Example:
      il-fly learn logs
    """
    from il_fly.jobs.learn import learn

    learned = learn(logs, mission=mission, method=method)
    for warning in learned.warnings:
        warn(warning)
    if json:
        print_json(learned)
    else:
        from il_fly.cli.tables import show_laps, show_lesson

        show_laps(learned.laps, learned.power_source)
        show_lesson(learned)
