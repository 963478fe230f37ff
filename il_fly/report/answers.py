"""The opening: what did I save, how sure is that, what fits on a battery, and what next."""

import numpy as np

from il_fly.mission.model import Mission
from il_fly.model.aircraft import Aircraft
from il_fly.model.curve import Performance, Z, curve_w, performance
from il_fly.model.model import COVERAGE, Estimate, Model
from il_fly.planning.battery import laps_that_fit, milliamp_hours
from il_fly.planning.forecast import CRUISE_MPS
from il_fly.planning.summary import Outlook
from il_fly.planning.unflown import Prediction, predict
from il_fly.planning.update import Update
from il_fly.report import words
from il_fly.report.content import Answer, Opening
from il_fly.report.findings import Findings
from il_fly.report.words import change, counted, kilojoules, percent

_SAVED, _SURE = "What did I save?", "How sure is that?"
_BATTERY, _NEXT = "How many laps fit on a battery?", "What should I do next?"
_INTERVAL = f"{100 * COVERAGE:.0f} % interval"


def opening(found: Findings) -> Opening:
    """As much as the folder can answer."""
    mission, known = found.mission, found.known
    if mission and found.update and found.outlook:
        return _after_laps(found, mission, found.update, found.outlook)
    if found.noise:
        headline = (
            f"Power scatters by {100 * found.noise:.0f} % about any fit, so nothing is claimed."
        )
        return Opening(headline, [Answer(_NEXT, "Check the sensor", "of the battery's current")])
    if known:
        return _before_laps(mission, known) if mission else _of_the_aircraft(known)
    fix = Answer(_NEXT, "Fly a whole lap", "with the battery's voltage and current in its log")
    return Opening("No lap can be learned from yet.", [fix])


def _after_laps(found: Findings, mission: Mission, update: Update, outlook: Outlook) -> Opening:
    used, ahead = [lap for lap in found.laps.values() if lap.used], update.forecast
    energy = Estimate(ahead.energy_j, ahead.low_j, ahead.high_j)
    predicted = Prediction(energy, ahead.duration_s, float(update.profile.v_mps.max()), False)
    answers = [
        _saved(outlook, len(used)),
        _sure_of_the_saving(outlook, predicted)
        if len(used) > 1 and words.has_saved(outlook)
        else _sure_of_the_lap(predicted),
        *_battery_then(_next_step(update, used[-1].steered), mission, update.model, predicted),
    ]
    return Opening(words.headline(outlook, len(used)), answers)


def _saved(outlook: Outlook, used_laps: int) -> Answer:
    detail = f"The learned speeds are predicted to use {words.baselines(outlook)}."
    if used_laps == 1:
        return Answer(_SAVED, "Too soon to say", "One lap has nothing to be compared with.", detail)
    gist = f"from the first lap to the last{words.alike(outlook)}"
    if words.has_saved(outlook):
        return Answer(_SAVED, percent(words.claimed_percent(outlook)), f"of energy, {gist}", detail)
    return Answer(_SAVED, "No clear saving", gist, detail)


def _sure_of_the_saving(outlook: Outlook, predicted: Prediction) -> Answer:
    saved, doubt = words.claimed_percent(outlook), outlook.saving_doubt_percent
    return Answer(
        _SURE,
        f"{saved - doubt:.0f} to {saved + doubt:.0f} %",
        f"is its {_INTERVAL}, since laps flown alike differ a little",
        f"The next lap is predicted to take {kilojoules(predicted.energy.energy_j)} "
        f"({_between(predicted.energy)}) and {predicted.duration_s:,.0f} s.",
    )


def _sure_of_the_lap(predicted: Prediction) -> Answer:
    energy = predicted.energy
    return Answer(
        "How sure is the prediction?",
        _between(energy),
        f"is the {_INTERVAL} of the next lap's energy",
        f"It is predicted to take {kilojoules(energy.energy_j)} and {predicted.duration_s:,.0f} s.",
    )


def _between(energy: Estimate) -> str:
    return f"{kilojoules(energy.low_j).removesuffix(' kJ')} to {kilojoules(energy.high_j)}"


def _battery_then(
    step: Answer, mission: Mission, known: Model, predicted: Prediction
) -> tuple[Answer, Answer]:
    """The laps that fit, and the next step, which is never to fly a lap that does not."""
    battery, energy = mission.battery, predicted.energy
    lap_mah = f"{milliamp_hours(known, energy.energy_j):,.0f} mAh"
    if battery.usable_mah is None:
        gist = "is predicted. Set `battery.capacity_mah` to count the laps."
        return Answer(_BATTERY, f"{lap_mah} a lap", gist), step
    laps = laps_that_fit(known, mission.line, mission.limits, predicted, battery.usable_mah)
    way_back = "" if mission.line.tube.closed else ", and the way back after each lap"
    fit = Answer(
        _BATTERY,
        counted(laps, "lap") if laps else "Not even one",
        f"on {battery.capacity_mah:,.0f} mAh, above a reserve of {battery.reserve_percent:g} %",
        f"A lap is predicted to take {lap_mah}. The count takes each at the top of its interval, "
        f"with one take-off and landing{way_back}.",
    )
    return fit, step if laps else Answer(_NEXT, "Shorten the route", "or fit a larger battery")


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


def _before_laps(mission: Mission, known: Model) -> Opening:
    predicted = predict(known, mission.line, mission.limits, mission.settings.free_line)
    step = Answer(
        _NEXT,
        "Fly the route",
        "`il-fly run` starts from what is known of the aircraft.",
        "If these logs were meant to be its laps, `il-fly init LOG` makes their route.",
    )
    answers = [
        Answer(_SAVED, "Nothing yet", "There is no lap of this route to learn from."),
        _sure_of_the_lap(predicted),
        *_battery_then(step, mission, known, predicted),
    ]
    headline = (
        "No log is a usable lap of this route. From the aircraft alone, one is predicted to take "
        f"{kilojoules(predicted.energy.energy_j)}."
    )
    return Opening(headline, answers)


def _of_the_aircraft(known: Model) -> Opening:
    aircraft, found = known.aircraft, performance(known.aircraft)
    hover_min = 60 * aircraft.volts / found.hover_w  # on one amp-hour
    if words.only_hovered(found):
        headline = f"The logs hold no more than a hover, which takes {found.hover_w:,.0f} W."
        lasts = Answer("How long does a battery last?", f"{hover_min:.1f} min", "on 1,000 mAh")
        return Opening(headline, [lasts, _next_without_a_route(found)])
    battery = Answer(
        "How far does a battery go?",
        f"{1000 / found.mah_per_km:.1f} km",
        f"for each 1,000 mAh, or {hover_min:.1f} min in a hover",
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
