"""A flight, as motion in time from arming to touchdown, and the one prediction of its cost.

Whoever steers builds the `Flight`: `steered.py` as il-fly flies, and `autopilots/` as PX4 and
ArduCopter do. Every figure for energy or charge then comes from `predict`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, dot, midpoints, norm, running_total
from il_fly.mission.model import BatterySection
from il_fly.model.conditions import Wind
from il_fly.model.model import Estimate, Model
from il_fly.model.motion import Motion, Segments
from il_fly.route.line import Line
from il_fly.units import AS_PER_MAH

_IDLING = 0.25  # of a hover's power, while the motors spool up; measured on ArduCopter's simulator
_CHARGE_STEPS = 200  # of the pack's curve: half a percent each, finer than any gauge reads


class Phase(IntEnum):
    """What a part of a flight is for."""

    TAKE_OFF = 0
    WAY_OUT = 1
    ROUTE = 2
    WAIT = 3
    WAY_BACK_ALONG_THE_ROUTE = 4
    WAY_BACK = 5
    RETURN = 6
    """The autopilot's own, which nothing but its parameters steers."""
    LANDING = 7

    @property
    def words(self) -> str:
        """As messages name it."""
        return "take-off" if self is Phase.TAKE_OFF else self.name.lower().replace("_", " ")


