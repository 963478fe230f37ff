"""The cheapest way past zones, for any leg: of a lap, a way out or back, or an export.

In a steady wind the cheapest way is a taut string: straight lines that touch the zones, each
widened by the margin. It is the shortest path in the graph of their common tangents. A zone with
a low top may be flown over instead, and a sharp turn is widened so that it can be taken faster.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from il_fly.arrays import Floats, Ints, dot, interp_rows, midpoints, norm, running_total, runs
from il_fly.errors import InputError
from il_fly.route.airspace import TOLERANCE_M, Airspace, place_words, segments, violations
from il_fly.route.rounding import ROOM
from il_fly.route.simplify import simplify
from il_fly.route.tube import USUAL_RADIUS_M

HIGHEST_M = 120.0
"""No detour climbs above this without a ceiling: it is the legal limit in most countries."""

# What a narrower margin must save, as a share of the leg: down to the usual one, and below it.
_WORTH_USUAL, _WORTH_NARROW = 0.01, 0.1
_SPARE = 0.08  # of the margin, added so that a widened zone can have few corners
_BUFFER_ERROR = 0.015  # of the margin: GEOS draws arcs as chords, and smooths its input by 1 %
_MOST_LEVELS = 4  # heights tried for a way over the top
_FEW_CORNERS, _WINDOW = 800, 120  # about 35 zones; and the sides of a dozen
_SIDE_COS = math.cos(math.radians(35))  # between the leg and an edge that counts as a side
_PAIRS_AT_ONCE = 100_000  # which fit in the processor's cache
_CLIMB_S_PER_M = 0.04  # of hovering. A climb takes about 0.12, and the descent gives back the rest
_CRUISE_MPS = 12.0  # most multicopters go furthest at 10 to 14 m/s, whatever their limit
# Power in hovers, against speed as a share of that. It dips by a tenth, and is least a metre at 1.
_CURVE = (1, -0.9, 0, 1)
_TILTING = 0.75 / 9.81**2  # per (m/s²)²: power goes as thrust to the power of 3/2
_EDGE = math.tan(math.pi / 8)  # the margin round a top's edge is drawn as an octagon
_TURN_STEP_M = 3.0  # in the usual tube, the line rounds a slight turn over four of these
_CUT_M = ROOM * USUAL_RADIUS_M
_EASINGS = (0.06, 0.12, 0.25, 0.5)  # lengths over which a turn is spread, as shares of v² / a
_WORTH_EASING = 2e-5  # rad² of turns to a metre of way. Below it, easing saves under 0.1 %
_MOST_EASED = 100  # corners. A way with more runs through a field of zones, in gentle turns


class Agility(NamedTuple):
    """What the vehicle may do. It prices a way for a typical multicopter, so that a route's
    detours are the same on every day, whatever has been learned."""

    speed_mps: float = 10.0
    accel_mps2: float = math.inf
    """With a limit, turns are widened into curves of many points."""
    climb_mps: float = 2.0
    descent_mps: float = 1.2
    ends_mps: tuple[float, float] = (0.0, 0.0)
    """The speeds at the start and at the end of the way."""

    def seconds(self, way_m: Floats) -> float:
        """The energy of a way, in seconds of hovering."""
        l_m = running_total(norm(np.diff(way_m, axis=0)))
        even_m, step_m = np.linspace(0, l_m[-1], 9 + int(l_m[-1] / _TURN_STEP_M), retstep=True)
        way = np.diff(interp_rows(even_m, l_m, way_m), axis=0) / step_m
        rows = np.arange(len(way))
        turn_rad = norm(way.take(rows + 2, 0, mode="clip") - way.take(rows - 2, 0, mode="clip"))
        # A slight turn is spread over these four steps, and a sharp one over an arc that cuts it.
        bend_per_m = np.maximum(turn_rad / (4 * step_m), turn_rad**2 / (8 * _CUT_M)) + 1e-9
        cap_mps = np.minimum(self.cap_mps(way), np.sqrt(self.accel_mps2 / bend_per_m))
        seconds = np.diff(self.clock_s(even_m, cap_mps))
        v_mps = step_m / seconds
        accel2 = (v_mps**2 * turn_rad / (4 * step_m)) ** 2 + (np.gradient(v_mps) / seconds) ** 2
        tilting = _TILTING * accel2 if self.accel_mps2 < math.inf else 0.0
        power = np.polyval(_CURVE, v_mps / _CRUISE_MPS) + tilting
        return float(power @ seconds + _CLIMB_S_PER_M * np.maximum(-np.diff(way_m[:, 2]), 0).sum())

    def cap_mps(self, steps_m: Floats) -> Floats:
        """The speed along each step, lowered on a slope."""
        rate_mps = np.where(steps_m[:, 2] > 0, self.descent_mps, self.climb_mps)
        slope = np.abs(steps_m[:, 2]) / (norm(steps_m) + 1e-9)
        return np.minimum(rate_mps / (slope + 1e-9), min(self.speed_mps, _CRUISE_MPS))

    def clock_s(self, l_m: Floats, cap_mps: float | Floats) -> Floats:
        """The time to each distance, as fast as the caps between them allow: v² = v₀² + 2 a l."""
        squares, middle_m = np.broadcast_to(cap_mps, len(l_m) - 1) ** 2, midpoints(l_m)
        for end_mps in self.ends_mps * (self.accel_mps2 < math.inf):
            gain = 2 * self.accel_mps2 * middle_m
            squares = (gain + np.minimum.accumulate(np.minimum(squares - gain, end_mps**2)))[::-1]
            middle_m = l_m[-1] - middle_m[::-1]
        return running_total(np.diff(l_m) / np.sqrt(squares))


def least_room_m(radius_m: float) -> float:
    """The narrowest that a tube of this radius may become: 1 m outdoors, and less in a room."""
    return min(max(0.4 * radius_m, 0.3), 1.0, radius_m)


def way_round(
    airspace: Airspace,
    start_m: ArrayLike,
    end_m: ArrayLike,
    margin_m: float,
    least_m: float | None = None,
    agility: Agility = Agility(),  # noqa: B008
    working: bool = False,
) -> Floats:
    """The cheapest way between two points (north, east, down), never lower than the straight one.

    That is the straight leg if it keeps `least_m` from every zone. Any other way keeps `margin_m`,
    or down to `least_m` where there is no room for more. A `working` leg is left only near what
    blocks it. Raises InputError, naming the place, if there is no way.
    """
    leg_m = np.array([start_m, end_m], float)
    least_m = least_room_m(margin_m) if least_m is None else least_m
    if not airspace.zones or _clear(airspace, leg_m, least_m):
        return leg_m
    if working:
        marks_m = _near_blocks(airspace, leg_m, margin_m)
        passing = agility._replace(ends_mps=(agility.speed_mps,) * 2)
        ways = (
            way_round(airspace, *ends, margin_m, least_m, passing) for ends in pairwise(marks_m)
        )
        try:
            return np.vstack([leg_m[:1], *(way_m[1:] for way_m in ways)])
        except InputError:  # the leg may pass through a pocket that zones close off
            pass

    best_m, best = None, math.inf
    usual_m = min(max(USUAL_RADIUS_M, least_m), margin_m)
    for kept_m in dict.fromkeys((margin_m, usual_m, (usual_m + least_m) / 2, least_m)):
        bar = best * (1 - (_WORTH_USUAL if kept_m >= usual_m else _WORTH_NARROW))
        if best_m is not None and agility.seconds(leg_m) >= bar:
            break
        for way_m in _WayFinder(airspace, leg_m, kept_m, least_m).ways(agility):
            if (priced := agility.seconds(way_m)) < bar:
                best_m, best, bar = way_m, priced, priced
    if best_m is None:
        raise InputError(_cut_off(airspace, leg_m, least_m), kind="airspace")
    return best_m


def _clear(airspace: Airspace, way_m: Floats, margin_m: float) -> bool:
    return not len(airspace.prisms.breaches(way_m, margin_m)[0])


def _cut_off(airspace: Airspace, leg_m: Floats, least_m: float) -> str:
    for end_m in leg_m:
        for found in violations(Airspace(airspace.zones), [("leg", end_m[None], least_m)]):
            return f"The point at {place_words(end_m)} is {found.state}."
    found = violations(Airspace(airspace.zones), [("leg", leg_m, least_m)])[0]
    return (
        f"There is no way from {place_words(leg_m[0])} to {place_words(leg_m[1])}: {found.zone} "
        f"blocks it at {place_words(found.ned_m)}, and no way round keeps {least_m:g} m from "
        "every zone and fence."
    )


def _near_blocks(airspace: Airspace, leg_m: Floats, margin_m: float) -> Floats:
    """The leg's ends, and where to leave and rejoin it: so far off that a circle is met at 30°."""
    length_m = float(norm(leg_m[1] - leg_m[0]))
    points_m = np.linspace(leg_m[0], leg_m[1], 2 + int(2 * length_m / margin_m))
    near = airspace.clearance_m(points_m, margin_m) < margin_m
    left = near.copy()
    for first, stop in runs(near):
        lead = 4 + (stop - first) // 2
        left[max(first - lead, 0) : stop + lead] = True
    rows = [row for first, stop in runs(left) for row in (first, stop - 1)]
    marks_m: Floats = points_m[np.unique([0, *rows, len(points_m) - 1])]
    return marks_m


