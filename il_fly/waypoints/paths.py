"""Where each move of a plan takes the vehicle."""

from collections.abc import Iterator

import numpy as np

from il_fly.arrays import Vector
from il_fly.route.geodesy import Origin, to_local
from il_fly.waypoints import curves
from il_fly.waypoints import items as kinds
from il_fly.waypoints.items import Datum, Move
from il_fly.waypoints.itinerary import Leg, LegKind
from il_fly.waypoints.plan import Autopilot, Plan

_SAME_M = 0.05  # files round a place to about a centimetre


class Paths:
    """Turns moves into bare legs, one move after another."""

    def __init__(self, plan: Plan, autopilot: Autopilot, origin: Origin) -> None:
        self._plan, self._px4 = plan, autopilot == "px4"
        placed = {
            i: item.place
            for i, item in enumerate(plan.items)
            if isinstance(item, kinds.Placed) and item.place
        }
        lat_deg, lon_deg = np.array([plan.start, *placed.values()]).T
        home, *places = np.column_stack(to_local(lat_deg, lon_deg, origin)).tolist()
        self._places = dict(zip(placed, places, strict=True))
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
            case kinds.Return():
                yield "return", (self.here, (*self._home[:2], self.here[2]))
                yield "landing", (self.here, self._home)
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
                yield "cruise", curves.arc(self.here, target, item.angle_deg)
            case kinds.Circle():
                yield "cruise", curves.circle(self.here, target, item.circle_radius_m, item.turns)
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
        return curves.spline(self.here, target, leaving, self._tangent)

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
