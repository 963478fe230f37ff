"""`il-fly export`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from il_fly.cli.output import (
    AircraftOption,
    JsonFlag,
    MassOption,
    WindOption,
    console,
    print_json,
    say,
    warn,
)
from il_fly.files.numbers import span
from il_fly.files.text import printable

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
    mass: MassOption = None,
    deadline: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="For the whole mission, such as 90, 1:30 or 4min."),
    ] = None,
    split: Annotated[
        bool, typer.Option("--split", help="Cut it into flights that each fit a battery.")
    ] = False,
    json: JsonFlag = False,
) -> None:
    """Write a mission that does the same job for less energy.

    The autopilot flies it alone, with no companion computer.

    \b
    Examples:
      il-fly export logs -o better.plan
      il-fly export --mission new.yaml --aircraft logs/aircraft.yaml --wind 5@270 -o new.plan
      il-fly export logs --split -o survey.plan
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
        mass=mass,
        deadline=deadline,
        split=split,
    )
    for warning in done.warnings:
        warn(warning)
    if json:
        print_json(done)
    else:
        _show(done)


def _show(done: "Exported") -> None:
    from il_fly.autopilots import FIRMWARES
    from il_fly.model.conditions import wind_words

    flown = f"as {FIRMWARES[done.autopilot].name} flies it in {wind_words(done.wind_mps)}"
    say(f"The whole flight, {flown}, predicted from {done.power_source or 'logged'} power:")
    _compare(done)
    say(_saving(done))
    for line in (*done.changes, *done.limited_by):
        say(f"  {line}")
    if len(done.parts) > 1:
        _show_parts(done)
    else:
        say(f"Wrote {done.file}.")
    say(done.answer, style="bold red" if done.fits is False else "bold")


def _saving(done: "Exported") -> str:
    saved = 1 - done.mission_energy_j / done.before_energy_j
    percent = f"{100 * abs(saved):.{int(abs(saved) < 0.1)}f} %"
    if len(done.parts) > 1:
        than = "less" if saved > 0 else "more"
        return f"With their ways out and home, the parts together take {percent} {than}."
    if done.saves and saved > 0:
        return f"The export should save {percent}."
    if done.deadline_s and saved < 0 and done.mission_duration_s < done.before_duration_s:
        return f"Meeting the deadline costs {percent} more than the plan as it came."
    but = ", but to keep the mission's limits" * (saved != 0)
    why = ":" if done.limited_by else ". They are already near the best that its legs allow."
    return f"No saving is predicted, so the speeds were left alone{but}{why}"


def _compare(done: "Exported") -> None:
    was = (done.before_energy_j, done.before_low_j, done.before_high_j, done.before_duration_s)
    now = (done.mission_energy_j, done.mission_low_j, done.mission_high_j, done.mission_duration_s)
    name = "As it came" if done.from_plan else "Bare route"
    rows = [
        (name, *_cells(*was), span(done.before_speed_mps), str(done.before_items)),
        ("Exported", *_cells(*now), span(done.speed_mps), str(done.items)),
    ]
    charges = (
        _charge(done.before_mah, done.before_landing_percent),
        _charge(done.mission_mah, done.landing_percent),
    )
    headings = ("", "kJ", "90 % within", "time", "m/s", "items", "mAh", "left")
    _table(headings, [(*row, *charge) for row, charge in zip(rows, charges, strict=True)])


def _show_parts(done: "Exported") -> None:
    from il_fly.planning.battery import clock

    rows = [
        (
            part.file.name,
            *(f"{joules / 1e3:,.1f}" for joules in (part.mission_energy_j, part.mission_high_j)),
            clock(part.mission_duration_s),
            str(part.items),
            *_charge(part.mission_mah, part.landing_percent),
        )
        for part in done.parts
    ]
    _table(("", "kJ", "at most", "time", "items", "mAh", "left"), rows)
    say("Nobody drew these ways. Check the ground under each:")
    for part in done.parts:
        for way in part.new_ways:
            say(f"  {part.file.name}: {way}")
    say(f"Wrote {done.file} to {done.parts[-1].file.name}, and their picture, {done.picture}.")


def _table(headings: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> None:
    from rich.table import Column, Table

    columns = (Column(heading, justify="right" if heading else "left") for heading in headings)
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*map(printable, row))
    console().print(table)


def _cells(energy_j: float, low_j: float, high_j: float, seconds: float) -> tuple[str, ...]:
    from il_fly.planning.battery import clock

    return f"{energy_j / 1e3:,.1f}", f"{low_j / 1e3:,.1f} to {high_j / 1e3:,.1f}", clock(seconds)


def _charge(mah: float | None, percent: float | None) -> tuple[str, str]:
    return f"{mah:,.0f}" if mah else "?", "?" if percent is None else f"{percent:.0f} %"
