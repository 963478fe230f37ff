"""`il-fly check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from il_fly.cli.output import AircraftOption, JsonFlag, WindOption, print_json, say
from il_fly.files.numbers import span

if TYPE_CHECKING:
    from il_fly.commands.description import Checked


def command(
    mission: Annotated[Path, typer.Argument(help="The mission file.")],
    plot: Annotated[
        bool,
        typer.Option(
            "--plot", help="Draw the tube, the line and the run-off, as MISSION.png here."
        ),
    ] = False,
    aircraft: AircraftOption = None,
    wind: WindOption = None,
    json: JsonFlag = False,
) -> None:
    """Validate a mission and describe it, with no vehicle. With --aircraft, predict a lap.

    \b
    Example:
      il-fly check missions/survey.yaml --plot
    """
    from il_fly.commands.check import check

    picture = Path(f"{mission.stem}.png") if plot else None
    checked = check(mission, plot=picture, aircraft=aircraft, wind=wind)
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
    if checked.power_source:
        _show_prediction(checked)
    for remark in checked.remarks:
        say(remark, style="yellow")


def _show_prediction(checked: "Checked") -> None:
    from il_fly.model.wind import wind_words
    from il_fly.report.words import kilojoules, source_sentence

    joules = (checked.predicted_energy_j, checked.predicted_low_j, checked.predicted_high_j)
    energy, low, high = (kilojoules(each or 0) for each in joules)
    wind = wind_words(checked.wind_mps) if checked.wind_mps else "winds like those it has flown in"
    say(
        f"Predicted lap: {energy} (90 % interval {low} to {high}), "
        f"{checked.predicted_mah:,.0f} mAh and {checked.predicted_duration_s:.0f} s, at up to "
        f"{checked.predicted_top_mps:.1f} m/s in {wind}. "
        f"{source_sentence(checked.power_source or '')}",
        style="bold",
    )
    if (laps := checked.laps_per_battery) is None:
        say("Give battery.capacity_mah to see how many laps fit on a battery.")
    elif laps:
        fit = "1 lap fits" if laps == 1 else f"{laps} laps fit"
        say(f"{fit} above the reserve, with the take-off and the landing.", style="bold")
    else:
        say(
            "Not even one lap fits above the reserve, with the take-off and the landing.",
            style="red",
        )
