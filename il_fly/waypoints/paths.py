"""Where each move of a plan takes the vehicle. Curves are points close enough to stand for them."""

import math
from collections.abc import Iterator

import numpy as np

from il_fly.arrays import Floats, Vector
from il_fly.autopilots import ARDUCOPTER, AutopilotKey
from il_fly.route.geodesy import Origin, to_local
from il_fly.route.simplify import simplify
from il_fly.waypoints import items as kinds
from il_fly.waypoints.items import Datum, Move
from il_fly.waypoints.itinerary import Leg, LegKind
from il_fly.waypoints.plan import Plan

_SAME_M = 0.05  # files round a place to about a centimetre
_TOLERANCE_M = 0.05  # how far a chord may lie from its curve
_SPLINE_SAMPLES = 65  # enough for that on a spline of a kilometre
_SPLINE_REACH = 4.0  # ArduPilot keeps the two tangents together within this many chords


class Paths:
    """Turns moves into bare legs, one move after another."""

    def __init__(self, plan: Plan, autopilot: AutopilotKey, origin: Origin) -> None:
        self._plan, self._px4 = plan, autopilot == "px4"
        placed = {
            i: item.place
            for i, item in enumerate(plan.items)
            if isinstance(item, kinds.Placed) and item.place
        }
        rally = [point[:2] for point in plan.rally]
        lat_deg, lon_deg = np.array([plan.start, *placed.values(), *rally]).T
        home, *places = np.column_stack(to_local(lat_deg, lon_deg, origin)).tolist()
        self._places = dict(zip(placed, places, strict=False))
        self.rally_m = tuple(
            (north_m, east_m, -point[2])
            for (north_m, east_m), point in zip(places[len(placed) :], plan.rally, strict=True)
        )
        self.rallies = False
        self._home: Vector = (home[0], home[1], 0.0)
        self._datum, self._tangent = Datum.TAKEOFF, np.zeros(3)
        self.here, self.landed = self._home, True

    def place_m(self, index: int) -> Vector | None:
        """The place that an item names, if it names one."""
        item = self._plan.items[index]
        if index not in self._places or not isinstance(item, kinds.Placed):
            return None
        return (self._places[index][0], self._places[index][1], self._down_m(item))

    def legs(self, index: int, following: int | None) -> list[Leg]:
        """The legs of this move. A spline needs the move that follows."""
        legs = []
        for kind, points_m in self._stretches(index, following):
            legs.append(Leg(index, kind, points_m, self._datum))
            self.here = points_m[-1]
            self.landed = kind == "landing" or (self.landed and kind == "wait")
        if not isinstance(self._plan.items[index], kinds.Spline):
            self._tangent = np.subtract(self.here, legs[-1].start_m)
        if not self._flows_on(index):
            self._tangent = np.zeros(3)
        return legs

    def _stretches(
        self, index: int, following: int | None
    ) -> Iterator[tuple[LegKind, tuple[Vector, ...]]]:
        item = self._plan.items[index]
        assert isinstance(item, Move)
        level = (*(self.place_m(index) or self.here)[:2], self.here[2])
        match item:
            case kinds.Delay():
                yield "wait", (self.here, self.here)
            case kinds.Return():  # as shipped, with RTL_TYPE 0 or RALLY_INCL_HOME 1
                limit_m = math.inf if self._px4 else ARDUCOPTER.value("rally_within_m")
                near = (at for at in self.rally_m if math.dist(at[:2], self.here[:2]) <= limit_m)
                goals = (goal[:2] for goal in (self._home, *near))
                nearest = min(goals, key=lambda goal: math.dist(goal, self.here[:2]))
                self.rallies = nearest != self._home[:2]
                yield "return", (self.here, (*nearest, self.here[2]))
                yield "landing", (self.here, (*nearest, 0.0))
            case kinds.Land():
                yield from self._cruise(level)
                yield "landing", (self.here, (*level[:2], 0.0))
            case kinds.PlacePayload():
                yield from self._cruise(level)
                down_m = min(level[2] + item.descent_m, 0.0) if item.descent_m > 0 else 0.0
                yield "lowering", (level, (*level[:2], down_m))
                yield "raising", (self.here, level)
            case _:
                yield from self._to_target(index, item, following)

    def _to_target(
        self, index: int, item: Move, following: int | None
    ) -> Iterator[tuple[LegKind, tuple[Vector, ...]]]:
        target = self._target(index, self.here)
        if self._states_height(item):
            self._datum = item.datum
        if isinstance(item, kinds.Takeoff) and not self._px4:  # straight up, and never down
            yield "takeoff", (self.here, (*self.here[:2], min(target[2], self.here[2])))
            return
        if self.landed:
            yield "takeoff", (self.here, (*self.here[:2], target[2]))
            if isinstance(item, kinds.Takeoff):
                yield from self._cruise(target)
                return
        match item:
            case kinds.Arc():
                yield "cruise", _arc(self.here, target, item.angle_deg)
            case kinds.Circle():
                yield "cruise", _circle(self.here, target, item.circle_radius_m, item.turns)
            case kinds.Spline():
                yield "cruise", self._spline(index, target, following)
            case kinds.LoiterToHeight() if self._px4:
                yield from self._cruise((*target[:2], self.here[2]))
                yield "cruise", (self.here, target)
            case _:
                yield "cruise", (self.here, target)

    def _cruise(self, to_m: Vector) -> Iterator[tuple[LegKind, tuple[Vector, ...]]]:
        if np.abs(np.subtract(to_m, self.here)).max() > _SAME_M:
            yield "cruise", (self.here, to_m)

    def _spline(self, index: int, target: Vector, following: int | None) -> tuple[Vector, ...]:
        leaving, self._tangent = self._tangent, np.zeros(3)
        if following is not None and self._flows_on(index):
            beyond = self._target(following, target)
            smooth = isinstance(self._plan.items[following], kinds.Spline)
            self._tangent = np.subtract(beyond, self.here if smooth else target)
        return _hermite(self.here, target, leaving, self._tangent)

    def _flows_on(self, index: int) -> bool:
        """Whether the vehicle passes this move's end without stopping."""
        item = self._plan.items[index]
        return isinstance(item, kinds.Waypoint) and item.passed_at_speed

    def _target(self, index: int, from_m: Vector) -> Vector:
        item = self._plan.items[index]
        assert isinstance(item, Move)
        north_m, east_m, _ = self.place_m(index) or from_m
        return (north_m, east_m, self._down_m(item) if self._states_height(item) else from_m[2])

    def _states_height(self, item: Move) -> bool:
        """To ArduCopter, a height of 0 is the present height."""
        if item.params[6] is None or isinstance(item, kinds.Delay | kinds.Return):
            return False
        return item.height_m != 0 or (self._px4 and item.place is not None)

    def _down_m(self, item: kinds.Placed) -> float:
        above_m = (self._plan.home_amsl_m or 0.0) if item.datum is Datum.SEA else 0.0
        return above_m - item.height_m


