"""`il-fly export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from il_fly.cli.output import JsonFlag, LogsArgument, print_json, say, span, warn


def command(
    output: Annotated[Path, typer.Option("--output", "-o", help="A .plan or .waypoints file.")],
    logs: LogsArgument = Path("logs"),
    autopilot: Annotated[
        Literal["px4", "ardupilot"] | None,
        typer.Option(help="By default, the one that flew the logs."),
    ] = None,
    max_items: Annotated[int, typer.Option(help="The most items that the mission may have.")] = 500,
    json: JsonFlag = False,
) -> None:
    """Write the route with its learned speeds, for the autopilot to fly alone.

    \b
    Example:
      il-fly export logs -o learned.plan
    """
    from il_fly.jobs.export import export

    done = export(logs, output, autopilot=autopilot, max_items=max_items)
    for warning in done.warnings:
        warn(warning)
    if json:
        print_json(done)
        return
    say(
        f"Wrote {done.file} for {done.autopilot}: {done.items} items, of which "
        f"{done.speed_changes} "
        f"set the speed ({span(done.speed_mps)} m/s)."
    )
    if done.merging_cost_percent is None:
        say(
            "The energy that merging the profile costs is unknown, as the folder has no usable lap."
        )
    else:
        say(
            f"Merging the profile changes a lap's energy by {done.merging_cost_percent:+.1f} % "
            f"(predicted from {done.power_source or 'logged'} power)."
        )
