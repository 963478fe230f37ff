"""Where the vehicle may be, and the one check of a flight against that.

Every fence and zone is held as the prism that it forbids: an inclusion fence forbids all that is
outside it. Distances are true distances in three dimensions. shapely is imported late, since most
missions have no fence and it is slow to load.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from il_fly.arrays import Floats, Ints, Vector, interp_rows, norm, running_total

Path = tuple[str, Floats, float | Floats]
"""A phase's name, its points (north, east, down), and the margin to keep: one, or one a point."""

TOLERANCE_M = 0.02
"""A margin may fall short by this much: stored points are rounded, and circles are polygons."""

_CIRCLE_M = 0.005  # the most that a circle's polygon forbids beyond the circle
_MOST_CORNERS = 2048  # of that polygon. At a radius of 100 km it is then 0.1 m out
_LEAST_MARGIN_M = 0.05  # more than the tolerance, so that the thinnest wall is never crossed
_WORLD_M = 1e7  # beyond any place on the mission's plane
_MOST_PIECES = 1000  # searched for the worst place. More would only tie, along a straight wall


@dataclass(frozen=True, eq=False)
class Zone:
    """A polygon, or with one corner a circle, to keep out of; or with `inclusion`, to stay in."""

    name: str
    corners_m: Floats
    """North and east."""
    radius_m: float = 0.0
    inclusion: bool = False
    top_m: float = math.inf
    bottom_m: float = -math.inf
    """Heights above take-off. An inclusion fence has neither."""
    holes_m: tuple[Floats, ...] = ()

    @property
    def outline_m(self) -> tuple[Floats, ...]:
        """The corners of its edge, then of each hole. A circle's polygon errs on the safe side."""
        if len(self.corners_m) > 1:
            return self.corners_m, *self.holes_m
        count = min(8 + int(math.pi * math.sqrt(self.radius_m / (2 * _CIRCLE_M))), _MOST_CORNERS)
        radius_m = self.radius_m / (1 if self.inclusion else math.cos(math.pi / count))
        turn_rad = np.arange(count) * (2 * math.pi / count)
        return (self.corners_m + radius_m * np.column_stack([np.cos(turn_rad), np.sin(turn_rad)]),)

    @cached_property
    def _drawn(self) -> Any:
        import shapely

        edge_m, *holes_m = self.outline_m
        if len(edge_m) < 3:
            return shapely.LineString(edge_m)
        return shapely.Polygon(edge_m, [hole_m for hole_m in holes_m if len(hole_m) > 2])

    @cached_property
    def fault(self) -> str | None:
        """Why nobody can tell its inside from its outside. None if it is sound."""
        import shapely

        if self._drawn.area and self._drawn.is_valid:
            return None
        if (count := len(np.unique(self.corners_m, axis=0))) < 3:
            return f"has only {('one point', 'two points')[count - 1]}, so it has no inside"
        if self._drawn.convex_hull.area < _CIRCLE_M:
            return "has all its corners in one line, so it has no inside"
        reason, _, place = shapely.is_valid_reason(self._drawn).rstrip("]").partition("[")
        words = "has a hole outside it" if reason.startswith("Hole lies") else "crosses itself"
        return f"{words} at {place_words(map(float, place.split()))}"

    @property
    def area(self) -> Any:
        """Its shapely polygon. A faulty one is made valid, so that a stored mission still opens."""
        return self._drawn.convex_hull.buffer(_CIRCLE_M) if self.fault else self._drawn


class Violation(NamedTuple):
    """The worst place at which one phase of a flight breaks one limit."""

    phase: str
    zone: str
    ned_m: Vector
    along_m: float
    """From the start of the phase, over the ground."""
    l_m: float
    """The same, with its climbs and descents."""
    depth_m: float
    """How far the margin reaches beyond the limit."""
    margin_m: float
    verb: str
    """enters, leaves or rises above."""

    @property
    def state(self) -> str:
        """Where the place is, as in "5 m inside zone 1"."""
        if (inside_m := self.depth_m - self.margin_m) > -TOLERANCE_M:
            side = {"enters": "inside", "leaves": "outside"}.get(self.verb, "above")
            return f"{_metres(inside_m)} {side} {self.zone}"
        edge, kept = "the edge of " * (self.verb == "leaves"), _metres(self.margin_m)
        return f"only {_metres(-inside_m)} from {edge}{self.zone}, and {kept} must be kept"

    @property
    def sentence(self) -> str:
        """All of that, for the pilot."""
        where = f"{self.along_m:,.0f} m from its start, at {place_words(self.ned_m)}"
        if (inside_m := self.depth_m - self.margin_m) > -TOLERANCE_M:
            return f"The {self.phase} {self.verb} {self.zone} by {_metres(inside_m)}, {where}."
        return f"The {self.phase}, {where}, is {self.state}."


