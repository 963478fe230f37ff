"""Plans again in flight, for the wind and the load that the aircraft feels today."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from il_fly.arrays import Floats, norm
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile, gentle
from il_fly.logs.laps.flights import LoggedFlight, flight_so_far
from il_fly.logs.laps.lap import Lap
from il_fly.logs.laps.track import Track
from il_fly.model.conditions import Wind
from il_fly.model.fit import fit_flights
from il_fly.model.model import Estimate, Model, today
from il_fly.model.motion import Power, Segments
from il_fly.model.terms import held_tilt_deg
from il_fly.planning.bounds import bounds_after, first_bounds
from il_fly.planning.flight import Flight
from il_fly.planning.forecast import Trailing, expected
from il_fly.planning.speeds import in_time, plan_speeds
from il_fly.planning.update import Update, air_of
from il_fly.planning.winds import too_strong, too_tilted
from il_fly.route.line import Line

Caps = Callable[[Model, Line], tuple[Floats, Limits]]
"""The fastest speeds that every cap allows on a day and a line, and the limits to plan within."""
# A smaller change of wind or of load moves the best speeds too little to show in a lap's energy.
_MOVED_MPS, _MOVED_SIGMAS, _MOVED_LOAD = 0.5, 1.5, 0.04
_WORTH_CHANGING = 0.001  # of the lap's energy
_FELT_MPS = 1.0  # a wind with a larger standard deviation is only a guess
_ROUNDING_MPS = 0.05  # of the speeds in a stored profile
_FIRST_FIT_S = 15.0  # of a first flight: a hover and a ramp, from which drag begins to show
_MOST_APART_S = 60.0  # between such fits, or the wind on the display would be stale
_ON_TIME = 0.005  # of a deadline: half of the 1 % that it is kept to
_HOVER_MPS = 1.0  # slower than this, a tilt cannot tell drag from wind
_HIGH_SIGMAS = 1.0  # safety is judged by a wind this much above the estimate


@dataclass(frozen=True, eq=False)
class Advice:
    """What the flight so far says."""

    wind_mps: Wind | None = None
    rough: bool = True
    """Whether that wind is uncertain by more than about 1 m/s."""
    model: Model | None = None
    """With today's wind and load, to price any leg."""
    profile: Profile | None = None
    """A better plan than the last, on the same line."""
    refusal: str | None = None
    """Why the route should not be flown in this wind."""
    energy: Estimate | None = None
    """Of a whole lap today, by the better plan if there is one. None before any lap is used."""


