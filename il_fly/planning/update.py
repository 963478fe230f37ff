"""One learning update: laps in, the next profile out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from il_fly.arrays import Floats
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.lap import Lap
from il_fly.methods import Settings
from il_fly.model import paper
from il_fly.model.conditions import Wind
from il_fly.model.fit import Fit, fit_flights
from il_fly.model.model import Model
from il_fly.model.motion import Segments
from il_fly.model.steering import steer
from il_fly.planning.bounds import STEP, Airspeeds, Bounds, bounds_after
from il_fly.planning.convergence import arrived, converged
from il_fly.planning.forecast import Forecast, Trailing, forecast
from il_fly.planning.limiting_causes import ENERGY, Stretch, name_stretches
from il_fly.planning.line.choice import LineChoice, LineChooser
from il_fly.planning.pilots_speeds import as_flown_mps, levelled_off, outflown
from il_fly.planning.probe import doubt, probe_mps
from il_fly.route.line import Line

MAX_NOISE = 0.3
"""Power that scatters by more than this share about the fit cannot support a change."""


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


def next_update(
    laps: Sequence[Lap],
    line: Line,
    limits: Limits,
    settings: Settings,
    fit: Fit | None = None,
    wind_mps: Wind | None = None,
) -> Update:
    """Learn from laps in the order flown, of which at least one is used.

    `fit` may rest on more flights than these laps. `wind_mps` is a forecast to plan for.
    """
    used = [lap for lap in laps if lap.used]
    fit = fit or fit_flights([LoggedFlight.of(lap) for lap in used])
    known = Model.after(fit).in_wind(wind_mps)
    bounds_on = partial(bounds_after, laps, limits=limits, air=air_of(fit, known))
    chooser = LineChooser(line, known.power, limits, bounds_on)
    held = _why_held(fit)
    choice = _choose(chooser, laps, settings, held=held is not None)
    best, bounds = choice.profile, choice.bounds
    lost = doubt(known, best, bounds.ceiling_mps)

    if held:
        profile, warnings = _allowed(used[-1].v_star_mps, used[-1], choice, limits), list[str]()
    else:
        profile, warnings = _next_profile(used, known, choice, limits, settings, lost)

    trailing = Trailing(fit, used, used[-1].line.carry(profile.v_mps, profile.line))
    beyond_limits, there = outflown(used, known, profile, limits), arrived(profile, best)
    settled = there and not (held or beyond_limits or choice.opening)
    return Update(
        profile=steer(profile, laps),
        fit=fit,
        model=known,
        bounds=bounds,
        trailing=trailing,
        forecast=forecast(known, trailing, profile, line, limits, bounds.learned_mps),
        stretches=name_stretches(profile.line, profile.v_mps, bounds, ENERGY if there else STEP),
        converged=settled and converged(fit, known, used, profile, bounds, limits, lost),
        held=held,
        warnings=(*warnings, *beyond_limits, *levelled_off(used, profile.v_mps)),
        chooser=chooser,
        line_note=choice.note,
    )


def air_of(fit: Fit, known: Model) -> Airspeeds:
    """The laps' winds, and the airspeed that other flights than this route's have shown."""
    here = sum(bool(flight.lap or flight.track.commands) for flight in fit.flights)
    felt = (
        (flight.lap, fit.wind_mps(i)) for i, flight in enumerate(fit.flights) if not fit.rough(i)
    )
    return Airspeeds(
        known.wind_mps,
        {lap: wind_mps for lap, wind_mps in felt if lap and wind_mps},
        fit.aircraft.top_mps if fit.aircraft.flights > here else None,
    )


def _why_held(fit: Fit) -> str | None:
    if fit.noise > MAX_NOISE:
        return f"power scatters by {fit.noise:.0%} about any fit, which cannot support a change"
    return None


def _choose(
    chooser: LineChooser, laps: Sequence[Lap], settings: Settings, held: bool
) -> LineChoice:
    if not settings.free_line:
        return chooser.as_drawn
    if held or settings.method == "paper":
        why = "the speeds are held" if held else "the paper's method learns only speeds"
        return chooser.kept(why)
    return chooser.as_proven(laps)


def _next_profile(
    used: Sequence[Lap],
    known: Model,
    choice: LineChoice,
    limits: Limits,
    settings: Settings,
    lost: float,
) -> tuple[Profile, list[str]]:
    """What the method would fly next, and its warnings."""
    best, warnings = choice.profile, list[str]()
    if settings.method == "paper":
        v_mps, warnings = _by_the_paper(used, known, settings)
        profile = _allowed(v_mps, used[-1], choice, limits)
    else:
        probe = probe_mps(known, best, choice.bounds.ceiling_mps, limits, lost, len(used))
        profile = replace(best, probe_mps=probe)
    return _no_worse_than_the_pilot(profile, best, used, known, limits), warnings


def _allowed(v_mps: Floats, lap: Lap, choice: LineChoice, limits: Limits) -> Profile:
    """Speeds at a lap's path points, on the chosen line and within its bounds."""
    line = choice.profile.line
    wish_mps = np.clip(line.carry(v_mps, lap.line), limits.min_mps, choice.bounds.ceiling_mps)
    return Profile.plain(line, fastest_within(line, wish_mps, limits))


def _by_the_paper(
    used: Sequence[Lap], known: Model, settings: Settings
) -> tuple[Floats, list[str]]:
    """One step of the published law, from the last v* or else from the pilot's best speeds."""
    base, line = used[-1], used[-1].line
    if base.plan_mps is None:
        base = min(used, key=lambda lap: Segments(line).energy_j(known.power, lap.v_star_mps))
    slopes, warnings = paper.SlopeFit(line, used).slopes(base.speed_mps), []
    if paper.gain(settings) * slopes.most_curvature >= 2:
        warnings.append(
            f"χ's gain a b / 4 = {paper.gain(settings):.3g} breaks the paper's bound "
            f"2/M = {2 / slopes.most_curvature:.3g}, so speeds may swing from lap to lap. "
            "Lower learning.chi_a or learning.chi_b."
        )
    return paper.step(base.v_star_mps, slopes.slope, settings), warnings


def _no_worse_than_the_pilot(
    profile: Profile,
    best: Profile,
    used: Sequence[Lap],
    known: Model,
    limits: Limits,
) -> Profile:
    """The profile, or failing that without its probe, or failing that the pilot's own speeds."""
    drawn = used[-1].line
    flown_mps = as_flown_mps(used, known, drawn.carry(best.v_mps, best.line))
    if flown_mps is None:
        return profile
    own = Profile.plain(drawn, fastest_within(drawn, np.maximum(flown_mps, limits.min_mps), limits))

    def cost_j(each: Profile) -> float:
        return Segments(each.line).energy_j(known.power, each.v_mps + each.probe_mps)

    options = (profile, Profile.plain(profile.line, profile.v_mps))
    return next((each for each in options if cost_j(each) <= cost_j(own)), own)