@dataclass(frozen=True, eq=False)
class Airspace:
    """The plan's fences, the mission's zones and ceiling, and the vehicle's own fence.

    The vehicle must be inside every inclusion fence, as on PX4 and, by default, on ArduCopter.
    """

    zones: tuple[Zone, ...] = ()
    ceiling_m: float = math.inf
    ceiling_name: str = "the ceiling"

    def __bool__(self) -> bool:
        return bool(self.zones) or self.ceiling_m < math.inf

    def with_fence(
        self,
        zones: Iterable[Zone] = (),
        any_inclusion: bool = False,
        ceiling_m: float = math.inf,
        reach_m: float = math.inf,
        home_m: tuple[float, float] = (0.0, 0.0),
    ) -> "Airspace":
        """With the fence that a vehicle stores, its height limit, and its `reach_m` from home.

        `any_inclusion` is ArduCopter's FENCE_OPTIONS bit 1: to be inside one of them is enough.
        """
        added = _united(list(zones)) if any_inclusion else list(zones)
        if reach_m < math.inf:
            name = f"the vehicle's distance limit of {reach_m:,.0f} m"
            added.append(Zone(name, np.array([home_m], float), reach_m, inclusion=True))
        if ceiling_m < self.ceiling_m:
            return Airspace((*self.zones, *added), ceiling_m, "the vehicle's height limit")
        return replace(self, zones=(*self.zones, *added))

    @property
    def sound(self) -> "Airspace":
        """Without any zone that has a fault."""
        zones = tuple(zone for zone in self.zones if not zone.fault)
        return self if len(zones) == len(self.zones) else replace(self, zones=zones)

    def only(self, inclusion: bool) -> "Airspace":
        """Its inclusion fences alone, or its zones alone."""
        return Airspace(tuple(zone for zone in self.zones if zone.inclusion == inclusion))

    def clearance_m(self, ned_m: Floats, most_m: float | Floats = 100.0) -> Floats:
        """From each point to the nearest limit, negative beyond it, and at most `most_m`."""
        room_m: Floats = np.minimum(self.ceiling_m + ned_m[:, 2], most_m)
        if self.zones:
            row, zone = self.prisms.around(ned_m, ned_m, np.maximum(room_m, 0))
            np.minimum.at(room_m, row, self.prisms.distance_m(zone, ned_m[row]))
        return room_m

    @cached_property
    def prisms(self) -> "Prisms":
        """What the zones forbid."""
        return Prisms(self.zones)


