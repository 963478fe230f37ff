"""One learning update: laps in, the next profile out."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from il_fly.arrays import Floats
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.lap import Lap
from il_fly.methods import Law, Settings
from il_fly.model import paper
from il_fly.model.aircraft import USUAL_LAG_S
from il_fly.model.fit import Fit, fit_flights
from il_fly.model.model import Model
from il_fly.model.motion import Power, Segments
from il_fly.model.steering import steer
from il_fly.planning.bounds import STEP, Airspeeds, Bounds, bounds_after
from il_fly.planning.convergence import (
    arrived,
    converged,
    levelled_off,
    no_worse_than_the_pilot,
    outflown,
)
from il_fly.planning.forecast import Forecast, Trailing, expected, forecast
from il_fly.planning.limiting_causes import ENERGY, Stretch, name_stretches
from il_fly.planning.line.choice import LineChoice, LineChooser
from il_fly.planning.probe import expected_loss, probe_mps
from il_fly.planning.speeds import in_time
from il_fly.route.line import Line

DEADLINE = "deadline"
"""What sets the speed where no cap does, in a lap that is hurried."""
MAX_NOISE = 0.3
"""Power that scatters by more than this share about the fit cannot support a change."""
_OVERRULED = (
    "The law's speeds would miss the deadline, so the pooled method's are used for this lap."
)


@dataclass(frozen=True, eq=False)
class Update:
    """What the laps teach."""

    profile: Profile
    fit: Fit
    model: Model
    bounds: Bounds
    trailing: Trailing
    forecast: Forecast
    stretches: list[Stretch]
    converged: bool
    held: str | None
    """Why the speeds were left as they were, if they were."""
    warnings: tuple[str, ...]
    chooser: LineChooser
    line_note: str | None
    """Which line the profile is on and why, if a free line was asked for."""
    law_s: float | None = None
    """What the paper's law, or the user's, took for its step alone."""


def next_update(
    laps: Sequence[Lap],
    line: Line,
    limits: Limits,
    settings: Settings,
    fit: Fit | None = None,
    model: Model | None = None,
) -> Update:
    """Learn from laps in the order flown, of which at least one is used.

    `fit` may rest on more flights than these laps. `model` is the fit's, under today's conditions.
    """
    used = [lap for lap in laps if lap.used]
    fit = fit or fit_flights([LoggedFlight.of(lap) for lap in used])
    model = model or Model.after(fit)
    bounds_on = partial(bounds_after, laps, limits=limits, air=air_of(fit, model))
    chooser = LineChooser(line, model.cautious_power, limits, bounds_on)
    held, deadline_s, method = _why_held(fit), model.conditions.deadline_s, settings.method

    def trailing_of(profile: Profile) -> Trailing:
        return Trailing(fit, used, used[-1].line.carry(profile.v_mps, profile.line))

    def duration_s(profile: Profile) -> float:
        return expected(model, trailing_of(profile), profile)[1]

    def late(profile: Profile) -> bool:
        return deadline_s is not None and duration_s(profile) > deadline_s

    choice = cheapest = _choose(chooser, laps, settings, held)

    def plan(power: Power) -> LineChoice:
        return _choose(replace(chooser, power=power), laps, settings, held)

    if late(cheapest.profile):
        choice = in_time(plan, lambda each: duration_s(each.profile), chooser.power, deadline_s)
    best, bounds, warnings, law_s = choice.profile, choice.bounds, list[str](), None
    lost = expected_loss(model, best, bounds.ceiling_mps)
    if held:
        profile = _allowed(used[-1].v_star_mps, used[-1], choice, limits)
    elif isinstance(method, Law):
        v_mps, law_s = _by_a_law(used, method)
        profile = _allowed(v_mps, used[-1], choice, limits)
        if no_worse_than_the_pilot(profile, best, used, model, limits) is not profile:
            warnings.append(f"{method.name}'s speeds are predicted to cost more than the pilot's.")
    else:
        if method == "paper":
            v_mps, warnings, law_s = _by_the_paper(used, model, settings)
            profile = _allowed(v_mps, used[-1], choice, limits)
        else:
            probe = probe_mps(model, best, bounds.ceiling_mps, limits, lost, len(used))
            profile = replace(best, probe_mps=probe)
        profile = no_worse_than_the_pilot(profile, best, used, model, limits)
    if not held and late(profile):  # as a probe, a law or the pilot's own speeds may be
        warnings += [_OVERRULED] * (method != "pooled")
        profile = best
    if late(profile):
        warnings.append(_lateness(duration_s(profile), deadline_s, line, limits))

    trailing = trailing_of(profile)
    beyond_limits, there = outflown(used, model, profile, limits), arrived(profile, best)
    free = ENERGY if choice is cheapest else DEADLINE
    settled = there and not (held or beyond_limits or choice.opening)
    return Update(
        profile=steer(profile, laps),
        fit=fit,
        model=model,
        bounds=bounds,
        trailing=trailing,
        forecast=forecast(model, trailing, profile, line, limits, bounds.learned_mps),
        stretches=name_stretches(profile.line, profile.v_mps, bounds, free if there else STEP),
        converged=settled and converged(fit, model, used, profile, bounds, limits, lost),
        held=held,
        warnings=(*warnings, *beyond_limits, *levelled_off(used, profile.v_mps)),
        chooser=chooser,
        line_note=choice.note,
        law_s=law_s,
    )


def air_of(fit: Fit, model: Model) -> Airspeeds:
    """The laps' winds, and the airspeed that other flights than this route's have shown."""
    here = sum(bool(flight.lap or flight.track.commands) for flight in fit.flights)
    felt = (
        (flight.lap, fit.wind_mps(i)) for i, flight in enumerate(fit.flights) if not fit.rough(i)
    )
    return Airspeeds(
        model.wind_mps,
        {lap: wind_mps for lap, wind_mps in felt if lap and wind_mps},
        fit.aircraft.top_mps if fit.aircraft.flights > here else None,
    )


def fastest_lap_s(line: Line, limits: Limits) -> float:
    """At the mission's limits."""
    return float(Segments(line).lap(fastest_within(line, limits.max_mps, limits))[1].sum())