def _arc(start_m: Vector, end_m: Vector, angle_deg: float) -> tuple[Vector, ...]:
    """The arc between two points over which the course turns by this much, clockwise."""
    start, end = complex(*start_m[:2]), complex(*end_m[:2])  # north + i east: clockwise is positive
    turn = np.exp(1j * math.radians(angle_deg))
    if abs(end - start) < _TOLERANCE_M or abs(turn - 1) < 1e-3:
        return start_m, end_m
    centre = (turn * start - end) / (turn - 1)  # from end − centre = turn × (start − centre)
    return (*_round(centre, start_m, math.radians(angle_deg), end_m[2])[:-1], end_m)


def _circle(start_m: Vector, centre_m: Vector, radius_m: float, turns: float) -> tuple[Vector, ...]:
    """To the nearest point of the circle, and round it: clockwise if the radius is positive."""
    centre = complex(*centre_m[:2])
    outward = complex(*start_m[:2]) - centre
    edge = centre + abs(radius_m) * (outward / abs(outward) if abs(outward) > _TOLERANCE_M else -1)
    angle_rad = math.copysign(2 * math.pi * turns, radius_m)
    return (start_m, *_round(centre, (edge.real, edge.imag, centre_m[2]), angle_rad, centre_m[2]))


def _hermite(
    start_m: Vector, end_m: Vector, leaving: Floats, arriving: Floats
) -> tuple[Vector, ...]:
    """The cubic Hermite curve with these tangents at its ends."""
    start, end = np.array(start_m), np.array(end_m)
    reach_m = float(np.linalg.norm(leaving) + np.linalg.norm(arriving))
    scale = min(_SPLINE_REACH * math.dist(start_m, end_m) / max(reach_m, 1e-9), 1.0)
    t = np.linspace(0, 1, _SPLINE_SAMPLES)[:, None]
    bow = t * (1 - t) * ((1 - t) * leaving - t * arriving)
    curve_m = start + t * t * (3 - 2 * t) * (end - start) + scale * bow
    return (start_m, *_vectors(curve_m[simplify(curve_m, _TOLERANCE_M)[1:-1]]), end_m)


def _round(centre: complex, start_m: Vector, angle_rad: float, down_m: float) -> list[Vector]:
    spoke = complex(*start_m[:2]) - centre
    step_rad = math.sqrt(8 * _TOLERANCE_M / abs(spoke))  # a chord lies r θ² / 8 inside its arc
    share = np.linspace(0, 1, max(math.ceil(abs(angle_rad) / step_rad), 1) + 1)
    places = centre + spoke * np.exp(1j * angle_rad * share)
    downs_m = start_m[2] + share * (down_m - start_m[2])
    return _vectors(np.column_stack([places.real, places.imag, downs_m]))


def _vectors(rows: Floats) -> list[Vector]:
    return [(north, east, down) for north, east, down in rows.tolist()]