class Prisms:
    """The forbidden space of each zone, indexed for searching."""

    def __init__(self, zones: tuple[Zone, ...]) -> None:
        import shapely

        inclusion = np.array([zone.inclusion for zone in zones], bool)
        self.areas = np.array([zone.area for zone in zones], object)
        self._edges = shapely.boundary(self.areas)
        self.areas[inclusion] = _outside(self.areas[inclusion])
        self.top_m = np.where(inclusion, np.inf, [zone.top_m for zone in zones])
        self.bottom_m = np.where(inclusion, -np.inf, [zone.bottom_m for zone in zones])
        shapely.prepare([self.areas, self._edges])
        self._tree = shapely.STRtree(self.areas)

    def around(self, start_m: Floats, end_m: Floats, reach_m: Floats) -> tuple[Ints, Ints]:
        """Each pair of a segment and a zone that is within its reach on the map."""
        import shapely

        low_m = np.minimum(start_m, end_m)[:, :2].T - reach_m
        high_m = np.maximum(start_m, end_m)[:, :2].T + reach_m
        row, zone = self._tree.query(shapely.box(*low_m, *high_m))
        near = shapely.dwithin(self.areas[zone], segments(start_m, end_m)[row], reach_m[row])
        return row[near], zone[near]

    def distance_m(self, zone: Ints, ned_m: Floats) -> Floats:
        """From each point to its zone; negative inside."""
        import shapely

        points = shapely.points(ned_m[:, :2])
        # Unlike `distance`, this uses the index of a prepared edge.
        beside_m = shapely.length(shapely.shortest_line(self._edges[zone], points))
        beside_m[shapely.intersects(self.areas[zone], points)] *= -1
        over_m = np.maximum(-ned_m[:, 2] - self.top_m[zone], self.bottom_m[zone] + ned_m[:, 2])
        outside_m = np.hypot(np.maximum(beside_m, 0), np.maximum(over_m, 0))
        distance_m: Floats = outside_m + np.minimum(np.maximum(beside_m, over_m), 0)
        return distance_m

    def breaches(self, ned_m: Floats, margin_m: float | Floats) -> tuple[Ints, Floats]:
        """Each zone that a path does not clear, with a piece of the path for each time.

        A piece has two ends, each north, east, down, margin, and distance along the path. It is
        judged by its nearest height and widest margin, and halved until those are the same all
        along it. So nothing lies unchecked between samples.
        """
        import shapely

        along_m = running_total(norm(np.diff(ned_m, axis=0)))
        margin_m = np.broadcast_to(np.maximum(margin_m, _LEAST_MARGIN_M), len(ned_m))
        points = np.column_stack([ned_m, margin_m, along_m])
        pieces = np.stack([points[:-1], points[1:]] if len(points) > 1 else [points] * 2, axis=1)
        row, zone = self.around(pieces[:, 0], pieces[:, 1], pieces[..., 3].max(axis=1))
        pieces, found = pieces[row], [(zone[:0], pieces[:0])]
        while len(zone):
            height_m = -pieces[..., 2].T
            over_m = height_m - height_m.clip(self.bottom_m[zone], self.top_m[zone])
            above_m = np.where(over_m.prod(axis=0) > 0, np.abs(over_m).min(axis=0), 0)
            reach_m2 = (pieces[..., 3].max(axis=1) - TOLERANCE_M) ** 2 - above_m**2
            lines, reach_m = segments(pieces[:, 0], pieces[:, 1]), np.sqrt(np.abs(reach_m2))
            near = (reach_m2 > 0) & shapely.dwithin(self.areas[zone], lines, reach_m)
            # An end that is inside the prism settles it, whatever the margin.
            inside = (over_m[0] == 0) & shapely.intersects_xy(self.areas[zone], pieces[:, 0, :2])
            even = np.ptp(over_m, axis=0) + np.ptp(pieces[..., 3], axis=1) < TOLERANCE_M / 2
            found.append((zone[near & (even | inside)], pieces[near & (even | inside)]))
            zone, pieces = _halved(zone, pieces, near & ~even & ~inside)
        return np.concatenate([z for z, _ in found]), np.concatenate([p for _, p in found])

    def deepest(self, zone: Ints, pieces: Floats) -> dict[int, tuple[float, Floats]]:
        """For each zone of `breaches`, the greatest depth and the point that has it.

        Depth changes no faster than place, so a piece that cannot beat the best is dropped.
        """
        best_m, best = np.full(len(self.areas), -np.inf), np.zeros((len(self.areas), 5))
        while len(zone):
            middle = pieces.mean(axis=1)
            depth_m = middle[:, 3] - self.distance_m(zone, middle[:, :3])
            np.maximum.at(best_m, zone, depth_m)
            best[zone[depth_m == best_m[zone]]] = middle[depth_m == best_m[zone]]
            hope_m = depth_m + np.ptp(pieces[..., 3:], axis=1).sum(axis=1) / 2 - best_m[zone]
            hopeful = hope_m > TOLERANCE_M
            hopeful[np.argsort(-hope_m)[_MOST_PIECES:]] = False
            zone, pieces = _halved(zone, pieces, hopeful)
        return {int(i): (float(best_m[i]), best[i]) for i in np.flatnonzero(best_m > -np.inf)}


def violations(airspace: Airspace, paths: Iterable[Path]) -> list[Violation]:
    """What each path would cross or pass too near, in the order of the flight.

    Paths of one name, such as laps, give one violation for each limit: the deepest.
    """
    worst: dict[tuple[str, str], Violation] = {}
    for path in paths if airspace else ():
        for found in sorted(_broken(airspace, *path), key=lambda found: found.l_m):
            before = worst.setdefault((found.phase, found.zone), found)
            if found.depth_m > before.depth_m:
                worst[found.phase, found.zone] = found
    return list(worst.values())