def _lateness(duration_s: float, deadline_s: float | None, line: Line, limits: Limits) -> str:
    return (
        f"The deadline of {deadline_s:g} s is not met: the fastest lap that the laps so far allow "
        f"takes {duration_s:,.1f} s. As they prove more speed, that may fall to "
        f"{min(fastest_lap_s(line, limits), duration_s):,.1f} s, at the mission's limits."
    )


def _why_held(fit: Fit) -> str | None:
    if fit.noise > MAX_NOISE:
        return f"power scatters by {fit.noise:.0%} about any fit, which cannot support a change"
    return None


def _choose(
    chooser: LineChooser, laps: Sequence[Lap], settings: Settings, held: str | None
) -> LineChoice:
    if not settings.free_line:
        return chooser.as_drawn
    if held or settings.method != "pooled":
        who = "the paper's method" if settings.method == "paper" else "a law of your own"
        return chooser.kept("the speeds are held" if held else f"{who} learns only speeds")
    return chooser.as_proven(laps)


def _allowed(v_mps: Floats, lap: Lap, choice: LineChoice, limits: Limits) -> Profile:
    """Speeds at a lap's path points, on the chosen line and within its bounds."""
    line = choice.profile.line
    wish_mps = np.clip(line.carry(v_mps, lap.line), limits.min_mps, choice.bounds.ceiling_mps)
    return Profile.plain(line, fastest_within(line, wish_mps, limits))


def _by_the_paper(
    used: Sequence[Lap], model: Model, settings: Settings
) -> tuple[Floats, list[str], float]:
    """One step of the published law, from the last v* or else from the pilot's best speeds."""
    base, line = used[-1], used[-1].line
    if base.plan_mps is None:
        base = min(used, key=lambda lap: Segments(line).energy_j(model.power, lap.v_star_mps))
    slopes, warnings = paper.SlopeFit(line, used).slopes(base.speed_mps), []
    if paper.gain(settings) * slopes.most_curvature >= 2:
        warnings.append(
            f"χ's gain a b / 4 = {paper.gain(settings):.3g} breaks the paper's bound "
            f"2/M = {2 / slopes.most_curvature:.3g}, so speeds may swing from lap to lap. "
            "Lower learning.chi_a or learning.chi_b."
        )
    v_star_mps, started_s = base.v_star_mps, time.perf_counter()
    v_star_mps = paper.step(v_star_mps, slopes.slope, settings)
    return v_star_mps, warnings, time.perf_counter() - started_s


def _by_a_law(used: Sequence[Lap], law: Law) -> tuple[Floats, float]:
    """One step of a user's law, which must give a finite speed for each path point."""
    import pandas as pd

    def columns(lap: Lap) -> dict[str, Floats]:
        track = lap.flown
        power_w = np.interp(track.t_s + USUAL_LAG_S, track.battery_t_s, track.power_w)
        return {
            "l_m": lap.line.l_m,
            "v_star_mps": lap.v_star_mps,
            "v_mps": lap.speed_mps,
            "power_w": lap.at_points(power_w),
            "cross_track_m": lap.at_points(lap.clearance_m[0]),
        }

    tables, l_m = [pd.DataFrame(columns(lap), copy=True) for lap in used], used[-1].line.l_m
    started_s = time.perf_counter()
    returned = law(tables)
    law_s, wanted = time.perf_counter() - started_s, f"Return a v* for each of {len(l_m)} points."
    try:
        v_mps = np.asarray(returned).squeeze().astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise law.failure(f"returned {returned!r:.80}, which is not speeds. {wanted}") from None
    if v_mps.shape != l_m.shape:
        shape = " × ".join(map(str, v_mps.shape)) or "1"
        raise law.failure(f"returned the wrong length: {shape}. {wanted}")
    if (bad := ~np.isfinite(v_mps)).any():
        where = f"{bad.sum()} of {len(l_m)} points, first at l_m = {l_m[bad][0]:.1f}"
        raise law.failure(f"returned NaN or infinity at {where}. Return finite speeds.")
    return v_mps, law_s