class Replanner:
    """Keeps one lap's plan true to the day."""

    def __init__(
        self,
        model: Model | None,
        limits: Limits,
        caps: Caps | None = None,
        planned_mps: Wind | None = None,
        trailing: Trailing | None = None,
    ) -> None:
        """The lap was planned for the `model`, or else for the wind `planned_mps`.

        With no `caps`, it reports the wind and never changes the plan.
        """
        self.model, self._limits, self._caps = model, limits, caps
        self._at_first = self._planned_for = model and model.in_wind(planned_mps)
        self._advised: Profile | None = None
        self._trailing = trailing
        self._first_look, self._next_look_s = Advice(), _FIRST_FIT_S
        self.most_mps = math.inf
        """No plan is faster, whatever the wind: the pilot has been told so."""

    @classmethod
    def after(
        cls, update: Update, laps: Sequence[Lap], limits: Limits, planned_mps: Wind | None = None
    ) -> "Replanner":
        """For the lap that follows these."""

        def caps(today: Model, line: Line) -> tuple[Floats, Limits]:
            return bounds_after(laps, line, limits, air_of(update.fit, today)).ceiling_mps, limits

        return cls(update.model, limits, caps, planned_mps, update.trailing)

    @classmethod
    def before_any(
        cls, model: Model, laps: Sequence[Lap], limits: Limits, planned_mps: Wind | None = None
    ) -> "Replanner":
        """For a known aircraft's first lap of a route. Any `laps` were broken off."""

        def caps(today: Model, line: Line) -> tuple[Floats, Limits]:
            return first_bounds(today, line, gentle(limits), laps).ceiling_mps, gentle(limits)

        return cls(model, limits, caps, planned_mps)

    def fastest_mps(self, line: Line) -> float:
        """The most that the caps allow in the expected wind. Zero if it never changes a plan."""
        if self._caps is None or self.model is None:
            return 0.0
        return float(self._caps(self.model, line)[0].max())

    def advise(self, track: Track, axis_m: Floats, flying: Profile) -> Advice:
        """From the flight so far, the place of each of its positions, and the plan in force."""
        if self._advised and not _same_speeds(self._advised, flying):
            self._advised, self._planned_for = None, self._at_first  # the advice came too late
        tilt_deg = held_tilt_deg(track)
        refusal = None if tilt_deg is None else too_tilted(tilt_deg)
        if (flight := flight_so_far(track, axis_m)) is None:
            return Advice(model=self.model, refusal=refusal)
        if self.model is None:
            return replace(self._from_nothing(flight), refusal=refusal)
        model, sigma_mps = today(flight, self.model)
        felt = sigma_mps < _FELT_MPS and model.aircraft.knows_drag
        if felt:
            more = 1 + _HIGH_SIGMAS * sigma_mps / (math.hypot(*model.wind_mps) + 1e-6)
            high_mps = (more * model.wind_mps[0], more * model.wind_mps[1])
            if too_strong(model, high_mps, self._limits):
                refusal = too_strong(model, model.wind_mps, self._limits) or refusal
        better = self._better(model, flying) if self._moved(model, sigma_mps) else None
        energy = expected(model, self._trailing, better or flying)[0] if self._trailing else None
        return Advice(model.wind_mps, not felt, model, better, refusal, energy)

    def _from_nothing(self, flight: LoggedFlight) -> Advice:
        """An aircraft's very first flight shows the wind, once it has shown the drag.

        That takes a whole fit and changes no plan, so it waits until the flight is twice as long.
        """
        track = flight.track
        moved = track.attitude_rad is not None and norm(track.v_mps[:, :2]).max() >= _HOVER_MPS
        if moved and track.duration_s >= self._next_look_s:
            fit = fit_flights([flight])
            self._first_look = Advice() if fit.rough(0) else Advice(fit.wind_mps(0), rough=False)
            self._next_look_s = track.duration_s + min(track.duration_s, _MOST_APART_S)
        return self._first_look

    def _moved(self, model: Model, sigma_mps: float) -> bool:
        if self._planned_for is None:
            return False
        then, now = self._planned_for.weather, model.weather
        if then.changeable and now.sigma_mps < then.spread_mps / 2:
            return True
        moved_mps = math.dist(then.wind_mps, now.wind_mps)
        heavier = abs(np.log(now.day.load / then.day.load)) > _MOVED_LOAD
        return bool(
            heavier or moved_mps > max(_MOVED_MPS, _MOVED_SIGMAS * math.sqrt(2) * sigma_mps)
        )

    def _better(self, model: Model, flying: Profile) -> Profile | None:
        if self._caps is None:
            return None
        line, segments = flying.line, Segments(flying.line)
        ceiling_mps, limits = self._caps(model, line)
        ceiling_mps = fastest_within(line, np.minimum(ceiling_mps, self.most_mps), limits)
        deadline_s, self._planned_for = model.conditions.deadline_s, model

        def duration_s(v_mps: Floats) -> float:
            late_s = self._trailing(v_mps)[1] if self._trailing else model.aircraft.handling.late_s
            return Flight.along(line, v_mps).duration_s + late_s

        def plan(power: Power) -> Floats:
            return plan_speeds(line, power, ceiling_mps, limits)

        v_mps = in_time(plan, duration_s, model.power, deadline_s)
        before_j, after_j = (segments.energy_j(model.power, v) for v in (flying.v_mps, v_mps))
        late = deadline_s and duration_s(flying.v_mps) > (1 + _ON_TIME) * deadline_s
        within = np.all(flying.v_mps <= ceiling_mps + _ROUNDING_MPS) and not late
        if within and after_j > (1 - _WORTH_CHANGING) * before_j:
            return None
        # The probe keeps its share of the speed.
        wish_mps = v_mps * (1 + flying.probe_mps / flying.v_mps)
        wish_mps = np.clip(wish_mps, np.minimum(v_mps, limits.min_mps), ceiling_mps)
        probe_mps = fastest_within(line, wish_mps, limits) - v_mps
        self._advised = replace(flying, v_mps=v_mps, probe_mps=probe_mps)
        return self._advised


def _same_speeds(one: Profile, other: Profile) -> bool:
    apart_mps = one.line.carry(other.v_mps, other.line) - one.v_mps
    return bool(np.abs(apart_mps).mean() < _ROUNDING_MPS)