class _WayFinder:
    """The ways for one leg and one margin. It widens only the zones that some way has met."""

    def __init__(self, airspace: Airspace, leg_m: Floats, margin_m: float, least_m: float) -> None:
        self._airspace, self._prisms, self._leg_m = airspace, airspace.prisms, leg_m
        self._margin_m, self._least_m = margin_m, least_m
        self._widened = np.full(len(airspace.zones), None, object)

    def ways(self, agility: Agility) -> Iterator[Floats]:
        """Round everything, then over the zones up to each of a few heights. All are clear."""
        prisms, (low_m, high_m) = self._prisms, np.sort(-self._leg_m[:, 2])
        ceiling_m = self._airspace.ceiling_m
        highest_m = max(HIGHEST_M if ceiling_m == math.inf else ceiling_m - self._margin_m, high_m)
        over_m = prisms.top_m + self._margin_m
        kept_m = min(self._margin_m, *self._airspace.clearance_m(self._leg_m, self._margin_m))
        eased_margin_m = max(kept_m * (1 - _SPARE), self._least_m)
        levels_m, tried = [low_m], 0
        while tried < len(levels_m):
            level_m = levels_m[tried]
            walls = (over_m > level_m) & (prisms.bottom_m - self._margin_m < max(level_m, high_m))
            if (flat_m := self._round(walls)) is not None:
                low = (over_m > low_m) & (over_m <= level_m)
                for eased_m in (flat_m, *_eased(flat_m, agility)):
                    margin_m = self._least_m if eased_m is flat_m else eased_margin_m
                    for way_m in self._lifted(eased_m, low, agility):
                        if _clear(self._airspace, way_m, margin_m):
                            yield way_m
            if not tried:
                tops_m = np.unique(over_m[self._widened.astype(bool) & (over_m <= highest_m)])
                spread = np.linspace(0, len(tops_m) - 1, min(len(tops_m), _MOST_LEVELS))
                levels_m += tops_m[spread.round().astype(int)].tolist()
            tried += 1

    def _met(self, flat_m: Floats) -> Ints:
        """The zones within the margin of a way on the map, which are widened if they were not."""
        import shapely

        reach_m = np.full(len(flat_m) - 1, self._margin_m)
        met = np.unique(self._prisms.around(flat_m[:-1], flat_m[1:], reach_m)[1])
        new = met[~self._widened[met].astype(bool)]
        areas = self._prisms.areas[new]
        # A zone is widened less if it would swallow an end of the leg.
        room_m = shapely.distance(areas, shapely.multipoints(self._leg_m[:, :2])) * 0.999
        outer_m = np.clip(room_m, self._least_m - TOLERANCE_M, self._margin_m * (1 + _SPARE))
        spare_m = outer_m * (1 - _BUFFER_ERROR) - np.maximum(outer_m / (1 + _SPARE), self._least_m)
        widened = shapely.buffer(areas, outer_m, quad_segs=12)
        self._widened[new] = shapely.simplify(widened, np.maximum(spare_m, 0))
        return met

    def _round(self, walls: Any) -> Floats | None:
        """The taut way on the map past these zones. Each round adds those that the last one met."""
        flat_m: Floats | None = self._leg_m[:, :2]
        known = np.zeros(len(walls), bool)
        while flat_m is not None:
            met = self._met(flat_m)
            if not len(new := met[walls[met] & ~known[met]]):
                break
            known[new] = True
            flat_m = _taut(self._widened[known], self._leg_m[:, :2])
        return flat_m

    def _lifted(self, flat_m: Floats, low: Any, agility: Agility) -> Iterator[Floats]:
        """The way with its heights: a string pulled taut over the low zones that it crosses.

        It is taut against distance, and then twice against the time that the last way takes,
        since a vehicle that is still gathering speed can climb more steeply.
        """
        import shapely

        l_m = running_total(norm(np.diff(flat_m, axis=0)))
        line, met = shapely.LineString(flat_m), self._met(flat_m)
        met = met[low[met]]
        shoulders = shapely.buffer(self._prisms.areas[met], _EDGE * self._margin_m)
        crossings = shapely.intersection(np.append(shoulders, self._widened[met]), line)
        places_m, which = shapely.get_coordinates(crossings, return_index=True)
        posts_m = shapely.line_locate_point(line, shapely.points(places_m))
        tops_m = (self._prisms.top_m[met] + self._margin_m * np.c_[[1, _EDGE]]).ravel()[which]
        timed = len(met) and agility.accel_mps2 < math.inf
        at_m = np.unique(np.r_[l_m, posts_m, np.arange(0, l_m[-1] * bool(timed), _TURN_STEP_M / 3)])
        clock_s = at_m
        for _ in range(1 + 2 * bool(timed)):
            posts = sorted(zip(np.interp(posts_m, at_m, clock_s), tops_m, strict=True))
            hull = [(0.0, -self._leg_m[0, 2])]
            for post in (*posts, (clock_s[-1], -self._leg_m[1, 2])):
                while len(hull) > 1 and _cross(*(np.array([hull[-1], post]) - hull[-2])) >= 0:
                    hull.pop()
                hull.append(post)
            height_m = np.interp(clock_s, *np.array(hull).T)
            way_m = np.column_stack([interp_rows(at_m, l_m, flat_m), -height_m])
            clock_s = agility.clock_s(at_m, agility.cap_mps(np.diff(way_m, axis=0)))
            way_m = np.vstack([self._leg_m[0], way_m, self._leg_m[1]])  # a climb may be straight up
            kept = simplify(way_m, TOLERANCE_M / 2) if len(met) else slice(1, -1)
            yield way_m[kept]


