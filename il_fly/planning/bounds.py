"""How fast the next lap may be at each point, given how earlier laps went."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, midpoints, moving_max, moving_mean, norm
from il_fly.autopilots import FIRMWARES
from il_fly.guidance.limits import Limits, fastest_within, slope_cap_mps, turn_cap_mps
from il_fly.guidance.pace import CREST_S
from il_fly.logs.laps.lap import SAMPLE_S, Lap
from il_fly.model.conditions import Wind
from il_fly.model.model import Model
from il_fly.planning.flight import ground_speed_mps
from il_fly.route.line import Line
from il_fly.route.tube import least_beside
from il_fly.units import accel_at_tilt_mps2

SPEED_LIMIT, TURN, TUBE = "speed limit", "turn", "tube"
LEG_LIMIT = "leg's limit"
STEP, VEHICLE, SLOPE, ENDS = "step limit", "vehicle", "climb rate", "start or stop"

_AIM = 0.6  # the share of the room between line and wall that tracking error may take
_NOTICED = 0.4  # a smaller share is ordinary tracking error, and sets no cap
_FORGIVEN = 1.1  # a wall's cap rises by this each lap, as the steering is learned
_CAUSE_S, _AFTER_S = 2.6, 0.6  # an error is made before it shows
_OUT_OF_REACH_MPS = 0.7  # above the best flown, which lets a vehicle show that it can do more
_LEVELLED_MPS2 = 0.6  # less is the holding of a speed
_SHORT_MPS = 0.8 * _OUT_OF_REACH_MPS  # under the cap's own allowance, so that a cap holds once set
_TAKEN = (0.01, 2.0)  # bounds on the share of the room, which divides
_RECENT_LAPS = 5  # older ones may have had another load
_OTHER_WIND_MPS = 1.5  # a smaller difference may be the estimates' own
_LEAST_ROOM_M = 0.1  # keeps a line at the wall from dividing by zero
_NO_CAP_MPS = 1e3  # finite, so that it can be interpolated
_STRETCH_M = 10.0  # to each side: a shortfall over less is a gust or a ramp
_AIRSPEEDS_MPS = np.arange(1.0, 60.0, 0.1)
_FOR_DRAG = 0.95  # of the tilt: guidance and both autopilots keep the rest for corrections
_MOST_TILT_DEG = 80.0  # whatever the parameter says, since its tangent runs away


@dataclass(frozen=True, eq=False)
class Bounds:
    """Caps on speed at each path point, by cause."""

    caps_mps: dict[str, Floats]
    ceiling_mps: Floats
    """The fastest profile under all of them."""

    @property
    def learned_mps(self) -> Floats:
        """The lowest of the caps that belong to a place, whichever line passes it."""
        least_mps: Floats = np.min(
            [self.caps_mps[cause] for cause in (STEP, TUBE, VEHICLE)], axis=0
        )
        return least_mps


class Airspeeds(NamedTuple):
    """What lets the caps follow the wind, since a vehicle feels only its speed through the air."""

    wind_mps: Wind = (0.0, 0.0)
    """The wind that is planned for."""
    felt_mps: Mapping[Lap, Wind] = {}
    """The wind of each lap whose tilt showed it."""
    proven_mps: float | None = None
    """The fastest airspeed that the aircraft has flown elsewhere."""
    reach_mps: float = math.inf
    """The fastest that its tilt allows."""

    def today_mps(self, lap: Lap, v_mps: Floats) -> Floats:
        """The speeds that make the same airspeeds today as these did on that lap."""
        then_mps = self.felt_mps.get(lap, self.wind_mps)
        if math.dist(then_mps, self.wind_mps) < _OTHER_WIND_MPS:
            return v_mps
        airspeed_mps = norm(midpoints(v_mps)[:, None] * _course(lap.line) - then_mps)
        return least_beside(ground_speed_mps(lap.line.direction, airspeed_mps, self.wind_mps))


def _course(line: Line) -> Floats:
    course: Floats = line.direction[:, :2] / (norm(line.direction[:, :2])[:, None] + 1e-9)
    return course


def bounds_after(
    laps: Sequence[Lap], line: Line, limits: Limits, air: Airspeeds | None = None
) -> Bounds:
    """The bounds after these laps, which may be none."""
    used, air = [lap for lap in laps if lap.used], air or Airspeeds()
    drawn = laps[0].line if laps else line
    learned_mps = {
        STEP: _step_cap_mps(used, line, limits, air),
        TUBE: line.carry(np.minimum(wall_cap_mps(laps, drawn), _NO_CAP_MPS), drawn),
        VEHICLE: line.carry(
            np.minimum(_reach_cap_mps(used[-_RECENT_LAPS:], drawn, air), _NO_CAP_MPS), drawn
        ),
    }
    if air.reach_mps < math.inf:
        within_mps = least_beside(ground_speed_mps(line.direction, air.reach_mps, air.wind_mps))
        learned_mps[VEHICLE] = np.minimum(learned_mps[VEHICLE], within_mps)
    caps_mps = {
        SPEED_LIMIT: np.full(len(line.l_m), limits.max_mps),
        SLOPE: slope_cap_mps(line, limits),
        LEG_LIMIT: line.limit_mps,
        TURN: turn_cap_mps(line, limits.accel_mps2),
        **{cause: np.maximum(cap, limits.min_mps) for cause, cap in learned_mps.items()},
    }
    return Bounds(caps_mps, fastest_within(line, np.min(list(caps_mps.values()), axis=0), limits))


def first_bounds(model: Model, line: Line, limits: Limits, laps: Sequence[Lap] = ()) -> Bounds:
    """The bounds before any lap is used: a step above the airspeeds flown elsewhere."""
    air = Airspeeds(model.wind_mps, proven_mps=model.aircraft.top_mps)
    if model.autopilot:
        tilt_deg = FIRMWARES[model.autopilot].value("tilt_deg", model.parameters)
        air = air._replace(reach_mps=reach_mps(model, tilt_deg))
    return bounds_after(laps, line, limits, air)


def reach_mps(model: Model, max_tilt_deg: float) -> float:
    """The airspeed at which drag takes the tilt that steering can spare: d = 0.95 g tan(tilt).

    It is infinite if the drag is unknown, and never less than the aircraft has flown.
    """
    if not model.aircraft.knows_drag:
        return math.inf
    most_mps2 = _FOR_DRAG * accel_at_tilt_mps2(math.radians(min(max_tilt_deg, _MOST_TILT_DEG)))
    too_fast_mps = _AIRSPEEDS_MPS[model.aircraft.drag_mps2(_AIRSPEEDS_MPS) > most_mps2]
    return max(float(too_fast_mps.min(initial=np.inf)), model.aircraft.top_mps)


def _step_cap_mps(used: Sequence[Lap], line: Line, limits: Limits, air: Airspeeds) -> Floats:
    """A step above the fastest flown at each point. A kinder wind may add one step more."""
    caps_mps = [] if used else [np.full(len(line.l_m), limits.start_mps)]
    for lap in used:
        helped_mps = np.clip(air.today_mps(lap, lap.speed_mps) - lap.speed_mps, 0, limits.step_mps)
        caps_mps.append(line.carry(lap.speed_mps + helped_mps, lap.line) + limits.step_mps)
    if air.proven_mps is not None:
        airspeed_mps = air.proven_mps + limits.step_mps
        caps_mps.append(least_beside(ground_speed_mps(line.direction, airspeed_mps, air.wind_mps)))
    cap_mps: Floats = np.max(caps_mps, axis=0)
    return cap_mps


def wall_cap_mps(laps: Sequence[Lap], line: Line) -> Floats:
    """Tracking error grows about as speed², so scale each lap's speed to aim at `_AIM`."""
    cap_mps = np.full(len(line.l_m), np.inf)
    for lap in laps:
        if lap.l_m is None or lap.plan_mps is None or not (lap.used or lap.left_tube):
            continue  # the tube is a limit on il-fly's steering, and on nobody else's
        taken = 1 - lap.clearance_m[1] / _room_m(lap)
        worst = moving_max(taken, round(_AFTER_S / SAMPLE_S), round(_CAUSE_S / SAMPLE_S))
        taken = np.interp(line.l_m, lap.along_m, worst, right=worst[-1] if lap.used else 0)
        allowed_mps = lap.plan_mps * np.sqrt(_AIM / np.clip(taken, *_TAKEN))
        allowed_mps[taken < _NOTICED] = np.inf
        if lap.used:
            cap_mps = np.maximum(_FORGIVEN * cap_mps, np.where(taken < _AIM, lap.speed_mps, 0))
        cap_mps = np.minimum(cap_mps, allowed_mps)
    return cap_mps