def _broken(
    airspace: Airspace, phase: str, ned_m: Floats, margin_m: float | Floats
) -> Iterable[Violation]:
    if not len(ned_m := np.asarray(ned_m, float).reshape(-1, 3)):
        return
    margin_m = np.broadcast_to(margin_m, len(ned_m))
    steps_m = np.diff(ned_m, axis=0)
    l_m, ground_m = running_total(norm(steps_m)), running_total(norm(steps_m[:, :2]))

    def at(point: Floats, depth_m: float, name: str, verb: str) -> Violation:
        north, east, down, kept_m, at_m = point.tolist()
        along_m = float(np.interp(at_m, l_m, ground_m))
        return Violation(phase, name, (north, east, down), along_m, at_m, depth_m, kept_m, verb)

    over_m = margin_m - ned_m[:, 2] - airspace.ceiling_m
    if over_m[top := over_m.argmax()] > TOLERANCE_M:
        name = f"{airspace.ceiling_name} of {airspace.ceiling_m:g} m"
        yield at(
            np.r_[ned_m[top], margin_m[top], l_m[top]], float(over_m[top]), name, "rises above"
        )
    if airspace.zones:
        prisms = airspace.prisms
        for i, (depth_m, point) in prisms.deepest(*prisms.breaches(ned_m, margin_m)).items():
            zone = airspace.zones[i]
            yield at(point, depth_m, zone.name, "leaves" if zone.inclusion else "enters")


def least_clearance_m(airspace: Airspace, ned_m: Floats) -> float | None:
    """The least distance from a line of close points to a zone. None if there is no zone."""
    if not (zones := airspace.only(inclusion=False)):
        return None
    l_m = running_total(norm(np.diff(ned_m, axis=0)))
    at_m, most_m = np.linspace(0, l_m[-1], 2 + len(l_m) // 16), 4.0
    while (
        room_m := zones.clearance_m(interp_rows(at_m, l_m, ned_m), most_m)
    ).min() > most_m - at_m[1]:
        most_m *= 4  # a wide search from the start would pair every point with every zone
    # Clearance changes no faster than place, so only the samples near the least are refined.
    step_m = at_m[1]
    while (step_m := step_m / 3) > TOLERANCE_M:
        at_m = at_m[
            room_m.argsort()[: min((room_m < room_m.min() + 1.5 * step_m).sum(), _MOST_PIECES)]
        ]
        at_m = (at_m[:, None] + step_m * np.array([-1, 0, 1])).ravel()
        room_m = zones.clearance_m(interp_rows(at_m, l_m, ned_m), room_m.min() + 3 * step_m)
    return float(room_m.min())


def segments(start_m: Floats, end_m: Floats) -> Any:
    """shapely's lines between the points, on the map. None has a length of zero."""
    import shapely

    return shapely.linestrings(np.stack([start_m[:, :2], end_m[:, :2] + 1e-7], axis=1))


def place_words(place_m: Iterable[float]) -> str:
    """A place as messages name it."""
    north_m, east_m, *_ = place_m
    return (
        f"{_metres(abs(north_m))} {'south' if north_m <= -0.05 else 'north'} and "
        f"{_metres(abs(east_m))} {'west' if east_m <= -0.05 else 'east'}"
    )


def _metres(length_m: float) -> str:
    return f"{max(length_m, 0):,.{int(length_m < 10)}f} m".replace(".0 m", " m")


def _halved(zone: Ints, pieces: Floats, chosen: Any) -> tuple[Ints, Floats]:
    start, end = pieces[chosen, 0], pieces[chosen, 1]
    halves = [
        np.stack(ends, axis=1) for ends in ((start, (start + end) / 2), ((start + end) / 2, end))
    ]
    return np.tile(zone[chosen], 2), np.concatenate(halves)


def _united(zones: list[Zone]) -> list[Zone]:
    """With the inclusion fences replaced by the space that is outside them all."""
    import shapely

    if len(fences := [zone.area for zone in zones if zone.inclusion]) < 2:
        return zones
    united = [zone for zone in zones if not zone.inclusion]
    for part in shapely.get_parts(_outside(shapely.union_all(fences))):
        edge_m, *holes_m = map(shapely.get_coordinates, shapely.get_rings(part))
        name = "the space outside the vehicle's inclusion fences"
        united.append(Zone(name, edge_m, holes_m=tuple(holes_m)))
    return united


def _outside(areas: Any) -> Any:
    import shapely

    return shapely.difference(shapely.box(-_WORLD_M, -_WORLD_M, _WORLD_M, _WORLD_M), areas)
