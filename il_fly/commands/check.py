"""`check`: validates a mission, describes it, and says whether its whole flight fits a battery."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from il_fly.commands.description import Checked, describe
from il_fly.errors import InputError
from il_fly.files.writing import check_output, write_output
from il_fly.flight.link.address import parse_connection
from il_fly.mission.examples import or_example
from il_fly.mission.file import load_with_remarks
from il_fly.mission.model import Mission
from il_fly.mission.rules import check_airspace
from il_fly.model.conditions import Conditions
from il_fly.waypoints.plan import PlanError

if TYPE_CHECKING:
    from il_fly.model.model import Model
    from il_fly.planning.battery import Budget, Verdict
    from il_fly.planning.whole import WholeFlight
    from il_fly.waypoints.itinerary import Itinerary

MAX_LAPS = 1_000_000


def check(
    mission: Path | str,
    *,
    plot: Path | str | None = None,
    aircraft: Path | str | None = None,
    wind: str | None = None,
    laps: int | None = None,
    mass: str | float | None = None,
    deadline: str | float | None = None,
) -> Checked:
    """Validate a mission file, with no vehicle. `plot` names a picture of the flight to draw.

    With an `aircraft` file it predicts the whole flight: `laps` as `run` would fly them, or else
    the mission's plan as its autopilot flies it, or else one lap.
    """
    conditions = Conditions.parse(wind=wind, mass=mass, deadline=deadline)
    if laps is not None and not (isinstance(laps, int) and 1 <= laps <= MAX_LAPS):
        raise InputError(f"--laps is {laps}. Give a whole number from 1 to {MAX_LAPS:,}.")
    loaded, remarks = load_with_remarks(file := or_example(mission))
    inputs = [file, aircraft, *loaded.files]
    if plot is not None:
        check_output(Path(plot), inputs)
    parse_connection(loaded.connection)
    checked = describe(loaded, (*remarks, *check_airspace(loaded)))
    conditions = replace(conditions, deadline_s=conditions.deadline_s or loaded.speed.deadline_s)
    if aircraft is None:
        given = {"--wind": wind, "--mass": mass, "--laps": laps}
        if unused := [flag for flag, value in given.items() if value is not None]:
            remark = f"To predict the flight for {' and '.join(unused)}, add --aircraft FILE."
            checked = _with_remarks(checked, [remark])
        if not (loaded.airspace or plot or conditions.deadline_s):
            return checked

    # The model and the planners are slow to import, and a bare check needs neither.
    from il_fly.commands.fitting import model_for
    from il_fly.planning.battery import Budget
    from il_fly.planning.speeds import refuse_if_late

    budget, verdict = None, None
    if aircraft is None:
        refuse_if_late(checked.fastest_lap_s, conditions.deadline_s)
        whole = unpriced_flight(loaded, laps)
    else:
        budget = Budget(model_for(None, loaded, aircraft, conditions), loaded)
        refuse_if_late(budget.lap.flight.duration_s, conditions.deadline_s)
        itinerary, edited = plan_to_fly(loaded, budget.model) if laps is None else (None, [])
        verdict = budget.verdict(None if itinerary else laps or 1, itinerary)
        checked = _predicted(_with_remarks(checked, edited), budget, verdict, laps)
        whole = verdict.whole
    if plot is not None:  # before any refusal, since the picture shows its cause
        from il_fly.report.pictures import flight_png

        picture = flight_png(whole, verdict, budget.energy_against_time() if budget else None)
        checked = _with_remarks(checked, write_output(Path(plot), picture, inputs))
    return _with_remarks(checked, whole.clear())


def plan_to_fly(mission: Mission, model: "Model | None") -> tuple["Itinerary | None", list[str]]:
    """The plan that `export` starts from, with the mission's edits and detours, and remarks.

    None if there is no plan, or it cannot follow the edits.
    """
    from il_fly.exporting.source import source_of
    from il_fly.planning.autopilots import autopilot_for

    if not (mission.itinerary and mission.itinerary.legs and (origin := mission.path.origin)):
        return None, []
    try:
        autopilot = autopilot_for(mission, model)
        return source_of(mission, origin, autopilot, mission.speed.start_mps, model).itinerary, []
    except PlanError as error:
        if mission.itinerary.refusals:  # which `describe` has named
            return mission.itinerary, []
        return None, [f"The flight is one lap of `run`, since {error}."]


def unpriced_flight(mission: Mission, laps: int | None = None) -> "WholeFlight":
    """The path of the flight that `check` predicts, which needs no aircraft."""
    from il_fly.guidance.profile import Profile
    from il_fly.planning.autopilots import rules_for
    from il_fly.planning.steered import Journey
    from il_fly.planning.whole import WholeFlight

    if itinerary := None if laps else plan_to_fly(mission, None)[0]:
        return WholeFlight.of_plan(mission, itinerary, rules_for(mission, None))
    first = Profile.steady(mission.line, mission.speed.start_mps, mission.limits)
    return WholeFlight.of_run(Journey.of(mission, None, first), laps or 1)


def _with_remarks(checked: Checked, remarks: Sequence[str]) -> Checked:
    return replace(checked, remarks=(*checked.remarks, *remarks))


def _predicted(checked: Checked, budget: "Budget", verdict: "Verdict", laps: int | None) -> Checked:
    model, whole, lap = budget.model, verdict.prediction, budget.lap
    lap_energy, laps_fit = lap.energy(model), budget.run_laps if laps else budget.laps_per_battery
    return replace(
        _with_remarks(checked, [*model.warnings, *budget.advice()]),
        predicted_energy_j=lap_energy.energy_j,
        predicted_low_j=lap_energy.low_j,
        predicted_high_j=lap_energy.high_j,
        predicted_duration_s=lap.flight.duration_s,
        predicted_top_mps=float(lap.profile.v_mps.max()),
        predicted_mah=whole.mah and lap_energy.energy_j * whole.mah / whole.energy.energy_j,
        laps_per_battery=None if laps_fit is None else math.floor(laps_fit),
        power_source=model.power_source,
        wind_mps=model.conditions.wind_mps,
        flight_energy_j=whole.energy.energy_j,
        flight_low_j=whole.energy.low_j,
        flight_high_j=whole.energy.high_j,
        flight_duration_s=whole.duration_s,
        fits=verdict.fits,
        landing_percent=verdict.landing_percent,
        flight=verdict.whole.words,
        flight_mah=whole.mah,
        answer=(verdict.answer, *verdict.remarks, *budget.remedies(verdict)),
        phases=whole.phases,
        wind_limit_mps=verdict.wind_limit_mps if verdict.fits else None,
    )