def _room_m(lap: Lap) -> Floats:
    """At each position, the distance to the wall from the line that the lap was meant to be on."""
    line, asked = lap.line, lap.flown.commands
    if asked is None or asked.line_m is None:
        return np.interp(lap.along_m, line.l_m, line.wall_m)
    meant_m = np.column_stack([asked.line_m, np.interp(lap.along_m, line.l_m, line.ned_m[:, 2])])
    return np.maximum(line.tube.clearance(meant_m, lap.axis_m)[1], _LEAST_ROOM_M)


def _reach_cap_mps(recent: Sequence[Lap], line: Line, air: Airspeeds) -> Floats:
    """Where the vehicle fell short of its command, ask for little more than its best."""
    cap_mps = np.full(len(line.l_m), np.inf)
    asked = [air.today_mps(lap, lap.plan_mps) for lap in recent if lap.plan_mps is not None]
    if asked:
        best_mps = np.max([air.today_mps(lap, lap.speed_mps) for lap in recent], axis=0)
        half_width = round(_STRETCH_M / line.step_m.mean())
        asked_mps = np.max(asked, axis=0)
        # Guidance itself cuts off a short crest, which is no fault of the vehicle's.
        later_mps = np.interp(line.l_m + CREST_S * asked_mps, line.l_m, asked_mps)
        short_mps = moving_mean(np.minimum(asked_mps, later_mps) - best_mps, half_width)
        # A vehicle that is still gathering speed is late, not at its limit.
        gathering_mps2 = moving_mean(
            np.abs(np.gradient(best_mps**2 / 2, line.l_m)), half_width // 2
        )
        short = (short_mps > _SHORT_MPS) & (gathering_mps2 < _LEVELLED_MPS2)
        # The ramps beside such a stretch lead to the same limit.
        share = moving_mean(short.astype(float), 2 * half_width)
        sum_mps = moving_mean(short * best_mps, 2 * half_width)
        near = share > 1e-6
        cap_mps[near] = np.maximum(best_mps[near], sum_mps[near] / share[near]) + _OUT_OF_REACH_MPS
    return cap_mps
