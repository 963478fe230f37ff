"""`il-fly learn`."""

from pathlib import Path
from typing import Annotated

import typer

from il_fly.cli.output import (
    AircraftOption,
    DeadlineOption,
    JsonFlag,
    LogsArgument,
    WindOption,
    print_json,
    progress,
    warn,
)


def command(
    logs: LogsArgument = Path("logs"),
    mission: Annotated[
        Path | None, typer.Option(help="By default, the folder's mission.yaml.")
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="pooled, paper, or your own module:function. By default, the mission's.",
        ),
    ] = None,
    aircraft: AircraftOption = None,
    wind: WindOption = None,
    mass: Annotated[
        str | None,
        typer.Option(metavar="KG", help="The take-off mass in the logs that state none."),
    ] = None,
    deadline: DeadlineOption = None,
    json: JsonFlag = False,
) -> None:
    """Learn the aircraft, and the next lap's profile, from a log folder.

    With no mission, it learns the aircraft alone.

    \b
    Example:
      il-fly learn logs
    """
    from il_fly.commands.learn import learn

    with progress() as shown:
        learned = learn(
            logs,
            mission=mission,
            method=method,
            aircraft=aircraft,
            wind=wind,
            mass=mass,
            deadline=deadline,
            on_progress=shown,
        )
    for warning in learned.warnings:
        warn(warning)
    if json:
        print_json(learned)
    else:
        from il_fly.cli.tables import show_laps, show_update

        show_laps(learned.laps, learned.power_source)
        show_update(learned)
