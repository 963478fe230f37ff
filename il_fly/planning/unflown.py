"""Plans a lap of a route that the aircraft has never flown, as it is likely to be flown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from il_fly.guidance.limits import Limits, fastest_within, speed_cap_mps
from il_fly.guidance.profile import Profile, gentle
from il_fly.logs.laps.lap import Lap
from il_fly.model.handling import Handling
from il_fly.model.model import Estimate, Model
from il_fly.model.motion import Power
from il_fly.planning import flight as flights
from il_fly.planning.bounds import first_bounds
from il_fly.planning.flight import Flight
from il_fly.planning.line.choice import LineChooser
from il_fly.planning.line.margin import WALL_M
from il_fly.planning.speeds import in_time, plan_speeds, with_time_price
from il_fly.route.line import Line

_PILOTS_ROOM_M = 2.5  # about the autopilots' default radius for accepting a waypoint


@dataclass(frozen=True, eq=False)
class PlannedLap:
    """A lap that has not been flown: its speeds, and the motion that they are expected to give."""

    profile: Profile
    flight: Flight
    keenest: Callable[[], Flight] | None = None
    """The lap as il-fly would steer it, where `flight` is as the logs' own pilot would."""

    def energy(self, model: Model) -> Estimate:
        """The interval reaches down to a lap at the limits."""
        energy = flights.predict(model, self.flight).energy
        least_j = flights.predict(model, self.keenest()).joules.sum() if self.keenest else np.inf
        return energy._replace(low_j=min(energy.low_j, float(least_j)))


def first_profile(model: Model, line: Line, limits: Limits, laps: Sequence[Lap] = ()) -> Profile:
    """Near the best speeds, but with gentle turns and ramps, since tracking is still unknown."""
    return _planned(model, line, gentle(limits), Handling(), laps=laps).profile


def planned_lap(
    model: Model, line: Line, limits: Limits, free_line: bool = False, price_w: float | None = None
) -> PlannedLap:
    """The best lap, with ramps and corners as this aircraft has flown them.

    It meets the deadline of the model's conditions if it can, unless a price of time is given.
    With `free_line`, a lap that il-fly steers is as far out as it will go in the end.
    """
    handling = model.aircraft.handling

    def steered(handling: Handling) -> PlannedLap:
        best = line
        if free_line:
            bounds_on = partial(first_bounds, model, limits=limits)
            best = (
                LineChooser(line, model.power, limits, bounds_on)
                .within(WALL_M * line.tube.scale)
                .profile.line
            )
        return _planned(model, best, limits, handling, price_w)

    if handling.accel_mps2 is None:
        return steered(handling)
    # Pilots and autopilots fly to the waypoints, however wide the tube.
    narrow = replace(line.tube, radius_m=np.minimum(line.tube.radius_m, _PILOTS_ROOM_M))
    theirs = Line.inside(narrow) if line.tube.radius_m.max() > _PILOTS_ROOM_M else line
    found = _planned(model, theirs, limits, handling, price_w)
    deadline_s = model.conditions.deadline_s
    if price_w is None and deadline_s and found.flight.duration_s > deadline_s:
        return steered(Handling())  # `run` is not held to the pilot's ramps
    return replace(found, keenest=lambda: steered(Handling()).flight)


def _planned(
    model: Model,
    line: Line,
    limits: Limits,
    handling: Handling,
    price_w: float | None = None,
    laps: Sequence[Lap] = (),
) -> PlannedLap:
    limits = replace(limits, accel_mps2=min(limits.accel_mps2, handling.accel_mps2 or np.inf))
    corners, cap_mps = handling.corners(line), first_bounds(model, line, limits, laps).ceiling_mps
    ceiling_mps = fastest_within(
        line, np.minimum(cap_mps, handling.ceiling_mps(line, corners)), limits
    )

    def plan(power: Power) -> PlannedLap:
        v_mps = plan_speeds(line, power, ceiling_mps, limits)
        late_s = handling.behind_s(line, corners, v_mps, speed_cap_mps(line, limits))
        return PlannedLap(Profile.plain(line, v_mps), Flight.along(line, v_mps, late_s))

    if price_w is not None:
        return plan(with_time_price(model.power, price_w))
    return in_time(
        plan, lambda lap: lap.flight.duration_s, model.power, model.conditions.deadline_s
    )
