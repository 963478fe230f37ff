"""Model-based optima from IPOPT, which is told everything that the learner is not."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import casadi
import numpy as np

from il_fly.arrays import Floats, interp_rows, midpoints, running_total
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.model.motion import Motion, Power
from il_fly.route.line import Line

_OPTIONS = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
_OPTIONS |= {"ipopt.mu_strategy": "adaptive", "ipopt.tol": 1e-6, "ipopt.max_iter": 300}
_ROUNDING_MPS = 0.1  # up and down by turns, which changes a lap's energy by under 0.02 %
_SETTLING = {
    "ipopt.acceptable_tol": 1.0,
    "ipopt.acceptable_obj_change_tol": 1e-5,
    "ipopt.acceptable_constr_viol_tol": 1e-3,
    "ipopt.acceptable_iter": 5,
}
_NODE_S = 0.4  # half of this moves the optimum by 0.01 %, and takes IPOPT over twice as long


def _solver(x: Any, cost: Any, constraints: Any, more: dict[str, float] | None = None) -> Any:
    return casadi.nlpsol(
        "solver", "ipopt", {"x": x, "f": cost, "g": constraints}, _OPTIONS | (more or {})
    )


def _solve(x: Any, cost: Any, constraints: Any, **bounds: Any) -> tuple[float, Floats]:
    return _run(_solver(x, cost, constraints), **bounds)


def _run(solver: Any, **bounds: Any) -> tuple[float, Floats]:
    found = solver(**bounds)
    if not solver.stats()["success"]:
        raise RuntimeError(f"IPOPT failed: {solver.stats()['return_status']}")
    return float(found["f"]), np.array(found["x"]).ravel()


def _mean(x: Any) -> Any:
    return (x[1:] + x[:-1]) / 2


def _signed_bend(line: Line) -> Floats:
    bend, way = midpoints(line.curvature_per_m), line.direction
    return way[:, 0] * bend[:, 1] - way[:, 1] * bend[:, 0]


def paper_on_line(line: Line, tau_per_s: float, start_mps: float, max_mps: float) -> float:
    """The paper's problem, held to the line. The command is eliminated, which leaves only v."""
    count, step_m = len(line.l_m), line.step_m
    v = casadi.MX.sym("v", count)
    mean = _mean(v)
    along = mean + mean * casadi.diff(v) / (step_m * tau_per_s)
    across = mean**2 * (_signed_bend(line) / tau_per_s)
    low, high = np.full(count, 0.5), np.full(count, max_mps)
    low[0] = high[0] = start_mps
    cost = casadi.dot(casadi.DM(step_m), 50 / mean + 0.05 * mean**2)
    return _solve(v, cost, along**2 + across**2, x0=start_mps, lbx=low, ubx=high, ubg=max_mps**2)[0]


def paper_in_tube(
    line: Line, tau_per_s: float, start_mps: float, max_mps: float, margin_m: float = 0.0
) -> float:
    """The same, free to leave the line: speed, offset and relative heading at each point."""
    count, step_m, bend = len(line.l_m), line.step_m, _signed_bend(line)
    x = casadi.MX.sym("x", 3 * count)
    v, offset, heading = casadi.vertsplit(x, count)
    mean, shrink = _mean(v), 1 - bend * _mean(offset)
    flown = step_m * shrink / casadi.cos(_mean(heading))
    along = mean + mean * casadi.diff(v) / (flown * tau_per_s)
    across = mean**2 * (casadi.diff(heading) + bend * step_m) / (flown * tau_per_s)
    drift = casadi.diff(offset) / step_m - shrink * casadi.tan(_mean(heading))
    high = np.concatenate([np.full(count, max_mps), line.wall_m - margin_m, np.ones(count)])
    low = np.concatenate([np.full(count, 0.5), -high[count:]])
    low[::count] = high[::count] = start_mps, 0, 0
    low[2 * count - 1] = high[2 * count - 1] = 0
    return _solve(
        x,
        casadi.dot(flown, 50 / mean + 0.05 * mean**2),
        casadi.vertcat(drift, along**2 + across**2),
        x0=np.repeat([start_mps, 0, 0], count),
        lbx=low,
        ubx=high,
        lbg=np.repeat([0, -np.inf], count - 1),
        ubg=np.repeat([0, max_mps**2], count - 1),
    )[0]