def _cross(a: Floats, b: Floats) -> Floats:
    product: Floats = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    return product


def _taut(obstacles: Any, ends_m: Floats) -> Floats | None:
    """The shortest way between two places on the map that enters none of these polygons."""
    import shapely
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    whole = shapely.union_all(obstacles)
    parts = shapely.get_parts(shapely.orient_polygons(whole))
    around = shapely.GeometryCollection([whole, shapely.MultiPoint(ends_m)]).envelope
    free = shapely.get_parts(around.buffer(1).difference(whole))
    if not shapely.intersects_xy(free[:, None], *ends_m.T).all(axis=1).any():
        return None

    cores = shapely.buffer(parts, -1e-4, join_style="mitre")  # a way may touch, but not enter
    shapely.prepare(cores)
    tree, leg_m = shapely.STRtree(cores), ends_m[1] - ends_m[0]
    corners = np.concatenate([ends_m[:, None].repeat(3, axis=1), _outer_corners(parts)])
    order = np.argsort(corners[:, 0] @ leg_m)
    for rows, window in _attempts(corners[order], leg_m):
        at_m, (start, end) = corners[order[rows], 0], np.argsort(order[rows])[:2]
        one, other = _tangents(corners[order[rows]], window)
        lines = segments(at_m[one], at_m[other])
        row, part = tree.query(lines)
        blocked = row[shapely.intersects(cores[part], lines[row])]
        one, other = np.delete(one, blocked), np.delete(other, blocked)
        lengths_m = norm(at_m[other] - at_m[one]) + 1e-9
        graph = csr_array((lengths_m, (one, other)), (len(at_m), len(at_m)))
        came_from = dijkstra(graph, directed=False, indices=start, return_predecessors=True)[1]
        if came_from[end] >= 0:
            way = [end]
            while way[-1] != start:
                way.append(came_from[way[-1]])
            return np.array(at_m[way[::-1]])
    return None


