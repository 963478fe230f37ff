"""Names what limits the speed on each part of the route, and what each limit costs."""

from dataclasses import dataclass, replace

import numpy as np

from il_fly.arrays import Bools, Floats, midpoints
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.model.model import Model
from il_fly.model.motion import Motion, Segments
from il_fly.planning.bounds import ENDS, STEP, VEHICLE, Bounds, first_bounds
from il_fly.route.line import Line

ENERGY = "energy minimum"
_AT_CAP = 0.96  # of the ceiling: a speed this near it is set by it
_ON_A_CAP = 0.999  # of the lowest cap: a ceiling below this is a ramp to or from another place
_SHORTEST = 0.012  # of the route: shorter stretches join the one before
_ALWAYS_SHOWN_M = 10.0  # however long the route
_WORTH_SAYING = 0.01  # of a lap's energy: less is within the model's error
_FASTEST_MPS = 40.0  # the most that a mission may allow
_TRIED_MPS = np.geomspace(0.5, _FASTEST_MPS, 45)  # a tenth apart, which costs under 0.4 %


@dataclass(frozen=True)
class Stretch:
    """A part of the route, and what sets its speed."""

    from_m: float
    to_m: float
    limit: str
    low_mps: float
    high_mps: float


def name_stretches(line: Line, v_mps: Floats, bounds: Bounds, free: str = ENERGY) -> list[Stretch]:
    """The route's parts. A ramp is named for the slow place that it leads to or from."""
    causes = [*bounds.caps_mps, ENDS, free]
    caps_mps = np.array(list(bounds.caps_mps.values()))
    cause = caps_mps.argmin(axis=0)
    cause[line.at_rest] = causes.index(ENDS)
    pinned = bounds.ceiling_mps > _ON_A_CAP * caps_mps.min(axis=0)
    pinned[[0, -1]] = pinned[line.at_rest] = True
    index = np.arange(len(cause))
    behind = np.maximum.accumulate(np.where(pinned, index, 0))
    ahead = np.minimum.accumulate(np.where(pinned, index, index[-1])[::-1])[::-1]
    cause = cause[np.where(np.gradient(bounds.ceiling_mps) > 0, behind, ahead)]
    cause[v_mps < _AT_CAP * bounds.ceiling_mps] = causes.index(free)

    starts = [0, *(np.flatnonzero(np.diff(cause)) + 1).tolist()]
    shortest_m = min(_SHORTEST * line.length_m, _ALWAYS_SHOWN_M)
    kept: list[tuple[int, int]] = []
    for first, last in zip(starts, [*starts[1:], index[-1]], strict=True):
        long = line.l_m[last] - line.l_m[first] >= shortest_m
        if long and (not kept or kept[-1][1] != cause[first]):
            kept.append((first if kept else 0, cause[first]))
    kept = kept or [(0, int(np.bincount(cause).argmax()))]
    ends = [*(first for first, _ in kept[1:]), index[-1]]
    return [
        Stretch(
            float(line.l_m[first]),
            float(line.l_m[last]),
            causes[why],
            float(v_mps[first : last + 1].min()),
            float(v_mps[first : last + 1].max()),
        )
        for (first, why), last in zip(kept, ends, strict=True)
    ]


def binding_limits(model: Model, line: Line, limits: Limits) -> list[str]:
    """A sentence for each limit that makes a lap dearer: what it costs, and how to lift it.

    Each is priced at the legs' best steady speeds, which is near enough and needs no solver.
    """
    duties, caps_mps = line.tube.asked, first_bounds(model, line, limits).caps_mps
    step_mps, best_mps = (
        caps_mps[STEP],
        np.minimum(_steady_best_mps(model, line), caps_mps[VEHICLE]),
    )

    def lap_j(freed: Bools, max_mps: float = limits.max_mps, more_mps: float = 0.0) -> float:
        kept = replace(duties, limit_mps=np.where(freed, np.inf, duties.limit_mps))
        way = replace(line, tube=replace(line.tube, duties=kept)) if freed.any() else line
        wish_mps = np.maximum(np.minimum(best_mps, step_mps + more_mps), limits.min_mps)
        v_mps = fastest_within(way, wish_mps, replace(limits, max_mps=max_mps))
        return Segments(line).energy_j(model.power, v_mps)

    limited = np.isfinite(duties.limit_mps)
    none, said = limited & False, []
    now_j = lap_j(none)

    def note(lifted_j: float, limit: str, remedy: str, surely: str = "costs") -> None:
        if (more := now_j / lifted_j - 1) > _WORTH_SAYING:
            said.append(f"{limit}, which {surely} {100 * more:.0f} % more a lap. {remedy}.")

    for legs, what, when in (
        (limited & duties.working, "The camera or payload", "if it can work faster"),
        (limited & ~duties.working, "The route's own limit", "if it was only a guess"),
    ):
        if legs.any():
            length_m, held_mps = np.diff(line.tube.axis_m)[legs].sum(), duties.limit_mps[legs]
            speeds = " to ".join(f"{v:g}" for v in sorted({held_mps.min(), held_mps.max()}))
            remedy = f"Raise or delete limit_mps under duties, {when}"
            note(lap_j(legs), f"{what} holds {length_m:,.0f} m to {speeds} m/s", remedy)
    if (np.minimum(best_mps, step_mps) > limits.max_mps).any():
        limit = f"speed.max_mps holds it to {limits.max_mps:g} m/s"
        note(lap_j(none, _FASTEST_MPS), limit, "Raise it, if that is safe")
    if (np.minimum(best_mps, limits.max_mps) > step_mps).any():
        limit = (
            f"The aircraft has flown at up to {model.aircraft.top_mps:g} m/s, and speeds go no "
            "more than speed.step_mps beyond that"
        )
        remedy = "Fly a little faster, and learn again"
        note(lap_j(none, more_mps=limits.step_mps), limit, remedy, "may cost")
    return said


def _steady_best_mps(model: Model, line: Line) -> Floats:
    """At each point, the speed of least P / v in the direction of its leg."""
    tube = line.tube
    direction = np.diff(tube.ned_m, axis=0) / np.diff(tube.axis_m)[:, None]
    v_mps = direction.T[:, None, :] * _TRIED_MPS[:, None]
    power_w = model.power(Motion._make((*v_mps, *(0 * v_mps), midpoints(tube.axis_m))))
    best_mps: Floats = _TRIED_MPS[(power_w / _TRIED_MPS[:, None]).argmin(axis=0)]
    return best_mps[tube.leg_at(line.axis_m)]
