"""How each autopilot flies a plan by itself: its path, speed, acceleration and time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, Ints, Vector
from il_fly.autopilots import AutopilotKey
from il_fly.mission.model import Mission
from il_fly.model.conditions import Wind
from il_fly.model.model import Model
from il_fly.planning.autopilots.arducopter import ArduCopterRules
from il_fly.planning.autopilots.course import Course, Manoeuvre
from il_fly.planning.autopilots.px4 import Px4Rules
from il_fly.planning.autopilots.rules import Rules
from il_fly.planning.bounds import reach_mps
from il_fly.planning.flight import Flight, Phase
from il_fly.waypoints import items as kinds
from il_fly.waypoints.acceptance import for_autopilot
from il_fly.waypoints.itinerary import Itinerary, Leg
from il_fly.waypoints.plan import PlanError
from il_fly.waypoints.route import route_through

_RULES = {"px4": Px4Rules.from_parameters, "ardupilot": ArduCopterRules.from_parameters}
_MANOEUVRES = {
    **dict.fromkeys(("takeoff", "raising"), Manoeuvre.TAKE_OFF),
    **dict.fromkeys(("landing", "lowering"), Manoeuvre.LANDING),
}
_PHASES = {
    "takeoff": Phase.TAKE_OFF,
    "wait": Phase.WAIT,
    "return": Phase.RETURN,
    "landing": Phase.LANDING,
}


def autopilot_for(mission: Mission, model: Model | None) -> AutopilotKey:
    """The logs' autopilot, else the plan's, else ArduCopter, which is the slower to land.

    A simulator's logs do not overrule a plan that its autopilot would refuse.
    """
    plan = mission.source_plan
    if not (model and model.autopilot):
        return plan.made_for if plan else "ardupilot"
    if plan and plan.made_for != model.autopilot and model.power_source != "measured":
        try:
            for_autopilot(plan, model.autopilot)
        except PlanError:
            return plan.made_for
    return model.autopilot


def rules_of(autopilot: str, parameters: Mapping[str, float]) -> Rules:
    """The autopilot's rules, with its defaults for the parameters that are missing or unusable."""
    return _RULES[autopilot](parameters)


def rules_for(
    mission: Mission, model: Model | None, autopilot: AutopilotKey | None = None
) -> Rules:
    """The rules for this aircraft. Another autopilot's logs say nothing of them."""
    autopilot = autopilot or autopilot_for(mission, model)
    logged = model.parameters if model and model.autopilot in (None, autopilot) else {}
    rules = rules_of(autopilot, logged)
    if not rules.return_height_known and (height_m := mission.path.return_height_m) is not None:
        rules = replace(rules, return_height_m=height_m, return_height_known=True)
    piloted_mps = model.piloted_mps if model and not rules.cruise_known else None
    if piloted_mps and piloted_mps < rules.cruise_mps:
        # The logs flew this plan, and never as fast as the autopilot's usual default.
        rules = replace(rules, cruise_mps=piloted_mps, return_mps=piloted_mps)
    if not model or not model.aircraft.knows_drag:
        return rules
    top_mps = max(model.aircraft.top_mps, 1.0)
    drag_per_s = float(model.aircraft.drag_mps2(np.array([top_mps]))[0]) / top_mps
    return replace(rules, reach_mps=reach_mps(model, rules.max_tilt_deg), drag_per_s=drag_per_s)


class _Piece(NamedTuple):
    """A row of a `Course`."""

    start_m: Vector
    end_m: Vector
    manoeuvre: Manoeuvre
    speed_mps: float
    radius_m: float
    stops: bool = False
    wait_s: float = 0.0
    curved: bool = False