def _attempts(corners: Floats, leg_m: Floats) -> Iterator[tuple[Ints, int]]:
    """Which corners to try, in order along the leg, and how many of the next to pair each with.

    A few are all paired, which is exact. Many are a field of zones, which a way passes on their
    sides and from one to the next: trying only that keeps the search linear in their number.
    """
    window = len(corners)
    if window > _FEW_CORNERS:
        sides_m = corners[:, 1:] - corners[:, :1]
        along = np.abs(sides_m @ leg_m) >= _SIDE_COS * norm(sides_m) * norm(leg_m)
        yield np.flatnonzero(along.any(axis=1)), (window := _WINDOW)
    while window < len(corners) / 4:
        yield np.arange(len(corners)), (window := 4 * window)
    yield np.arange(len(corners)), len(corners)


def _outer_corners(polygons: Any) -> Floats:
    """Each corner that a string can bend round, with the corners before and after it."""
    import shapely

    points_m, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    rows = np.flatnonzero(ring[:-1] == ring[1:])  # a ring ends on its first point again
    first = ring[rows - 1] != ring[rows]
    before = np.where(first | (rows == 0), ring.searchsorted(ring[rows], "right") - 2, rows - 1)
    corners: Floats = points_m[np.column_stack([rows, before, rows + 1])]
    return corners[_cross(corners[:, 0] - corners[:, 1], corners[:, 2] - corners[:, 0]) > 0]


