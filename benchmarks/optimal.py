"""Model-based optima from IPOPT, which is told everything that the learner is not."""

from typing import Any

import casadi
import numpy as np

from il_fly.arrays import Floats, midpoints
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.learning.motion import Motion, Power
from il_fly.tube.line import Line

_QUIET = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}


def _solve(x: Any, cost: Any, constraints: Any, **bounds: Any) -> tuple[float, Floats]:
    options = _QUIET | {"ipopt.mu_strategy": "adaptive", "ipopt.tol": 1e-6, "ipopt.max_iter": 300}
    solver = casadi.nlpsol("solver", "ipopt", {"x": x, "f": cost, "g": constraints}, options)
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


def paper_in_tube(line: Line, tau_per_s: float, start_mps: float, max_mps: float) -> float:
    """The same, free to leave the line: speed, offset and relative heading at each point."""
    count, step_m, bend = len(line.l_m), line.step_m, _signed_bend(line)
    x = casadi.MX.sym("x", 3 * count)
    v, offset, heading = casadi.vertsplit(x, count)
    mean, shrink = _mean(v), 1 - bend * _mean(offset)
    flown = step_m * shrink / casadi.cos(_mean(heading))
    along = mean + mean * casadi.diff(v) / (flown * tau_per_s)
    across = mean**2 * (casadi.diff(heading) + bend * step_m) / (flown * tau_per_s)
    drift = casadi.diff(offset) / step_m - shrink * casadi.tan(_mean(heading))
    high = np.concatenate([np.full(count, max_mps), line.wall_m, np.ones(count)])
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


def best_speeds(line: Line, power: Power, limits: Limits) -> Floats:
    """The speeds of least energy from rest to rest, under the mission's limits."""
    top_mps, bend = fastest_within(line, limits.max_mps, limits), line.bend_per_m
    v = casadi.MX.sym("v", len(top_mps))
    mean = _mean(v)
    push = mean * casadi.diff(v) / line.step_m
    ways, bends = line.direction.T, midpoints(line.curvature_per_m).T
    accels = (push * way + mean**2 * turn for way, turn in zip(ways, bends, strict=True))
    power_w = power(Motion(*(mean * way for way in ways), *accels, None))
    grip = push**2 + (_mean(v**2) * np.minimum(bend[1:], bend[:-1])) ** 2
    cost = casadi.dot(power_w, line.step_m / mean) / 100
    bounds = {"x0": np.minimum(0.9 * top_mps, 8), "lbx": 0.1, "ubx": top_mps}
    return _solve(v, cost, grip, ubg=limits.accel_mps2**2, **bounds)[1]