def best_speeds(
    line: Line, power: Power, limits: Limits, deadline_s: float | None = None
) -> Floats:
    """The speeds of least energy from rest to rest, under the mission's limits."""
    top_mps, bend = fastest_within(line, limits.max_mps, limits), line.bend_per_m
    v = casadi.MX.sym("v", len(top_mps))
    mean = _mean(v)
    ahead = mean * casadi.diff(v) / line.step_m
    ways, bends = line.direction.T, midpoints(line.curvature_per_m).T
    accels = (ahead * way + mean**2 * turn for way, turn in zip(ways, bends, strict=True))
    power_w = power(Motion(*(mean * way for way in ways), *accels, None))
    grip = ahead**2 + (_mean(v**2) * np.minimum(bend[1:], bend[:-1])) ** 2
    cost = casadi.dot(power_w, line.step_m / mean) / 100
    bounds = {"x0": np.minimum(0.9 * top_mps, 8), "lbx": 0.1, "ubx": top_mps}
    on_time = [casadi.sum1(line.step_m / mean) / deadline_s] if deadline_s else []
    shares = casadi.vertcat(grip / limits.accel_mps2**2, *on_time)
    return _solve(v, cost, shares, ubg=1, **bounds)[1]


class Optimum(NamedTuple):
    energy_j: float
    whole_s: float
    """CPU time, with the building of exact derivatives."""
    solving_s: float


def best_in_tube(start: Profile, power: Power, limits: Limits, margin_m: float) -> Optimum:
    """IPOPT's optimum. Power has a kink at zero airspeed, where IPOPT can stall in a hairpin. It
    then starts again with that rounded off, and stops once the energy has settled. Only the last
    try is timed."""

    def rounded(motion: Motion) -> Any:
        return sum(power(motion._replace(vd_mps=way * _ROUNDING_MPS)) for way in (1, -1)) / 2

    try:
        return _in_tube(start, power, limits, margin_m, {})
    except RuntimeError:
        return _in_tube(start, rounded, limits, margin_m, _SETTLING)


def _in_tube(
    start: Profile, power: Power, limits: Limits, margin_m: float, options: dict[str, float]
) -> Optimum:
    """The least energy of a level lap that keeps a margin and passes each waypoint within it.

    It shares nothing with the product's solver but the first guess. The unknowns are position and
    velocity at nodes, the foot of each node on its leg, and the time that each leg takes.
    """
    started_s = time.process_time()
    line, tube = start.line, start.line.tube
    clock_s = running_total(line.step_m / midpoints(start.v_mps))
    vertex_s = np.interp(tube.axis_m, line.axis_m, clock_s)
    counts = np.ceil(np.diff(vertex_s) / _NODE_S).astype(int)
    firsts, leg = np.append(0, counts.cumsum()), np.repeat(np.arange(len(counts)), counts)
    node_s = np.interp(np.arange(firsts[-1] + 1), firsts, vertex_s)
    nodes, node_leg = len(node_s), np.append(leg, leg[-1])

    x = casadi.MX.sym("x", 5 * nodes + len(counts))
    north, east, vn, ve, foot, leg_s = casadi.vertsplit(x, [*range(0, 6 * nodes, nodes), x.numel()])
    seconds = leg_s[leg.tolist()] / counts[leg]
    an, ae = casadi.diff(vn) / seconds, casadi.diff(ve) / seconds
    power_w = power(Motion(_mean(vn), _mean(ve), 0, an, ae, 0, None))
    (from_n, from_e), (to_n, to_e) = (tube.ned_m[node_leg + k, :2].T for k in (0, 1))
    off_n, off_e = north - from_n - foot * (to_n - from_n), east - from_e - foot * (to_e - from_e)
    top_mps = np.full(nodes, float(limits.max_mps))
    top_mps[[0, -1]] = limits.min_mps
    drifts = [casadi.diff(p) - seconds * _mean(v) for p, v in ((north, vn), (east, ve))]
    shares = [
        (an**2 + ae**2) / limits.accel_mps2**2,
        (vn**2 + ve**2) / top_mps**2,
        (off_n**2 + off_e**2) / (tube.radius_m.min() - margin_m) ** 2,
    ]

    place_m = interp_rows(node_s, clock_s, line.ned_m[:, :2])
    v_mps = interp_rows(
        node_s, midpoints(clock_s), np.diff(line.ned_m[:, :2], axis=0) / np.diff(clock_s)[:, None]
    )
    share = np.interp(np.interp(node_s, clock_s, line.axis_m), tube.axis_m, np.arange(len(firsts)))
    guess = np.array([*place_m.T, *v_mps.T, np.clip(share - node_leg, 0, 1)])
    low, high = np.full_like(guess, -np.inf), np.full_like(guess, np.inf)
    low[4], high[4] = 0, 1
    high[4, firsts[:-1]], low[4, -1] = 0, 1
    low[:2, [0, -1]] = high[:2, [0, -1]] = tube.ned_m[[0, -1], :2].T
    sizes = [2 * (nodes - 1), 3 * nodes - 1]
    solver = _solver(
        x, casadi.dot(power_w, seconds) / 100, casadi.vertcat(*drifts, *shares), options
    )
    built_s = time.process_time()
    cost, _ = _run(
        solver,
        x0=np.append(guess, np.diff(vertex_s)),
        lbx=np.append(low, 0.05 * np.diff(vertex_s)),
        ubx=np.append(high, 4 * np.diff(vertex_s)),
        lbg=np.repeat([0, -np.inf], sizes),
        ubg=np.repeat([0, 1], sizes),
    )
    return Optimum(100 * cost, time.process_time() - started_s, time.process_time() - built_s)


