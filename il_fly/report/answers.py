"""The opening: what did I save, how sure is that, what fits on a battery, and what next."""

import math

import numpy as np

from il_fly.files.numbers import counted
from il_fly.model.aircraft import Aircraft, Performance, Z, curve_w, performance
from il_fly.model.model import COVERAGE, Estimate, Model
from il_fly.planning.battery import Budget, Verdict
from il_fly.planning.forecast import CRUISE_MPS
from il_fly.planning.summary import Outlook
from il_fly.planning.update import Update
from il_fly.report import words
from il_fly.report.content import Answer, Opening
from il_fly.report.findings import Findings
from il_fly.report.words import change, kilojoules, percent

_SAVED, _SURE = "What did I save?", "How sure is that?"
_BATTERY, _NEXT = "How many laps fit on a battery?", "What should I do next?"
_INTERVAL = f"{100 * COVERAGE:.0f} % interval"


def opening(found: Findings) -> Opening:
    """As much as the folder can answer."""
    if found.update and found.outlook:
        return _after_laps(found, found.update, found.outlook)
    if found.fitted.noisy and (fit := found.fitted.fit):
        headline = (
            f"Power scatters by {100 * fit.noise:.0f} % about any fit, so nothing is claimed."
        )
        return Opening(headline, [Answer(_NEXT, "Check the sensor", "of the battery's current")])
    if found.model:
        return _before_laps(found, found.budget) if found.budget else _of_the_aircraft(found.model)
    fix = Answer(_NEXT, "Fly a whole lap", "with the battery's voltage and current in its log")
    return Opening("No lap can be learned from yet.", [fix])


def _after_laps(found: Findings, update: Update, outlook: Outlook) -> Opening:
    used, ahead = len(found.used), update.forecast
    energy = Estimate(ahead.energy_j, ahead.low_j, ahead.high_j)
    steered = next(lap.steered for lap in reversed(found.laps.values()) if lap.used)
    answers = [
        _saved(outlook, used),
        _sure_of_the_saving(outlook, energy, ahead.duration_s)
        if used > 1 and words.has_saved(outlook)
        else _sure_of_the_lap(energy, ahead.duration_s),
        *_battery_then(_next_step(update, steered), found),
    ]
    return Opening(words.headline(outlook, used), answers)


def _saved(outlook: Outlook, used_laps: int) -> Answer:
    detail = f"The learned speeds are predicted to use {words.baselines(outlook)}."
    if used_laps == 1:
        return Answer(_SAVED, "Too soon to say", "One lap has nothing to be compared with.", detail)
    gist = f"from the first lap to the last{words.alike(outlook)}"
    if words.has_saved(outlook):
        return Answer(_SAVED, percent(words.claimed_percent(outlook)), f"of energy, {gist}", detail)
    return Answer(_SAVED, "No clear saving", gist, detail)


def _sure_of_the_saving(outlook: Outlook, energy: Estimate, duration_s: float) -> Answer:
    saved, margin = words.claimed_percent(outlook), outlook.saving_doubt_percent
    return Answer(
        _SURE,
        f"{saved - margin:.0f} to {saved + margin:.0f} %",
        f"is its {_INTERVAL}, since laps flown alike differ a little",
        f"The next lap is predicted to take {kilojoules(energy.energy_j)} "
        f"({_between(energy)}) and {duration_s:,.0f} s.",
    )


def _sure_of_the_lap(energy: Estimate, duration_s: float) -> Answer:
    return Answer(
        "How sure is the prediction?",
        _between(energy),
        f"is the {_INTERVAL} of the next lap's energy",
        f"It is predicted to take {kilojoules(energy.energy_j)} and {duration_s:,.0f} s.",
    )


def _between(energy: Estimate) -> str:
    return f"{kilojoules(energy.low_j).removesuffix(' kJ')} to {kilojoules(energy.high_j)}"


def battery_sentence(verdict: Verdict) -> str:
    """`check`'s first sentence, and which flight it is about."""
    return f"{verdict.answer} The flight is {verdict.whole.words}."


def _battery_then(step: Answer, found: Findings) -> tuple[Answer, Answer]:
    """`check`'s answer, and the next step, which is never a flight that does not fit."""
    budget, verdict = found.budget, found.verdict
    if found.refusal:
        step = Answer(_NEXT, "Mend the mission", "As it stands, `il-fly check` refuses its flight.")
    if not (budget and verdict):
        return Answer(_BATTERY, "None can be flown", "as the mission stands"), step
    whole, battery = verdict.prediction, budget.mission.battery
    detail = battery_sentence(verdict)
    if budget.laps_per_battery is None:
        figure = f"{whole.mah:,.0f} mAh" if whole.mah else kilojoules(whole.energy.energy_j)
        return Answer(_BATTERY, figure, "for one flight, from arming to touchdown", detail), step
    laps = math.floor(budget.laps_per_battery)
    fit = Answer(
        _BATTERY,
        counted(laps, "lap") if laps else "Not even one",
        f"on {battery.capacity_mah:,.0f} mAh, with the way out and back, above a reserve of "
        f"{battery.reserve_percent:g} %",
        detail,
    )
    if not laps:
        step = Answer(_NEXT, "Shorten the route", "or fit a larger battery")
    elif not verdict.fits:
        step = Answer(_NEXT, "Shorten the plan", "As it stands, it does not fit on a battery.")
    return fit, step._replace(detail=" ".join(budget.remedies(verdict)) or step.detail)


