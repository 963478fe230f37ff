"""`check`: validates a mission and describes it."""

from dataclasses import replace
from pathlib import Path

from il_fly.commands.description import Checked, describe
from il_fly.flight.link.address import parse_connection
from il_fly.mission.examples import or_example
from il_fly.mission.file import load_with_remarks
from il_fly.model.wind import parse_wind

_NO_USE_FOR_WIND = "To predict a lap in that wind, add --aircraft FILE."


def check(
    mission: Path | str,
    *,
    plot: Path | str | None = None,
    aircraft: Path | str | None = None,
    wind: str | None = None,
) -> Checked:
    """Validate a mission file, with no vehicle. `plot` names a picture of its tube to draw.

    With an `aircraft` file it predicts a lap, in the `wind` if one is given.
    """
    loaded, remarks = load_with_remarks(or_example(mission))
    parse_connection(loaded.connection)
    checked = describe(loaded, remarks)
    if aircraft is not None:
        from il_fly.commands.prediction import predicted

        checked = predicted(checked, loaded, aircraft, wind)
    elif wind is not None:
        parse_wind(wind)
        checked = replace(checked, remarks=(*checked.remarks, _NO_USE_FOR_WIND))
    if plot is not None:
        from il_fly.report.picture.plan import draw_plan

        draw_plan(loaded, Path(plot))
    return checked
