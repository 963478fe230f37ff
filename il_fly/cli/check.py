"""`il-fly check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from il_fly.cli.output import JsonFlag, print_json, say, span

if TYPE_CHECKING:
    from il_fly.jobs.check import Checked


def command(
    mission: Annotated[Path, typer.Argument(help="The mission file.")],
    plot: Annotated[
        bool,
        typer.Option(
            "--plot", help="Draw the tube, the line and the run-off, as MISSION.png here."
        ),
    ] = False,
    json: JsonFlag = False,
) -> None:
    """Validate a mission and describe it, with no vehicle.

    \b
    Example:
      il-fly check missions/survey.yaml --plot
    """
    from il_fly.jobs.check import check

    picture = Path(f"{mission.stem}.png") if plot else None
    checked = check(mission, plot=picture)
    if json:
        print_json(checked)
        return
    show(checked)
    if picture:
        say(f"Wrote {picture}")


def show(checked: "Checked") -> None:
    """Describe a mission."""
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
    say(checked.run_off)
    for remark in checked.remarks:
        say(remark, style="yellow")
