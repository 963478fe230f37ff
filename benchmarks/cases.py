"""One learning campaign of the `realistic` benchmark, and what it scored."""

import contextlib
import copy
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.optimal import best_speeds
from benchmarks.seeking import seek
from il_fly.guidance.limits import Limits
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.methods import Settings
from il_fly.model.history import strangers
from il_fly.sim.airframes import Airframe
from testbed.campaign import Campaign, fly_campaign
from testbed.flying import World
from testbed.judge import Judge
from testbed.plants import Lopsided, Scene, loaded, routes, true_power

CALM, WINDY = ((0.0, 0.0), 0.0), ((-3.0, 4.0), 1.0)
LAPS, LONG_LAPS, CHANGE_AFTER = 10, 20, 8


@dataclass(frozen=True)
class Case:
    """An airframe on a route, and what makes it hard."""

    airframe: Airframe
    limits: Limits
    route: str
    seed: int
    weather: tuple = WINDY
    scene: Scene = field(default_factory=Scene)
    attitude: bool = True
    sensor_exponent: float = 1.0

    def world(self) -> World:
        return World(
            self.airframe,
            self.seed,
            *self.weather,
            attitude=self.attitude,
            scene=self.scene,
            sensor_exponent=self.sensor_exponent,
        )

    def judge(self, with_ipopt: bool = False) -> Judge:
        """IPOPT is a second solver, so that a fault in ours cannot flatter the learner."""
        line, rivals_mps = routes()[self.route], []
        power = self.scene.power(self.airframe, line, *self.weather)
        if with_ipopt:
            uniform = true_power(self.airframe, *self.weather)
            with contextlib.suppress(RuntimeError):  # it stalls on a few of these problems
                rivals_mps.append(best_speeds(line, uniform, self.limits))
        return Judge(line, self.limits, power, rivals_mps)


HARD = {
    "A third of the weight dropped halfway": lambda c: replace(c, scene=Scene(dropped=1 / 3)),
    "A tank of a third of the weight empties": lambda c: replace(c, scene=Scene(emptied=1 / 3)),
    "Half the route sheltered": lambda c: replace(c, scene=Scene(shelter=0.9)),
    "Drag depends on heading": lambda c: replace(c, airframe=Lopsided(c.airframe)),
    "A current sensor that is not linear": lambda c: replace(c, sensor_exponent=0.85),
    "Later laps over twice as cheap as the first": lambda c: replace(
        c, limits=replace(c.limits, start_mps=2.5)
    ),
}


def _scored(judge: Judge, done: Campaign, first: int = 0) -> dict[str, list]:
    """`above` is for each lap from `first` on, and the rest for the lessons that planned them."""
    updates = done.updates[max(first - 1, 0) : -1]
    laps = done.laps[max(first, 1) :]
    return {
        "above": [judge(profile.v_mps) for profile in done.profiles[first:-1]],
        "held": [
            update.forecast.low_j <= lap.energy_j <= update.forecast.high_j
            for update, lap in zip(updates, laps, strict=True)
        ],
        "converged at": [judge(update.profile.v_mps) for update in updates if update.converged],
        "wall": [lap.clearance_m[1].min() for lap in done.laps],
    }


def hard(case: Case) -> dict[str, list]:
    judge = case.judge()
    done = fly_campaign(case.world(), judge.line, case.limits, LAPS)
    left_out = strangers([LoggedFlight.of(lap) for lap in done.laps])
    return _scored(judge, done) | {"constant": [judge.best_constant()], "left out": [len(left_out)]}


def steady(case: Case, thorough: bool) -> dict[str, list]:
    """A `thorough` campaign is longer, and also flies the changes and the peers."""
    judge, world, limits = case.judge(thorough), case.world(), case.limits
    line = judge.line
    early = fly_campaign(world, line, limits, CHANGE_AFTER)
    found = _changes(case, world, early) if thorough else {}
    more = (LONG_LAPS if thorough else LAPS) - CHANGE_AFTER
    done = fly_campaign(world, line, limits, more, after=early)
    found |= _scored(judge, done)
    found["first converged"] = [n for n, s in enumerate(done.updates, 1) if s.converged][:1]
    found["probe"] = [
        100 * (judge.energy_j(each.v_mps + each.probe_mps) / judge.energy_j(each.v_mps) - 1)
        for each in done.profiles[:-1]
    ]
    if thorough:
        slow = fly_campaign(replace(world, battery_hz=1.0), line, limits, 7)
        paper = fly_campaign(replace(world), line, limits, LONG_LAPS - 1, Settings("paper"))
        sought_mps = seek(replace(world), line, limits, LONG_LAPS)
        found["slow"] = [judge(slow.profiles[-1].v_mps)]
        found["peers"] = [
            *(judge(paper.profiles[lap - 1].v_mps) for lap in (6, LONG_LAPS)),
            *(judge.constant(sought_mps[lap - 1]) for lap in (6, LONG_LAPS)),
            *(judge.constant(speed_mps) for speed_mps in (5, limits.max_mps)),
            judge.best_constant(),
        ]
    return found


def _changes(case: Case, world: World, early: Campaign) -> dict[str, list]:
    """The third lap after a change, flown as planned: with no adapting in flight."""
    wind_mps, gust_mps = case.weather
    changes = {"payload": replace(case, airframe=loaded(case.airframe, 1.2))}
    if gust_mps:
        changes["reversal"] = replace(case, weather=(tuple(-np.array(wind_mps)), gust_mps))
    found = {}
    for name, then in changes.items():
        changed, judge = copy.deepcopy(world), then.judge()
        changed.airframe, changed.wind_mps = then.airframe, then.weather[0]
        after = fly_campaign(changed, judge.line, case.limits, 2, after=early)
        found[name] = [judge(after.profiles[-1].v_mps)]
    return found
