"""Laps learned to a deadline, against IPOPT's least energy for the same time."""

import numpy as np

from benchmarks.optimal import best_speeds
from il_fly.guidance.limits import fastest_within
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.lap import cut_laps
from il_fly.methods import Settings
from il_fly.model.conditions import Conditions
from il_fly.model.fit import fit_flights
from il_fly.model.model import Model
from il_fly.model.motion import Segments
from il_fly.planning.update import next_update
from testbed.flying import World
from testbed.manual import table
from testbed.plants import UNSEEN, routes, true_power

_LAPS = 8
_WEATHERS = {"calm": ((0.0, 0.0), 0.0), "5 m/s": ((-3.0, 4.0), 1.0)}
_HASTE = 0.5  # the deadline's place between the cheapest lap's time and the fastest's
_SETTLING_S = 1.0  # that any flown lap adds to its plan


def measure() -> str:
    rows, lines = [], list(routes().values())
    for name, weather in _WEATHERS.items():
        cases = [
            _case(airframe, limits, lines[seed % len(lines)], seed, weather)
            for seed, (airframe, limits) in enumerate(UNSEEN.values())
        ]
        late, dearer = np.array(cases).T
        rows.append((name, len(cases), late.mean(), late.max(), dearer.mean(), dearer.max()))
    headings = ("Wind", "Cases", "Late, %: mean", "worst", "Above IPOPT, %: mean", "worst")
    return table(headings, rows)


def _case(airframe, limits, line, seed, weather) -> tuple[float, float]:
    power, segments = true_power(airframe, weather[0]), Segments(line)

    def seconds(v_mps):
        return float(segments.lap(v_mps)[1].sum())

    fastest_s = seconds(fastest_within(line, limits.max_mps, limits))
    cheapest_s = seconds(best_speeds(line, power, limits))
    deadline_s = cheapest_s + _HASTE * (fastest_s - cheapest_s) + _SETTLING_S

    world, laps = World(airframe, 100 + seed, *weather), []
    profile = Profile.steady(line, limits.start_mps, limits)
    for number in range(1, _LAPS):
        laps += cut_laps(f"lap {number}", world.fly(profile, limits), line)
        fit = fit_flights([LoggedFlight.of(lap) for lap in laps if lap.used])
        model = Model.after(fit).under(Conditions(deadline_s=deadline_s))
        profile = next_update(laps, line, limits, Settings(), fit, model).profile
    (last,) = cut_laps("last", world.fly(profile, limits), line)

    v_mps = profile.v_mps + profile.probe_mps
    least_j = segments.energy_j(power, best_speeds(line, power, limits, seconds(v_mps)))
    late, dearer = last.flown.duration_s / deadline_s, segments.energy_j(power, v_mps) / least_j
    return 100 * (late - 1), 100 * (dearer - 1)
