"""A flight as `run` flies it: take-off, the way out, the laps, the way back and the landing."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, Vector, running_total
from il_fly.autopilots import AutopilotKey
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile, gentle
from il_fly.mission.model import Mission
from il_fly.model.model import Model
from il_fly.model.motion import Motion
from il_fly.planning.autopilots import rules_for
from il_fly.planning.autopilots.rules import Rules
from il_fly.planning.bounds import first_bounds
from il_fly.planning.flight import Flight, Phase, predict
from il_fly.planning.speeds import plan_speeds
from il_fly.route.airspace import Airspace
from il_fly.route.clearing import narrowed
from il_fly.route.detour import way_round
from il_fly.route.line import Line
from il_fly.route.tube import Tube

FIRST_HOVER_S = 4.0
"""Above the take-off point, which is long enough to show the load and the wind."""
BETWEEN_LAPS_S = 2.0
"""The least hover after a lap, for the vehicle to settle while the next is learned."""
_ASKING_S = 0.5  # to have Land accepted; measured on both autopilots
_TRANSIT_RADIUS_M = 3.0  # the least outdoors, where nobody drew the way and gusts need room
_NEAR_M = 1.0  # nearer than this, the route's start needs no leg of its own
_LEVEL_M, _SHORTEST_M = 0.1, 0.5  # a smaller climb is too short for a line, and is made longer


class Cost(NamedTuple):
    """Of some flying. The energy is zero where the aircraft is not known yet."""

    seconds: float = 0.0
    joules: float = 0.0

    def plus(self, other: "Cost") -> "Cost":
        """Both, one after the other."""
        return Cost(self.seconds + other.seconds, self.joules + other.joules)


@dataclass(frozen=True, eq=False)
class Homing:
    """What it takes to be on the ground again, ready to be looked up with every setpoint.

    Rows of `ahead` and `behind` hold seconds and joules, for each of `axis_m`.
    """

    axis_m: Floats
    ahead: Floats
    """To the route's start by finishing the lap."""
    behind: Floats
    """The same by turning back."""
    out: Cost
    """From above the take-off point to the route's start."""
    after: Cost
    """From the route's start to the ground."""
    landing: Cost
    """The last part of that, from above the take-off point."""

    @property
    def lap(self) -> Cost:
        """A whole lap and the way back to its start."""
        return Cost(*self.ahead[0].tolist())

    def to_end(self, axis_m: float) -> Cost:
        """The rest of the lap, and the way back to its start."""
        return Cost(*self.ahead[self._row(axis_m)].tolist())

    def cheapest(self, axis_m: float) -> tuple[Cost, bool]:
        """To the ground by the cheaper way, and whether that is forwards."""
        ahead = self.to_end(axis_m).plus(self.after)
        behind = Cost(*self.behind[self._row(axis_m)].tolist()).plus(self.after)
        forwards = (ahead.joules, ahead.seconds) <= (behind.joules, behind.seconds)
        return ahead if forwards else behind, forwards

    def from_way_out(self, share: float) -> Cost:
        """To the ground, with this share of the way out flown."""
        landing = np.array(self.landing)
        return Cost(*(landing + share * (self.after - landing)).tolist())

    def _row(self, axis_m: float) -> int:
        return min(int(self.axis_m.searchsorted(axis_m)), len(self.axis_m) - 1)