def best_past(
    guess: Profile, power: Power, limits: Limits, apart_m2: Callable[..., Any], clear_m: float
) -> float:
    """The least energy between a line's ends, by any way that is no lower and keeps clear.

    `apart_m2` gives the squared distance from north, east and down to the obstacle.
    """
    line = guess.line
    clock_s = running_total(line.step_m / midpoints(guess.v_mps))
    node_s = np.linspace(0, clock_s[-1], int(clock_s[-1] / _NODE_S) + 1)
    nodes = len(node_s)
    x = casadi.MX.sym("x", 6 * nodes + 1)
    *parts, step_s = casadi.vertsplit(x, [*range(0, 7 * nodes, nodes), x.numel()])
    place, v = parts[:3], parts[3:]
    a = [casadi.diff(part) / step_s for part in v]
    power_w = sum(
        power(Motion(_mean(v[0]), _mean(v[1]), _mean(v[2]) + way * _ROUNDING_MPS, *a, None))
        for way in (1, -1)
    )
    top_mps = np.full(nodes, float(limits.max_mps))
    top_mps[[0, -1]] = limits.min_mps
    drifts = [casadi.diff(p) - step_s * _mean(u) for p, u in zip(place, v, strict=True)]
    spare = [1 - sum(u**2 for u in a) / limits.accel_mps2**2, 1 - sum(u**2 for u in v) / top_mps**2]
    for t_s in (step_s * share for share in (0, 0.25, 0.5, 0.75)):  # no corner is cut between nodes
        at = [p[:-1] + t_s * u[:-1] + t_s**2 / 2 * w for p, u, w in zip(place, v, a, strict=True)]
        spare.append((apart_m2(*at) + 1e-6) ** 0.5 - clear_m)

    place_m = interp_rows(node_s, clock_s, line.ned_m)
    first = np.vstack([place_m.T, np.gradient(place_m, node_s, axis=0).T])
    low, high = np.full_like(first, -np.inf), np.full_like(first, np.inf)
    high[2], low[5], high[5] = line.ned_m[0, 2], -limits.climb_mps, limits.descent_mps
    low[:3, [0, -1]] = high[:3, [0, -1]] = line.ned_m[[0, -1]].T
    cost, drift, kept = (
        step_s * casadi.sum1(power_w) / 200,
        casadi.vertcat(*drifts),
        casadi.vertcat(*spare),
    )
    return (
        100
        * _run(
            _solver(x, cost, casadi.vertcat(drift, kept), _SETTLING),
            x0=np.append(first, node_s[1]),
            lbx=np.append(low, node_s[1] / 3),
            ubx=np.append(high, node_s[1] * 2),
            lbg=0,
            ubg=np.repeat([0, np.inf], [drift.numel(), kept.numel()]),
        )[0]
    )