class Flight(NamedTuple):
    """Samples of motion in the order flown. Vectors are north, east, down."""

    leg: Ints
    """For a plan, the row of its course that each sample is on."""
    seconds: Floats
    """How long each sample lasts."""
    ned_m: Floats
    v_mps: Floats
    a_mps2: Floats
    phase: Ints
    axis_m: Floats
    """Distance along the route's legs; NaN off the route."""
    times: Floats
    """How often each sample is flown. Neighbours with the same count are one loop."""

    @classmethod
    def of(
        cls,
        leg: Ints,
        seconds: Floats,
        ned_m: Floats,
        v_mps: Floats,
        a_mps2: Floats,
        phase: Phase = Phase.ROUTE,
    ) -> "Flight":
        """Samples that are flown once, with no place on the route."""
        ones = np.ones(len(leg))
        return cls(
            leg, seconds, ned_m, v_mps, a_mps2, np.full(len(leg), phase), np.nan * ones, ones
        )

    @classmethod
    def hover(cls, ned_m: Floats, seconds: float | Floats, phase: Phase = Phase.WAIT) -> "Flight":
        """Standing still at one place, or at each of several."""
        ned_m = np.reshape(ned_m, (-1, 3))
        legs = np.zeros(len(ned_m), np.intp)
        return cls.of(legs, seconds + 0.0 * legs, ned_m, 0 * ned_m, 0 * ned_m, phase)

    @classmethod
    def along(
        cls, line: Line, v_mps: Floats, late_s: float = 0.0, phase: Phase = Phase.ROUTE
    ) -> "Flight":
        """These speeds on a line, with its waits, and `late_s` spent settling at its end."""
        motion, seconds = Segments(line).flying(v_mps)
        order = np.arange(len(seconds))
        v_a = np.column_stack(motion[:6])
        moving = cls.of(order, seconds, midpoints(line.ned_m), v_a[:, :3], v_a[:, 3:], phase)
        waits = cls.hover(line.ned_m[line.stops], line.wait_s)
        flight = cls.joined([waits, moving, cls.hover(line.ned_m[-1], late_s, phase)])
        if phase is Phase.ROUTE:
            axis_m = np.concatenate([line.axis_m[line.stops], motion.axis_m, line.axis_m[-1:]])
            flight = flight._replace(axis_m=axis_m)
        order = np.concatenate([line.stops, order, [len(order)]])
        return flight._replace(leg=order).by_leg()

    @classmethod
    def joined(cls, parts: Sequence["Flight"]) -> "Flight":
        """The parts, one after another."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def by_leg(self) -> "Flight":
        """The samples in the order of their legs. Within a leg they keep their order."""
        return self.only(np.argsort(self.leg, kind="stable"))

    def only(self, samples: Ints | Bools | slice) -> "Flight":
        """These samples."""
        return Flight._make(values[samples] for values in self)

    def repeated(self, times: float) -> "Flight":
        """All of it, flown this often."""
        return self._replace(times=self.times * times)

    @property
    def motion(self) -> Motion:
        """Each sample, as power sees it."""
        return Motion._make((*self.v_mps.T, *self.a_mps2.T, self.axis_m))

    @property
    def total_s(self) -> Floats:
        """The time spent in each sample over all its passes."""
        return self.seconds * self.times

    @property
    def duration_s(self) -> float:
        """From first to last."""
        return float(self.total_s.sum())

    @property
    def top_mps(self) -> float:
        """The most speed over the ground."""
        return float(norm(self.v_mps[:, :2]).max())

    def paths(self, transit_margin_m: float = 0.0) -> list[tuple[str, Floats, float]]:
        """Each stretch of one phase, as `violations` takes it: name, points and margin."""
        moving = self.only(self.phase != Phase.WAIT)
        transits = (Phase.WAY_OUT, Phase.WAY_BACK)
        return [
            (phase.words, moving.ned_m[first : end + 1], transit_margin_m * (phase in transits))
            for first, end in _stretches(moving.phase)
            for phase in [Phase(moving.phase[first])]
        ]


def _stretches(values: Ints | Floats) -> list[tuple[int, int]]:
    """The first and one past the last index of each run of equal values."""
    return list(pairwise([0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]))


def ground_speed_mps(
    direction: Floats, airspeed_mps: float | Floats, wind_mps: Wind | Floats
) -> Floats:
    """The wind triangle for each direction t: w·t + √(s² − (w×t)²), or 0 with no headway."""
    level = direction[:, :2] / (norm(direction[:, :2])[:, None] + 1e-9)
    wind = np.asarray(wind_mps)
    along_mps = dot(level, wind)
    room = airspeed_mps**2 - (dot(wind, wind) - along_mps**2)
    speed_mps: Floats = np.maximum(along_mps + np.sqrt(np.maximum(room, 0)), 0) * (room > 0)
    return speed_mps


@dataclass(frozen=True)
class PhaseCost:
    """One phase of a flight, with all its passes."""

    phase: str
    duration_s: float
    distance_m: float
    energy_j: float
    mah: float | None


class Moments(NamedTuple):
    """Even steps of time through a flight, with its loops unrolled."""

    t_s: Floats
    sample: Ints
    used_j: Floats
    """Expected, since arming."""
    ned_m: Floats


@dataclass(frozen=True, eq=False)
class Prediction:
    """What a flight will cost. Each figure is worked out when it is first asked for."""

    model: Model
    flight: Flight
    battery: BatterySection
    untried: float | None

    @cached_property
    def power_w(self) -> Floats:
        """Expected in each sample."""
        return self.model.power(self.flight.motion) * self._throttle

    @property
    def joules(self) -> Floats:
        """Expected of each sample, over all its passes."""
        return self.power_w * self.flight.total_s

    @cached_property
    def energy(self) -> Estimate:
        """Of all of it, with its interval."""
        flight = self.flight
        return self.model.energy(flight.motion, flight.total_s * self._throttle, self.untried)

    @property
    def duration_s(self) -> float:
        """Of all of it."""
        return self.flight.duration_s

    @property
    def mah(self) -> float | None:
        """The charge that is expected to be used. None if the logs held watts alone."""
        return float(self.mah_for(self.energy.energy_j)) if self.model.pack.volts else None

    @cached_property
    def usable_mah(self) -> float | None:
        """Until the reserve or the empty voltage, whichever is first. None with no capacity."""
        battery = self.battery
        if battery.capacity_mah is None or not self.model.pack.volts:
            return None
        return self.model.pack.usable_mah(
            self._mean_w,
            battery.capacity_mah,
            battery.reserve_percent,
            self._start_percent,
            battery.empty_cell_v,
            battery.cells,
        )

    @property
    def usable_j(self) -> float | None:
        """The same, as energy."""
        if self.usable_mah is None:
            return None
        joules, mah = self._discharge
        return float(np.interp(self.usable_mah, mah, joules))

    @property
    def fits(self) -> bool | None:
        """Whether the top of the interval leaves the reserve. None with no capacity."""
        return None if self.usable_j is None else bool(self.energy.high_j <= self.usable_j)

    @property
    def landing_percent(self) -> float | None:
        """The charge that is expected at the end. None with no capacity."""
        if self.usable_mah is None:
            return None
        return float(self.percent_after(self.energy.energy_j))

    def mah_for(self, used_j: float | Floats) -> Floats:
        """The charge that this energy takes from the pack, at this flight's mean power."""
        joules, mah = self._discharge
        beyond_mah = np.maximum(used_j - joules[-1], 0) * mah[-1] / joules[-1]
        return np.asarray(np.interp(used_j, joules, mah) + beyond_mah)

    def percent_after(self, used_j: float | Floats) -> Floats:
        """The charge that is left after this energy, never below zero. It needs a capacity."""
        assert self.battery.capacity_mah
        used_percent = 100 * self.mah_for(used_j) / self.battery.capacity_mah
        return np.asarray(np.maximum(self._start_percent - used_percent, 0.0))

    @property
    def phases(self) -> tuple[PhaseCost, ...]:
        """The cost of each phase that takes any time, in their usual order."""
        flight, mah_per_j = self.flight, self.mah and self.mah / self.energy.energy_j
        columns = (flight.total_s, norm(flight.v_mps[:, :2]) * flight.total_s, self.joules)
        sums = np.array([np.bincount(flight.phase, each, len(Phase)) for each in columns])
        return tuple(
            PhaseCost(phase.words, seconds, metres, joules, mah_per_j and joules * mah_per_j)
            for phase, (seconds, metres, joules) in zip(Phase, sums.T.tolist(), strict=True)
            if seconds > 0
        )

    def moments(self, count: int) -> Moments:
        """Where the flight is, and what it has used, at `count` times from first to last."""
        flight, t_s = self.flight, np.linspace(0, self.duration_s, count)
        clock_s, once_j = map(running_total, (flight.seconds, self.power_w * flight.seconds))
        first, end = np.array(_stretches(flight.times)).T
        began_s, began_j = (running_total(each)[first] for each in (flight.total_s, self.joules))
        loop = began_s.searchsorted(t_s, side="right") - 1
        first, end = first[loop], end[loop]
        passes, into_s = np.divmod(t_s - began_s[loop], clock_s[end] - clock_s[first] + 1e-9)
        into_s += clock_s[first]
        used_j = began_j[loop] + passes * (once_j[end] - once_j[first])
        used_j += np.interp(into_s, clock_s, once_j) - once_j[first]
        sample = np.clip(clock_s.searchsorted(into_s) - 1, first, end - 1)
        # A sample stands at its middle, and may be many seconds long.
        since_s = into_s - midpoints(clock_s)[sample]
        ned_m = flight.ned_m[sample] + since_s[:, None] * flight.v_mps[sample]
        return Moments(t_s, sample, used_j, ned_m)

    @property
    def _throttle(self) -> Floats:
        """A flight that begins with a take-off stands on the ground for its first sample."""
        share = np.ones(len(self.flight.phase))
        if self.flight.phase[0] == Phase.TAKE_OFF and not self.flight.v_mps[0].any():
            share[0] = _IDLING
        return share

    @property
    def _mean_w(self) -> float:
        return float(self.joules.sum()) / self.duration_s

    @property
    def _start_percent(self) -> float:
        given = self.model.conditions.charge_percent
        return 100.0 if given is None else given

    @cached_property
    def _discharge(self) -> tuple[Floats, Floats]:
        """Joules against mAh over the whole pack, or with no capacity over this flight."""
        capacity_mah, pack = self.battery.capacity_mah, self.model.pack
        # A quarter more than the label at the logs' voltage is more than any pack holds.
        whole_j = 1.25 * (capacity_mah or 0) * AS_PER_MAH * self.model.aircraft.volts
        joules = np.linspace(0, whole_j or self.joules.sum(), _CHARGE_STEPS + 1)
        power_w, seconds = np.full(_CHARGE_STEPS, self._mean_w), np.diff(joules) / self._mean_w
        used_mah = pack.used_mah(power_w, seconds, capacity_mah, self._start_percent)
        return joules, np.append(0.0, used_mah)


def predict(
    model: Model,
    flight: Flight,
    battery: BatterySection | None = None,
    untried: float | None = None,
) -> Prediction:
    """What this aircraft spends on a flight, in the conditions that its model is under.

    `untried` is the share by which the flight's own ramps and timing may be out, as one sigma.
    By default it is what the logs showed.
    """
    return Prediction(model, flight, battery or BatterySection(), untried)
