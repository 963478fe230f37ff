"""One learning update: laps in, the next profile out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from il_fly.arrays import Floats
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.laps.lap import Lap
from il_fly.learning import paper
from il_fly.learning.fit import Fit, fit_power
from il_fly.learning.motion import Segments
from il_fly.learning.steering import steer
from il_fly.methods import Settings
from il_fly.planning.bounds import STEP, bounds_after
from il_fly.planning.forecast import Forecast, forecast
from il_fly.planning.probe import doubt, probe_mps
from il_fly.planning.speeds import plan_speeds
from il_fly.planning.stretches import ENERGY, Stretch, name_stretches
from il_fly.tube.line import Line

MAX_LAPS = 100
"""Only the newest laps are fitted. Older ones would add time and no knowledge."""
_SETTLED = 0.005  # of a lap's energy: what is left to gain, and what doubt may cost
_SETTLED_UNSTEERED = 0.01
_MAX_NOISE = 0.3


@dataclass(frozen=True, eq=False)
class Lesson:
    """What the laps teach."""

    profile: Profile
    fit: Fit
    forecast: Forecast
    stretches: list[Stretch]
    converged: bool
    held: str | None
    """Why the speeds were left as they were, if they were."""
    warnings: tuple[str, ...]


def learn_lesson(laps: Sequence[Lap], line: Line, limits: Limits, settings: Settings) -> Lesson:
    """Learn from laps in the order flown, of which at least one is used."""
    used = [lap for lap in laps if lap.used][-MAX_LAPS:]
    bounds, fit = bounds_after(laps, line, limits), fit_power(used)
    ceiling_mps, segments = bounds.ceiling_mps, Segments(line)

    def allowed(v_mps: Floats) -> Floats:
        return fastest_within(line, np.clip(v_mps, limits.min_mps, ceiling_mps), limits)

    # Laps that il-fly did not steer have no v*, and may not be in order: the best stands for it.
    steered = used[-1].plan_mps is not None
    base = used[-1] if steered else min(used, key=lambda lap: lap.energy_j or np.inf)
    before_mps = base.v_star_mps
    held, warnings = None, []
    v_mps = best_mps = plan_speeds(line, fit.model, ceiling_mps, limits)
    if fit.noise > _MAX_NOISE:
        v_mps = allowed(before_mps)
        held = f"power scatters by {fit.noise:.0%} about any fit, which cannot support a change"
    elif settings.method == "paper":
        slopes = paper.SlopeFit(line, used).slopes(base.speed_mps)
        v_mps = allowed(paper.step(before_mps, slopes.slope, settings))
        if paper.gain(settings) * slopes.most_curvature >= 2:
            warnings.append(
                f"χ's gain a b / 4 = {paper.gain(settings):.3g} breaks the paper's bound "
                f"2/M = {2 / slopes.most_curvature:.3g}, so speeds may swing from lap to lap. "
                "Lower learning.chi_a or learning.chi_b."
            )
    lost = doubt(fit, line, best_mps, ceiling_mps)
    probe = np.zeros_like(v_mps)
    if settings.method == "pooled" and not held:
        probe = probe_mps(fit, line, v_mps, ceiling_mps, limits, lost)
    profile = steer(replace(Profile.plain(line, v_mps), probe_mps=probe), laps)

    warnings += _levelled_off(used, v_mps)
    tried_mps = before_mps if steered else base.likely_plan_mps(v_mps)
    tried_j = segments.energy_j(fit.model, allowed(tried_mps))
    gain = abs(1 - segments.energy_j(fit.model, v_mps) / tried_j)
    settled = gain < (_SETTLED if steered else _SETTLED_UNSTEERED) and lost < _SETTLED
    stepping = np.mean(v_mps > 0.98 * bounds.caps_mps[STEP]) > 0.05
    # The paper's law walks to the minimum in small steps, and may not be there yet.
    arrived = np.mean(np.abs(v_mps - best_mps)) < 0.1 * v_mps.mean()
    return Lesson(
        profile,
        fit,
        forecast(fit, used, base, profile, ceiling_mps, limits),
        name_stretches(line, v_mps, bounds, ENERGY if arrived else STEP),
        converged=bool(settled and arrived and not stepping and not held and len(used) > 1),
        held=held,
        warnings=tuple(warnings),
    )


def _levelled_off(used: Sequence[Lap], v_mps: Floats) -> list[str]:
    """Another program's log does not say what was asked for, so a limit can only be suspected."""
    tops_mps = [lap.speed_mps.max() for lap in used[-3:] if lap.plan_mps is None]
    if len(tops_mps) < 3:
        return []
    early, before, last = tops_mps
    if abs(last - before) < 0.3 and early + 1 < last < v_mps.max() - 1:
        return [
            f"The last two laps both levelled off at {last:.1f} m/s. If their missions asked for "
            "more, the vehicle or its autopilot goes no faster: set speed.max_mps to that."
        ]
    return []