@dataclass(frozen=True, eq=False)
class Journey:
    """The ways to and from a lap. With no model, they are flown at the starting speed."""

    mission: Mission
    model: Model | None
    lap: Profile
    home_m: Vector
    rules: Rules
    limits: Limits
    airspace: Airspace

    @classmethod
    def of(
        cls,
        mission: Mission,
        model: Model | None,
        lap: Profile,
        home_m: Vector | None = None,
        autopilot: AutopilotKey | None = None,
    ) -> "Journey":
        """From the plan's home by default, or else from (0, 0)."""
        rules = rules_for(mission, model, autopilot)
        home_m = home_m or mission.home_m
        return cls(mission, model, lap, home_m, rules, mission.limits, mission.airspace)

    def climb(self, here_m: Vector) -> Profile:
        """Straight up or down to the first point's height, and to that point if it is near."""
        north_m, east_m, down_m = self._start_m.tolist()
        if not self._starts_near:
            north_m, east_m, _ = here_m
        from_m = down_m + _SHORTEST_M if abs(here_m[2] - down_m) < _LEVEL_M else here_m[2]
        tube = Tube.through([(north_m, east_m, from_m), (north_m, east_m, down_m)], self._radius_m)
        return Profile.steady(Line.inside(tube), self.limits.start_mps, self.limits)

    @cached_property
    def out(self) -> Profile | None:
        """From above the take-off point to the first point, unless that is near."""
        return None if self._starts_near else self._at_best(self._way)

    @cached_property
    def back(self) -> Profile | None:
        """The same way in reverse, at speeds of its own."""
        return None if self._starts_near else self._at_best(self._way.reversed())

    @cached_property
    def retrace(self) -> Profile:
        """The lap's line in reverse, with gentle turns, and no faster than it is flown forwards."""
        line = self.lap.line.reversed()
        steady = Profile.steady(line, self.lap.v_mps[::-1], self.limits)
        # What was quick downwind may be out of reach upwind.
        best = self._at_best(line, steady.v_mps) if self.model else steady
        return replace(best, response=self.lap.response)

    @cached_property
    def flown(self) -> Flight:
        """The lap alone, with its probe."""
        line, late_s = self.lap.line, self.rules.late_s * (not self.lap.line.loop)
        return Flight.along(line, self.lap.v_mps + self.lap.probe_mps, late_s)

    def flight(self, laps: int = 1, flown: tuple[Flight, Flight] | None = None) -> Flight:
        """From arming to touchdown. `flown` are the first lap and each later one, if not `lap`."""
        line, (first, later) = self.lap.line, flown or (self.flown, self.flown)
        retraced = [] if line.tube.closed else [self._retraced]
        parts = [self._take_off, *self._flying(self.out, Phase.WAY_OUT), first, *retraced]
        if laps > 1:
            hover = Flight.hover(self._start_m, BETWEEN_LAPS_S * (not line.loop))
            parts.append(Flight.joined([hover, later, *retraced]).repeated(laps - 1))
        return Flight.joined([*parts, *self._flying(self.back, Phase.WAY_BACK), self._landing])

    def homing(self) -> Homing:
        """The price of the way home, from anywhere on the lap."""
        line, total_mps = self.lap.line, self.lap.v_mps + self.lap.probe_mps
        last_mps = fastest_within(line, total_mps, self.limits, to_rest=True)
        forward = self._running(Flight.along(line, last_mps), len(last_mps))
        backward = self._running(self._retraced, len(last_mps))
        ahead = forward[-1] - forward + (0 if line.tube.closed else backward[-1])
        out = self._cost(*self._flying(self.out, Phase.WAY_OUT))
        landing = self._cost(self._landing)
        after = self._cost(*self._flying(self.back, Phase.WAY_BACK)).plus(landing)
        return Homing(line.axis_m, ahead, (backward[-1] - backward)[::-1], out, after, landing)

    @property
    def _start_m(self) -> Floats:
        start_m: Floats = self.lap.line.ned_m[0]
        return start_m

    @property
    def _starts_near(self) -> bool:
        near_m = min(_NEAR_M, float(self.lap.line.radius_m[0]) / 2)
        return math.dist(self.home_m[:2], self._start_m[:2]) < near_m

    @property
    def _radius_m(self) -> float:
        outdoors = self.mission.path.frame == "global"
        return max(float(self.lap.line.radius_m[0]), _TRANSIT_RADIUS_M * outdoors)

    @cached_property
    def _way(self) -> Line:
        """Level, and round the zones if the mission allows. Beside one, its tube is narrower."""
        points_m = np.array([(*self.home_m[:2], self._start_m[2]), self._start_m])
        mission, radius_m = self.mission, self._radius_m
        if mission.path.detour:
            start_m, end_m, least_m = points_m[0], points_m[1], mission.margin_m
            points_m = way_round(self.airspace, start_m, end_m, radius_m, least_m, mission.agility)
        return Line.inside(narrowed(Tube.through(points_m, radius_m), self.airspace))

    def _at_best(self, line: Line, most_mps: float | Floats = np.inf) -> Profile:
        """The cheapest speeds in the day's wind, with gentle ramps, since no lap has tried them."""
        if self.model is None:
            return Profile.steady(line, self.limits.start_mps, self.limits)
        limits, model = gentle(self.limits), self.model
        ceiling_mps = np.minimum(first_bounds(model, line, limits).ceiling_mps, most_mps)

        def off_route_w(motion: Motion) -> Floats:
            return model.power(motion._replace(axis_m=motion.axis_m * math.nan))

        ceiling_mps = fastest_within(line, ceiling_mps, limits)
        return Profile.plain(line, plan_speeds(line, off_route_w, ceiling_mps, limits))

    @cached_property
    def _take_off(self) -> Flight:
        home_m = np.array(self.home_m)
        handed_m = max(home_m[2] - self.rules.hand_over_m, min(self._start_m[2], home_m[2] - 0.1))
        climb = self.climb((*self.home_m[:2], handed_m))
        hover_s = self.rules.hand_over_s + FIRST_HOVER_S
        hover = Flight.hover(climb.line.ned_m[-1], hover_s, Phase.TAKE_OFF)
        lift_off = self.rules.vertical(home_m, handed_m)
        return Flight.joined([lift_off, *self._flying(climb, Phase.TAKE_OFF), hover])

    @cached_property
    def _landing(self) -> Flight:
        over_m = self._start_m if self._starts_near else (*self.home_m[:2], self._start_m[2])
        asking = Flight.hover(np.array(over_m), _ASKING_S, Phase.LANDING)
        descent = self.rules.vertical(np.array(over_m), max(self.home_m[2], over_m[2]))
        return Flight.joined([asking, descent])

    @cached_property
    def _retraced(self) -> Flight:
        return self._flying(self.retrace, Phase.WAY_BACK_ALONG_THE_ROUTE)[0]

    def _flying(self, profile: Profile | None, phase: Phase) -> list[Flight]:
        late_s = self.rules.late_s
        return [Flight.along(profile.line, profile.v_mps, late_s, phase)] if profile else []

    def _cost(self, *flights: Flight) -> Cost:
        model = self.model
        joules = sum(float(predict(model, each).joules.sum()) for each in flights) if model else 0.0
        return Cost(sum(each.duration_s for each in flights), joules)

    def _running(self, flight: Flight, points: int) -> Floats:
        """Seconds and joules from the start to each path point, a wait there not yet spent."""
        joules = predict(self.model, flight).joules if self.model else 0 * flight.seconds
        leg = np.minimum(flight.leg, points - 2)
        return np.column_stack(
            [running_total(np.bincount(leg, x).astype(float)) for x in (flight.seconds, joules)]
        )