def _next_step(update: Update, steered: bool) -> Answer:
    how = (
        "`il-fly run` flies the learned speeds."
        if steered
        else "`il-fly export` writes the learned speeds into a mission, if that would save energy."
    )
    if update.converged:
        gist = "Learning has converged: more laps will change little."
        return Answer(_NEXT, "Use these speeds", gist, how)
    return Answer(_NEXT, "Fly another lap", "Learning has not converged yet.", how)


def _before_laps(found: Findings, budget: Budget) -> Opening:
    energy = budget.lap.energy(budget.model)
    step = Answer(
        _NEXT,
        "Fly the route",
        "`il-fly run` starts from what is known of the aircraft.",
        "If these logs were meant to be its laps, `il-fly init LOG` makes their route.",
    )
    answers = [
        Answer(_SAVED, "Nothing yet", "There is no lap of this route to learn from."),
        _sure_of_the_lap(energy, budget.lap.flight.duration_s),
        *_battery_then(step, found),
    ]
    headline = (
        "No log is a usable lap of this route. From the aircraft alone, one is predicted to take "
        f"{kilojoules(energy.energy_j)}."
    )
    return Opening(headline, answers)


def _of_the_aircraft(model: Model) -> Opening:
    aircraft, found = model.aircraft, performance(model.aircraft)
    # Logs of watts alone tell no charge, so their battery is counted in watt-hours.
    store, store_wh = ("1,000 mAh", model.pack.volts) if model.pack.volts else ("10 Wh", 10.0)
    hover_min = 60 * store_wh / found.hover_w
    if words.only_hovered(found):
        headline = f"The logs hold no more than a hover, which takes {found.hover_w:,.0f} W."
        lasts = Answer("How long does a battery last?", f"{hover_min:.1f} min", f"on {store}")
        return Opening(headline, [lasts, _next_without_a_route(found)])
    battery = Answer(
        "How far does a battery go?",
        f"{store_wh / found.wh_per_km:.1f} km",
        f"for each {store}, or {hover_min:.1f} min in a hover",
        "That is level flight in calm air, with no take-off, turns or reserve.",
    )
    answers = [*_best_speed(aircraft, found), battery, _next_without_a_route(found)]
    return Opening(_aircraft_headline(found), answers)


def _best_speed(aircraft: Aircraft, found: Performance) -> tuple[Answer, Answer]:
    """The speed for most range, and how well the power there is known."""
    best_mps = found.range_mps or aircraft.top_mps
    (best_w, cruise_w), (sigma_w, _) = curve_w(aircraft, np.array([best_mps, CRUISE_MPS]))
    saving = 100 * (1 - best_w / best_mps * CRUISE_MPS / cruise_w)
    against = (
        f"At {best_mps:.1f} m/s a kilometre is predicted to take {change(saving)} energy than at "
        f"{CRUISE_MPS:g} m/s."
    )
    speed = Answer(
        "Which speed goes furthest?",
        f"{best_mps:.1f} m/s" + ("" if found.range_mps else " or more"),
        f"through the air, at {found.wh_per_km:.1f} Wh/km",
        against if found.covered_mps[0] <= CRUISE_MPS < best_mps else "",
    )
    sure = Answer(
        _SURE,
        f"± {percent(100 * sigma_w / best_w)}",
        f"is the {_INTERVAL} of a typical flight's power at {best_mps:.1f} m/s",
        f"One flight may differ from that by {percent(100 * Z * aircraft.scatter)}, with its "
        "load and its air.",
    )
    return speed, sure


def _next_without_a_route(found: Performance) -> Answer:
    route = "`il-fly init` makes a mission from a plan or a log."
    learn = "With it, `il-fly learn --mission FILE` finds the speeds and the laps that fit."
    if found.range_mps is None:
        gist = f"if that is safe. The logs hold nothing above {found.covered_mps[1]:g} m/s."
        return Answer(_NEXT, "Log a faster flight", gist, f"{route} {learn}")
    return Answer(_NEXT, "Add a route", route, learn)


def _aircraft_headline(found: Performance) -> str:
    if found.range_mps is None:
        return (
            f"Energy per metre is still falling at {found.covered_mps[1]:g} m/s, the fastest "
            "airspeed flown, so the speed for most range is not known yet."
        )
    longest = words.endurance(found)
    return (
        f"This aircraft goes furthest at {found.range_mps:.1f} m/s, and stays up longest "
        f"{longest if longest.startswith('in ') else f'at {longest}'}."
    )