@dataclass(frozen=True, eq=False)
class PlanCourse:
    """A plan's whole flight as a course, with what each row is."""

    course: Course
    leg: Ints
    """The itinerary's leg that each row is part of."""
    phase: Ints
    times: Floats
    """How often the row is flown."""

    @classmethod
    def of(cls, itinerary: Itinerary, rules: Rules) -> "PlanCourse":
        """For an itinerary that has at least one leg."""
        pieces: list[_Piece] = []
        legs: list[int] = []
        for k, leg in enumerate(itinerary.legs):
            # A return ends where this vehicle's parameters take it, and higher than it began.
            here_m = pieces[-1].end_m if pieces else leg.start_m
            pieces += _pieces(itinerary, k, here_m, rules)
            legs += [k] * (len(pieces) - len(legs))
        course = Course(*map(np.array, zip(*pieces, strict=True)))
        times = np.array([float(leg.times) for leg in itinerary.legs])
        return cls(course, np.array(legs), _phases(itinerary)[legs], times[legs])

    def labelled(self, flight: Flight, rows: Ints) -> Flight:
        """A flight of this course, with the phase and the passes of each sample's row."""
        phase, course = self.phase[rows], self.course
        waits = (flight.phase == Phase.WAIT) & (course.manoeuvre[rows] == Manoeuvre.CRUISE)
        waits &= phase != Phase.RETURN
        return flight._replace(phase=np.where(waits, Phase.WAIT, phase), times=self.times[rows])


def mission_flight(itinerary: Itinerary, rules: Rules, wind_mps: Wind = (0.0, 0.0)) -> Flight:
    """A plan as its autopilot flies it, with its jumps and its return."""
    planned = PlanCourse.of(itinerary, rules)
    flight = rules.fly(planned.course, wind_mps)
    return planned.labelled(flight, flight.leg)


def _pieces(itinerary: Itinerary, k: int, here_m: Vector, rules: Rules) -> list[_Piece]:
    leg = itinerary.legs[k]
    if leg.kind == "return":
        home_m, rally_m = np.array(itinerary.legs[0].start_m), np.array(itinerary.rally_m)
        way = rules.returns(np.array([here_m]), home_m, rally_m)
        cruise = (Manoeuvre.CRUISE, rules.return_mps, rules.radius_m, True)
        return [_Piece(way.start_m[i], way.end_m[i], *cruise, way.wait_s[i]) for i in (0, 1)]
    item, manoeuvre = itinerary.plan.items[leg.item], _MANOEUVRES.get(leg.kind, Manoeuvre.CRUISE)
    own_m = item.radius_m if isinstance(item, kinds.Waypoint) and rules.own_radii else 0.0
    radius_m, speed_mps = own_m if own_m > 0 else rules.radius_m, _mean_speed_mps(leg, rules)
    onward_m = [(*here_m[:2], leg.end_m[2])] if leg.kind == "landing" else leg.points_m[1:]
    pieces = [
        _Piece(start_m, end_m, manoeuvre, speed_mps, radius_m, curved=len(onward_m) > 1)
        for start_m, end_m in pairwise([here_m, *onward_m])
    ]
    wait_s = leg.wait_s + rules.levelling_s * (leg.kind == "takeoff")
    return [*pieces[:-1], pieces[-1]._replace(stops=_stops(itinerary, k, rules), wait_s=wait_s)]


def _phases(itinerary: Itinerary) -> Ints:
    """Of each leg. The route runs from its first waypoint to the last that is flown."""
    legs = itinerary.legs
    on_route = {legs[k].item for k in route_through(itinerary).spans}
    index = np.arange(len(legs))
    reaching = index[[leg.item in on_route for leg in legs]]
    phase = np.where(index > reaching.max(initial=-1), Phase.WAY_BACK, Phase.ROUTE)
    phase[: reaching[0] + 1 if len(reaching) else 0] = Phase.WAY_OUT
    return np.array([_PHASES.get(leg.kind, own) for leg, own in zip(legs, phase, strict=True)])


def _mean_speed_mps(leg: Leg, rules: Rules) -> float:
    """The one speed that takes as long, for a leg on which a condition changes it."""
    if not leg.later_speeds:
        return leg.speed_mps or rules.cruise_mps
    from_m, speeds = zip((0.0, leg.speed_mps), *leg.later_speeds, strict=True)
    seconds = np.diff([*from_m, leg.length_m]) / [one or rules.cruise_mps for one in speeds]
    return float(leg.length_m / seconds.sum())


def _stops(itinerary: Itinerary, k: int, rules: Rules) -> bool:
    leg, *rest = itinerary.legs[k : k + 2]
    if not rest or leg.wait_s or leg.pauses or not leg.kind == rest[0].kind == "cruise":
        return True
    here, there = (itinerary.plan.items[one.item] for one in (leg, rest[0]))
    if isinstance(there, kinds.Land) and rules.stops_before_landing:
        return True
    return isinstance(here, kinds.Loiter | kinds.Circle) or isinstance(there, kinds.Circle)
