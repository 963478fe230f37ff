"""`il-fly export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from il_fly.cli.output import (
    AircraftOption,
    JsonFlag,
    WindOption,
    console,
    print_json,
    say,
    warn,
)
from il_fly.files.numbers import span

if TYPE_CHECKING:
    from il_fly.commands.export import Exported


def command(
    output: Annotated[Path, typer.Option("--output", "-o", help="A .plan or .waypoints file.")],
    logs: Annotated[Path | None, typer.Argument(help="The log folder. By default, logs.")] = None,
    mission: Annotated[
        Path | None, typer.Option(help="The mission to export. By default, the folder's.")
    ] = None,
    aircraft: AircraftOption = None,
    wind: WindOption = None,
    autopilot: Annotated[
        Literal["px4", "ardupilot"] | None,
        typer.Option(help="By default, the one that flew the logs."),
    ] = None,
    max_items: Annotated[
        int | None,
        typer.Option(help="The most items to write. By default 500, or 20 more than the plan has."),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Write a mission that does the same job for less energy.

    The autopilot flies it alone, with no companion computer.

    \b
    Examples:
      il-fly export logs -o better.plan
      il-fly export --mission new.yaml --aircraft logs/aircraft.yaml --wind 5@270 -o new.plan
    """
    from il_fly.commands.export import export

    done = export(
        logs,
        output,
        autopilot=autopilot,
        max_items=max_items,
        mission=mission,
        aircraft=aircraft,
        wind=wind,
    )
    for warning in done.warnings:
        warn(warning)
    if json:
        print_json(done)
    else:
        _show(done)


def _show(done: "Exported") -> None:
    from il_fly.model.wind import wind_words
    from il_fly.waypoints.plan import AUTOPILOT_NAMES

    flown = f"as {AUTOPILOT_NAMES[done.autopilot]} flies it in {wind_words(done.wind_mps)}"
    say(f"The whole flight, {flown}, predicted from {done.power_source or 'logged'} power:")
    _compare(done)
    saved = 1 - done.mission_energy_j / done.before_energy_j
    if not done.saves:
        but = ", but to keep the mission's limits" * (saved != 0)
        say(f"No saving is predicted, so the speeds were left alone{but}.")
    elif saved > 0:
        say(f"The export should save {100 * saved:.{int(saved < 0.1)}f} %.")
    for change in done.changes:
        say(f"  {change}")
    say(f"Wrote {done.file}.")


def _compare(done: "Exported") -> None:
    from rich.table import Table

    table = Table("", box=None, pad_edge=False)
    for heading in ("energy, kJ", "90 % within", "time", "speeds, m/s", "items"):
        table.add_column(heading, justify="right")
    was = (done.before_energy_j, done.before_low_j, done.before_high_j, done.before_duration_s)
    now = (done.mission_energy_j, done.mission_low_j, done.mission_high_j, done.mission_duration_s)
    table.add_row(
        "As it came" if done.from_plan else "The bare route",
        *_cells(*was),
        span(done.before_speed_mps),
        str(done.before_items),
    )
    table.add_row("Exported", *_cells(*now), span(done.speed_mps), str(done.items))
    console().print(table)


def _cells(energy_j: float, low_j: float, high_j: float, seconds: float) -> tuple[str, ...]:
    minutes, rest_s = divmod(round(seconds), 60)
    interval = f"{low_j / 1e3:,.1f} to {high_j / 1e3:,.1f}"
    return f"{energy_j / 1e3:,.1f}", interval, f"{minutes}:{rest_s:02d}"
