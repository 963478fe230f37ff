"""`il-fly check`."""

from dataclasses import astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from il_fly.cli.output import (
    AircraftOption,
    DeadlineOption,
    JsonFlag,
    MassOption,
    WindOption,
    console,
    print_json,
    say,
)
from il_fly.files.numbers import span

if TYPE_CHECKING:
    from il_fly.commands.description import Checked


def command(
    mission: Annotated[Path, typer.Argument(help="The mission file.")],
    plot: Annotated[
        bool, typer.Option("--plot", help="Draw the whole flight, as MISSION.png here.")
    ] = False,
    aircraft: AircraftOption = None,
    wind: WindOption = None,
    laps: Annotated[
        int | None,
        typer.Option(help="Predict this many laps as run flies them, and not the mission's plan."),
    ] = None,
    mass: MassOption = None,
    deadline: DeadlineOption = None,
    json: JsonFlag = False,
) -> None:
    """Validate a mission, with no vehicle. With --aircraft, say whether its flight fits a battery.

    \b
    Examples:
      il-fly check missions/survey.yaml --plot
      il-fly check route.yaml --aircraft flights/aircraft.yaml --wind 5@270 --laps 3
    """
    from il_fly.commands.check import check

    picture = Path(f"{mission.stem}.png") if plot else None
    checked = check(
        mission, plot=picture, aircraft=aircraft, wind=wind, laps=laps, mass=mass, deadline=deadline
    )
    if json:
        print_json(checked)
        return
    show(checked)
    if picture:
        say(f"Wrote {picture}")


def show(checked: "Checked") -> None:
    """Describe a mission."""
    if checked.answer:
        _show_prediction(checked)
    shape = "closed" if checked.closed else "open"
    say(
        f"{checked.name}: {shape} route of {checked.length_m:,.1f} m through "
        f"{checked.points} points",
        style="bold",
    )
    say(
        f"Height {span(checked.height_m)} m above take-off; tube radius {span(checked.radius_m)} m."
    )
    say(
        f"The first lap takes about {checked.first_lap_s:.0f} s, and one at the limits "
        f"{checked.fastest_lap_s:.0f} s."
    )
    say(f"The tightest turn allows {checked.slowest_turn_mps:.1f} m/s.")
    if checked.clearance_m is not None:
        say(f"The line keeps {checked.clearance_m:,.1f} m from the nearest zone.")
    say(checked.run_off)
    for remark in checked.remarks:
        say(remark, style="yellow")


def _show_prediction(checked: "Checked") -> None:
    """The answer, and then the flight by phase."""
    from rich.table import Table

    from il_fly.model.conditions import wind_words
    from il_fly.planning.battery import clock
    from il_fly.report.words import kilojoules, source_sentence

    def energy(*joules: float | None) -> str:
        return "{} (90 % interval {} to {})".format(*(kilojoules(each or 0) for each in joules))

    def charge(mah: float | None) -> str:
        return "?" if mah is None else f"{mah:,.0f}"

    answer, *more = checked.answer
    say(answer, style={True: "bold green", False: "bold red", None: "bold"}[checked.fits])
    wind = wind_words(checked.wind_mps) if checked.wind_mps else "winds like those it has flown in"
    whole = energy(checked.flight_energy_j, checked.flight_low_j, checked.flight_high_j)
    source = source_sentence(checked.power_source or "")
    say(f"That is {checked.flight}, in {wind}: {whole}. {source}")

    table = Table("Phase", box=None)
    for heading in ("Time", "Distance, m", "Energy, kJ", "mAh"):
        table.add_column(heading, justify="right")
    rows = [astuple(phase)[:4] for phase in checked.phases]
    rows.append(("whole flight", *(sum(column) for column in [*zip(*rows, strict=True)][1:])))
    charges = [*(phase.mah for phase in checked.phases), checked.flight_mah]
    for (name, seconds, metres, joules), mah in zip(rows, charges, strict=True):
        table.add_row(name, clock(seconds), f"{metres:,.0f}", f"{joules / 1e3:,.1f}", charge(mah))
    console().print(table)
    for sentence in more:
        say(sentence)

    lap = energy(checked.predicted_energy_j, checked.predicted_low_j, checked.predicted_high_j)
    say(
        f"Predicted lap: {lap}, {charge(checked.predicted_mah)} mAh and "
        f"{checked.predicted_duration_s:.0f} s, at up to {checked.predicted_top_mps:.1f} m/s."
    )
    if laps := checked.laps_per_battery:
        fit = "1 lap fits" if laps == 1 else f"{laps:,} laps fit"
        say(f"{fit} above the reserve, with the take-off, the way out and back, and the landing.")
    elif laps == 0:
        say("Not even one lap fits above the reserve, with the way out and back.")
    say("")