def _tangents(corners: Floats, window: int) -> tuple[Ints, Ints]:
    """The pairs of corners, up to so many apart, whose line touches both without cutting in."""
    at_m, sides_m, found = corners[:, 0], corners[:, 1:] - corners[:, :1], []
    for rows in np.array_split(np.arange(len(at_m)), 1 + len(at_m) * window // _PAIRS_AT_ONCE):
        others = rows[:, None] + np.arange(1, window + 1)
        way_m = at_m.take(others, axis=0, mode="clip") - at_m[rows, None]
        own = _cross(way_m, sides_m[rows, :1]) * _cross(way_m, sides_m[rows, 1:]) >= -1e-9
        row, column = np.nonzero(own & (others < len(at_m)))
        way_m, other = way_m[row, column], others[row, column]
        both = _cross(way_m, sides_m[other, 0]) * _cross(way_m, sides_m[other, 1]) >= -1e-9
        found.append((rows[row[both]], other[both]))
    return np.concatenate([one for one, _ in found]), np.concatenate([other for _, other in found])


def _eased(flat_m: Floats, agility: Agility) -> Iterator[Floats]:
    """Curves round the same corners, with turns spread over several lengths h.

    Each minimises ∫ (|p′|² + h² |p″|²) dl, and passes outside each corner. So p is the straight leg
    plus Σ λ G(l, lᵢ) nᵢ, where G is the bent string's Green's function, nᵢ a corner's outward
    normal, and the forces λ ≥ 0 solve a small least-squares problem.
    """
    from scipy.optimize import nnls

    if agility.accel_mps2 == math.inf or not 2 < len(flat_m) <= _MOST_EASED:
        return
    steps_m = np.diff(flat_m, axis=0)
    l_m = running_total(norm(steps_m))
    outward = -np.diff(steps_m / norm(steps_m)[:, None], axis=0)
    if dot(outward, outward).sum() < _WORTH_EASING * l_m[-1]:
        return
    outward /= norm(outward)[:, None] + 1e-12
    at_m = np.union1d(l_m, np.arange(0, l_m[-1], _TURN_STEP_M / 2))
    straight_m = interp_rows(at_m, l_m[[0, -1]], flat_m[[0, -1]])
    rows = at_m.searchsorted(l_m[1:-1])
    wanted_m = dot(flat_m[1:-1] - straight_m[rows], outward)
    near_m = np.minimum(at_m[:, None], l_m[1:-1])
    far_m = l_m[-1] - np.maximum(at_m[:, None], l_m[1:-1])
    for share in _EASINGS:
        h_m = share * min(agility.speed_mps, _CRUISE_MPS) ** 2 / agility.accel_mps2
        # G = near far / L − h sinh(near / h) sinh(far / h) / sinh(L / h), without overflow.
        near, far, whole = near_m / h_m, far_m / h_m, l_m[-1] / h_m
        ends = np.expm1(-2 * near) * np.expm1(-2 * far) / np.expm1(-2 * whole)
        green_m = h_m * (near * far / whole + np.exp(near + far - whole) * ends / 2)
        root = np.linalg.cholesky(green_m[rows] * (outward @ outward.T) + 1e-4 * np.eye(len(rows)))
        forces = nnls(root.T, np.linalg.solve(root, wanted_m), maxiter=30 * len(rows))[0]
        curve_m = straight_m + green_m @ (forces[:, None] * outward)
        yield curve_m[simplify(curve_m, 2 * TOLERANCE_M)]
