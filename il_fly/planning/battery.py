"""Will it fit? The one answer that `check`, `learn`, `plot`, `export` and the checklist give."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, norm
from il_fly.guidance.profile import gentle
from il_fly.mission.model import Mission
from il_fly.model.conditions import Conditions
from il_fly.model.model import Model
from il_fly.model.motion import Motion
from il_fly.planning.autopilots import rules_for
from il_fly.planning.flight import Flight, Moments, Phase, Prediction, ground_speed_mps, predict
from il_fly.planning.limiting_causes import binding_limits
from il_fly.planning.steered import Journey
from il_fly.planning.unflown import PlannedLap, planned_lap
from il_fly.planning.whole import WholeFlight
from il_fly.planning.winds import other_way_round, strongest_wind_mps
from il_fly.route.airspace import place_words
from il_fly.route.line import Line
from il_fly.waypoints.itinerary import Itinerary

_MOMENTS = 200  # a few seconds apart on a full battery
_DEARER = 1.03  # a profile that costs less than this against the best is the same flight
_SIDES = 8  # of the compass: the worst between two of them costs under 2 % more
_FAR_M = 50.0  # nearer home than this, a return is no more than the landing
_MOST_LAPS = 1_000_000  # keeps the search finite for a lap that costs next to nothing
_PRICES_OF_TIME = (200.0, 3.0, 1.2, 0.5, 0.2, 0.0)  # in hover powers, from the limits to no haste
_SLOWER = (0.8, 0.65, 0.5)  # of today's top speed, to show what dawdling costs too


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether one whole flight fits the battery, and what could still go wrong."""

    model: Model
    whole: WholeFlight

    @cached_property
    def prediction(self) -> Prediction:
        """What it costs."""
        return predict(self.model, self.whole.flight, self.whole.mission.battery)

    @property
    def fits(self) -> bool | None:
        """Whether the top of the interval leaves the reserve. None with no capacity."""
        fits = self.prediction.fits
        return fits and not self.whole.endless

    @property
    def landing_percent(self) -> float | None:
        """The charge that is expected at touchdown. None with no capacity."""
        percent = self.prediction.landing_percent
        return 0.0 if percent and self.whole.endless else percent

    @property
    def answer(self) -> str:
        """In one sentence."""
        found, battery = self.prediction, self.prediction.battery
        if found.mah is None:
            return "The logs hold watts alone, and no voltage, so they cannot tell the charge."
        if found.usable_mah is None:
            return "To see whether the flight fits on a battery, give battery.capacity_mah."
        if self.whole.endless:
            return "The flight DOES NOT FIT on any battery: the plan's jumps repeat for ever."
        limit = f"the reserve of {battery.reserve_percent:g} %"
        if self._voltage_ends_it:
            limit = f"the pack's fall to {battery.empty_cell_v:g} V a cell"
        if self.fits:
            return (
                f"The flight fits: it takes about {found.mah:,.0f} mAh and lands with "
                f"{self.landing_percent:.0f} %, and at worst stays clear of {limit}."
            )
        return (
            f"The flight DOES NOT FIT: it takes about {found.mah:,.0f} mAh and may take "
            f"{self._high_mah:,.0f}, and there are {found.usable_mah:,.0f} before {limit}."
        )

    @property
    def remarks(self) -> list[str]:
        """Where to turn back and what would fit; or else the winds that would undo it."""
        if self.fits is None or self.whole.endless:
            return []
        if not self.fits:
            return [self._turn_back, *self._larger_pack]
        limit_mps = self.wind_limit_mps
        if limit_mps is None:
            said = f"It fits in any wind that the aircraft can fly in: up to {self._most_mps} m/s."
        else:
            said = (
                f"At these speeds it stops fitting in {limit_mps} m/s of wind from the worst side."
            )
        return [said, *self._worst_moment]

    @cached_property
    def wind_limit_mps(self) -> int | None:
        """The least wind in which the flight does not fit. None if it fits in all it can fly in."""
        flight = self.whole.flight.only(self._moments.sample)
        flight = flight._replace(seconds=np.full(_MOMENTS, self.prediction.duration_s / _MOMENTS))
        scale = self.prediction.energy.energy_j / (self.model.power(flight.motion) @ flight.seconds)
        turns = np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES)
        sides = np.repeat(np.column_stack([turns.real, turns.imag]), _MOMENTS, axis=0)
        each_side = Flight.joined([flight] * _SIDES)

        def worst_j(wind_mps: float) -> float:
            joules = self._in_wind_j(each_side, wind_mps * sides).reshape(_SIDES, -1)
            return float(scale * joules.sum(axis=1).max())

        return self._first_wind_too_dear(worst_j)

    @cached_property
    def return_wind_limit_mps(self) -> int | None:
        """The same for a headwind that rises at the worst moment, when the autopilot returns."""
        return self._first_wind_too_dear(lambda wind_mps: self._upwind_j(wind_mps).max())

    @cached_property
    def turn_back_s(self) -> float | None:
        """In a flight that does not fit, the last time from which a return keeps the reserve."""
        return None if self.fits is not False else float(self._moments.t_s[self._last_in_reach])

    def _upwind_j(self, wind_mps: float) -> Floats:
        """The energy used by touchdown, if the autopilot returns into this wind at each moment.

        It is zero for the moments at which the vehicle is near home, or is returning anyway.
        """
        flight, now = self._returns, self._moments
        level = flight.v_mps[:, :2] / (norm(flight.v_mps[:, :2])[:, None] + 1e-9)
        ahead = np.where(level.any(axis=1, keepdims=True), level, (1.0, 0.0))
        home_j = np.bincount(flight.leg // 3, self._in_wind_j(flight, -wind_mps * ahead))
        far = norm(now.ned_m[:, :2] - self.whole.home_m[:2]) > _FAR_M
        used_j: Floats = (self._moments.used_j + home_j) * (
            far & (self.whole.flight.phase[now.sample] < Phase.RETURN)
        )
        return used_j

    @cached_property
    def _moments(self) -> Moments:
        return self.prediction.moments(_MOMENTS)

    @cached_property
    def _returns(self) -> Flight:
        """The autopilot's return from each moment, on three legs each."""
        places_m = self._moments.ned_m
        course = self.whole.rules.returns(places_m, self.whole.home_m, self.whole.rally_m)
        return self.whole.rules.fly_steadily(course, self.model.wind_mps)

    @cached_property
    def _home_by_j(self) -> Floats:
        """The energy used by touchdown, if the autopilot returns at each moment."""
        joules = predict(self.model, self._returns).joules
        return self._moments.used_j + np.bincount(self._returns.leg // 3, joules)

    @cached_property
    def _last_in_reach(self) -> int:
        energy = self.prediction.energy
        high_j: Floats = self._home_by_j * (energy.high_j / energy.energy_j)
        late = high_j > float(self.prediction.usable_j or 0)
        return max(int(np.flatnonzero(late).min(initial=_MOMENTS - 1)) - 1, 0)

    @property
    def _turn_back(self) -> str:
        if not (moment := self._last_in_reach):
            return "There is too little charge even to take off and land again."
        return f"For the autopilot's return to get home in time, turn back {self._place(moment)}."

    @property
    def _larger_pack(self) -> list[str]:
        capacity_mah, usable_mah = self.prediction.battery.capacity_mah, self.prediction.usable_mah
        if not capacity_mah or not usable_mah:
            return []
        needed_mah = 100 * math.ceil(capacity_mah * self._high_mah / usable_mah / 100)
        return [f"It would fit on a pack of {needed_mah:,} mAh that weighed no more."]

    @property
    def _worst_moment(self) -> list[str]:
        """The moment from which a return is the first to fail as the wind rises."""
        rules, places_m = self.whole.rules, self._moments.ned_m
        limit_mps = self.return_wind_limit_mps
        upwind_j = self._upwind_j(self._most_mps if limit_mps is None else limit_mps)
        if not upwind_j.any():
            return []
        moment = int(upwind_j.argmax())
        to_m = rules.return_places_m(places_m[[moment]], self.whole.home_m, self.whole.rally_m)[0]
        height_m = -self._returns.ned_m[self._returns.leg // 3 == moment, 2].min()
        said = (
            f"The worst moment for the autopilot's own return is {self._place(moment)}. At "
            f"{rules.return_mps:g} m/s and {height_m:.0f} m"
            f"{'' if rules.return_height_known else ' (assumed)'}, it would land "
            f"{'at home' if np.array_equal(to_m, self.whole.home_m) else 'at a rally point'} with "
            f"{float(self.prediction.percent_after(self._home_by_j[moment])):.0f} %"
        )
        if limit_mps is None:
            return [f"{said}."]
        wind = f"if a headwind rose to {limit_mps} m/s" if limit_mps else "even in calm air"
        return [f"{said}, and might fall short of the reserve {wind}."]

    def _place(self, moment: int) -> str:
        flight, sample = self.whole.flight, self._moments.sample[moment]
        place_m = self._moments.ned_m[moment]
        return (
            f"{clock(self._moments.t_s[moment])} after arming, "
            f"{math.dist(place_m[:2], self.whole.home_m[:2]):,.0f} m from home "
            f"({Phase(flight.phase[sample]).words}, at {place_words(place_m)})"
        )

    @property
    def _high_mah(self) -> float:
        return float(self.prediction.mah_for(self.prediction.energy.high_j))

    @property
    def _voltage_ends_it(self) -> bool:
        last_percent = self.prediction.percent_after(self.prediction.usable_j or 0.0)
        return bool(
            self.prediction.usable_mah
            and last_percent > self.prediction.battery.reserve_percent + 1
        )

    @cached_property
    def _calm(self) -> Model:
        return self.model.under(Conditions(wind_mps=(0.0, 0.0)))

    @property
    def _most_mps(self) -> int:
        return math.floor(strongest_wind_mps(self.model, self.whole.mission.limits))

    def _first_wind_too_dear(self, worst_j: Callable[[float], float]) -> int | None:
        """The wind is then given, so the interval is that of a forecast."""
        energy = predict(self._calm, self.whole.flight).energy
        most_j = (self.prediction.usable_j or math.inf) * energy.energy_j / energy.high_j
        return next((w for w in range(self._most_mps + 1) if worst_j(w) > most_j), None)

    def _in_wind_j(self, flight: Flight, wind_mps: Floats) -> Floats:
        """Each sample's energy in a wind of its own, slowed where it cannot keep its speed."""
        speed_mps = norm(flight.v_mps[:, :2]) + 1e-9
        reach_mps = self._calm.aircraft.reach_mps(self.whole.mission.limits.max_mps)
        most_mps = ground_speed_mps(flight.v_mps, max(reach_mps, speed_mps.max()), wind_mps)
        pace = np.clip(most_mps / speed_mps, 1e-3, 1)
        through_air_mps = flight.v_mps * pace[:, None] - np.pad(wind_mps, ((0, 0), (0, 1)))
        power_w = self._calm.power(flight._replace(v_mps=through_air_mps).motion)
        joules: Floats = power_w * flight.seconds / pace
        return joules


class TradeOff(NamedTuple):
    """The least energy for each lap time, from the fastest lap to one slower than the cheapest."""

    duration_s: Floats
    energy_j: Floats
    chosen_s: float
    chosen_j: float
    deadline_s: float | None


class Budget:
    """A mission on one battery.

    It rests on what the aircraft's file holds, and on nothing that only a log folder knows, so
    that every command gives one answer under the same conditions.
    """

    def __init__(self, model: Model, mission: Mission, journey: Journey | None = None) -> None:
        """`run` gives its own `journey`: from where the vehicle stands, with its first lap."""
        anywhere = Model.of(model.aircraft)
        self.model = replace(model, weather=anywhere.weather, place=anywhere.place).under(
            model.conditions
        )
        self.mission, self._given = mission, journey

    @cached_property
    def lap(self) -> PlannedLap:
        """One lap at the best speeds that the mission allows."""
        return planned_lap(self.model, self._line, self.mission.limits, self._free_line)

    @cached_property
    def journey(self) -> Journey:
        """How `run` gets to that lap and back."""
        return self._given or Journey.of(self.mission, self.model, self.lap.profile)

    def verdict(self, laps: int | None = None, itinerary: Itinerary | None = None) -> Verdict:
        """`laps` as `run` flies them. With none, the plan as its autopilot flies it, or one lap."""
        model, mission, itinerary = self.model, self.mission, itinerary or self.mission.itinerary
        if laps is None and itinerary and itinerary.legs:
            rules = rules_for(mission, model, itinerary.autopilot)
            return Verdict(model, WholeFlight.of_plan(mission, itinerary, rules, model.wind_mps))
        return Verdict(model, WholeFlight.of_run(self.journey, laps or 1, self._laps))

    @cached_property
    def run_laps(self) -> float | None:
        """The laps that `run` can fly, with the share of one more. None with no capacity."""
        lap = predict(self.model, self.lap.flight, self.mission.battery)
        if lap.usable_j is None:
            return None
        if lap.joules.sum() > lap.usable_j:
            return 0.0

        @cache
        def spare_j(laps: int) -> float:
            found = self.verdict(laps).prediction
            return (found.usable_j or 0.0) - found.energy.high_j

        each_j = max(spare_j(1) - spare_j(2), 1e-6)
        if spare_j(1) < 0:
            return max(1 + spare_j(1) / each_j, 0.0)
        # The interval of a whole flight is not the sum of its laps', so the count is searched for.
        fit, too_many = 1, 2
        while spare_j(too_many) >= 0 and too_many < _MOST_LAPS:
            fit, too_many = (
                too_many,
                max(too_many + 1, math.ceil(too_many + spare_j(too_many) / each_j)),
            )
        while too_many - fit > 1:
            share = spare_j(fit) / (spare_j(fit) - min(spare_j(too_many), -1e-6))
            middle = min(max(fit + int(share * (too_many - fit)), fit + 1), too_many - 1)
            fit, too_many = (middle, too_many) if spare_j(middle) >= 0 else (fit, middle)
        return fit + spare_j(fit) / (spare_j(fit) - min(spare_j(too_many), -1e-6))

    @property
    def laps_per_battery(self) -> float | None:
        """`run_laps`, but at least one if the mission's plan fits: `run` flies an open route back
        along itself, where its plan may go straight home."""
        laps = self.run_laps
        return 1.0 if laps is not None and laps < 1 and self.verdict().fits else laps

    def remedies(self, verdict: Verdict) -> list[str]:
        """Other ways to fly a mission whose flight does not fit."""
        if verdict.fits is not False or verdict.whole.endless:
            return []
        laps = math.floor(self.run_laps or 0)
        said = [f"With `run`, {laps:,} lap{'s fit' if laps > 1 else ' fits'}."] * (laps > 0)
        if verdict.whole.laps and laps:
            return said
        return [
            *said,
            "`il-fly export` makes it cheaper, and --split cuts it into flights that fit.",
        ]

    def advice(self) -> list[str]:
        """What holds the lap's cost up, and what its prediction assumes."""
        model, line, limits = self.model, self.mission.line, self.mission.limits
        said = [*other_way_round(model, line, limits), *binding_limits(model, line, limits)]
        handling, away_m = (
            model.aircraft.handling,
            self.journey.out and self.journey.out.line.length_m,
        )
        if handling.accel_mps2 and (handling.accel_mps2 < limits.accel_mps2 or handling.pause_s):
            stops = f", slowing to {handling.corner_mps:.1f} m/s at a right angle"
            stops *= handling.pause_s is not None
            said.append(
                f"A lap is predicted for ramps as in the aircraft's logs: "
                f"{min(handling.accel_mps2, limits.accel_mps2):.1f} m/s²{stops}."
            )
        if away_m and away_m > self.mission.path.approach_m and not self.mission.itinerary:
            said.append(
                f"The route starts {away_m:,.0f} m from home. For `run` to fly that far, raise "
                f"path.approach_m from {self.mission.path.approach_m:g} m."
            )
        return said

    def energy_against_time(self) -> TradeOff:
        """What a minute costs, on one lap."""
        model, limits, top_mps = self.model, self.mission.limits, self.lap.flight.top_mps
        hover_w = float(model.power(Motion.level(np.zeros(1)))[0])
        plan = partial(planned_lap, model, self._line, free_line=self._free_line)
        laps = [self.lap, *(plan(limits, price_w=price * hover_w) for price in _PRICES_OF_TIME)]
        slower_mps = (max(share * top_mps, limits.min_mps) for share in _SLOWER)
        laps += [plan(replace(limits, max_mps=most_mps), price_w=0.0) for most_mps in slower_mps]
        costs = [(lap.flight.duration_s, predict(model, lap.flight).joules.sum()) for lap in laps]
        seconds, joules = np.array(sorted(costs)).T
        return TradeOff(seconds, joules, *costs[0], model.conditions.deadline_s)

    @cached_property
    def _laps(self) -> tuple[Flight, Flight]:
        """The first lap of a route is flown gently, unless the logs' own ramps are gentler."""
        model, limits, first = self.model, gentle(self.mission.limits), self.lap.flight
        if (model.aircraft.handling.accel_mps2 or math.inf) > limits.accel_mps2:
            first = planned_lap(model, self._line, limits).flight
        if self._given:
            lap, late_s = self._given.lap, first.seconds[-1]
            own = Flight.along(lap.line, lap.v_mps + lap.probe_mps, late_s)
            own_j, best_j = (predict(model, each).joules.sum() for each in (own, first))
            first = own if own_j > _DEARER * best_j else first
        return first, self.lap.flight

    @cached_property
    def _line(self) -> Line:
        drawn = self.mission.line
        return (
            Line.inside(drawn.tube, loop=True)
            if self._given and self._given.lap.line.loop
            else drawn
        )

    @property
    def _free_line(self) -> bool:
        return self.mission.settings.free_line


def clock(seconds: float) -> str:
    """Such as 1:30, or 1:02:03."""
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    )
