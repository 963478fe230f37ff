"""Fewer waypoints and wider acceptance radii, as far as the tube allows.

It starts bold everywhere, predicts the flight, and backs off where the tracking error is too great.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np

from il_fly.arrays import Bools, Floats, Ints, dot, interp_rows, midpoints, norm, running_total
from il_fly.exporting.draft import UPRIGHT, Draft, Rehearsal, Version, in_tenths
from il_fly.exporting.rewriting import Freedom
from il_fly.route.airspace import Airspace
from il_fly.route.simplify import simplify

_MARGIN_SHARE = 0.1  # of the radius, for the model's error, which grows with the corner cut
_MOST_POINTS = 40_000  # bounds the memory of one comparison
# An export is never more than 1 m below the plan. The rest of that is for the vehicle's own error.
_SHORTCUT_BELOW_M, _FLIGHT_BELOW_M = 0.5, 0.8
_FINE_SHARE = 0.01  # of the tube's radius: a waypoint this near to others' line is no candidate
_MOST_SKIPPED = 24  # by one shortcut; bounds the search
_EVENNESS = 0.2  # in waypoints: the price of a leg that uses all its room
SHORTCUT_SHARES = (0.9, 0.6, 0.3)
"""Of the room, for dropping waypoints. What a shortcut takes is lost to the corner beside it."""
_RADIUS_PER_CUT = 1.6  # a turn by θ misses its waypoint by about r sin(θ/2) / 1.6
_LEG_SHARE = 0.75  # PX4 stops at a waypoint whose circle holds the next
_WIDEST_M = 20.0  # a right angle is then taken at 5.5 m/s, and more gains little
_RADII_FIRST = 0.5  # radii shrink to this share before any waypoint comes back
_ROUNDS, _LAST_ROUNDS = 7, 2  # the last ones give a place back its own waypoints and speeds
_AIM = 0.93  # of what is allowed, so that one more round is enough
_NO_WORSE_M = 0.1  # the prediction's own scatter from one version to the next


def _room_m(draft: Draft) -> Floats:
    """How far from the legs a predicted flight may go, at each row's end."""
    tube_m, rules, mission = draft.terms.tube_m, draft.pricing.rules, draft.pricing.mission
    room_m: Floats = np.maximum((1 - _MARGIN_SHARE) * tube_m - rules.tracking_m, tube_m / 3)
    if not mission.airspace.zones:
        return room_m
    # No shortcut comes within a tube's radius of a zone. Nearer, the usual corners are left.
    count = min(int(2 * draft.along_m[-1] / tube_m.min()), _MOST_POINTS)
    along_m = np.union1d(draft.along_m, np.linspace(0, draft.along_m[-1], count))
    points_m = interp_rows(along_m, draft.along_m, draft.vertices_m)
    clear_m = np.full(len(tube_m), np.inf)
    far_m = 2 * tube_m.max() + rules.radius_m
    each_m = Airspace(mission.airspace.zones).clearance_m(points_m, far_m)
    np.minimum.at(clear_m, _nearest_end(draft, along_m), each_m)
    usual_m = np.clip(clear_m - mission.margin_m - rules.tracking_m, 0, rules.radius_m)
    beside_m: Floats = np.maximum(clear_m - tube_m - rules.tracking_m, usual_m)
    return np.minimum(room_m, beside_m)


def _nearest_end(draft: Draft, along_m: Floats) -> Ints:
    return midpoints(draft.along_m[1:]).searchsorted(along_m)


def tracking_error_m(rehearsal: Rehearsal) -> tuple[Floats, Floats]:
    """Round each row's end: the furthest from the legs or the waypoint, and the furthest below."""
    draft, ned_m = rehearsal.draft, rehearsal.samples.ned_m
    # Cruising has few samples, and may pass dropped waypoints between them.
    flown_m = running_total(norm(np.diff(ned_m, axis=0)))
    passed_m = draft.along_m[1:][~rehearsal.version.kept][:_MOST_POINTS]
    passed_m = np.interp(passed_m, np.maximum.accumulate(rehearsal.along_m), flown_m)
    places = np.column_stack([ned_m, rehearsal.along_m])
    places = np.vstack([places, interp_rows(passed_m, flown_m, places)])
    ned_m, along_m = places[:, :3], places[:, 3]

    nearest = _nearest_end(draft, along_m)
    aside_m, below_m = _missed_m(rehearsal), np.zeros(len(draft.leg))
    np.maximum.at(aside_m, nearest, draft.tube.clearance(ned_m, along_m)[0])
    drawn_m = interp_rows(along_m, draft.along_m, draft.vertices_m)
    row = np.clip(draft.along_m.searchsorted(along_m) - 1, 0, len(draft.leg) - 1)
    np.maximum.at(below_m, nearest, _below_m(ned_m - drawn_m, draft.course.direction[row]))
    return aside_m, below_m


def _below_m(offset_m: Floats, direction: Floats) -> Floats:
    """How far below a sloping line an offset from it ends, over the same ground."""
    level2 = dot(direction[..., :2], direction[..., :2])
    ahead_m = dot(offset_m[..., :2], direction[..., :2]) / np.maximum(level2, UPRIGHT)
    below_m: Floats = (offset_m[..., 2] - ahead_m * direction[..., 2]) * (level2 > UPRIGHT)
    return below_m


def _missed_m(rehearsal: Rehearsal) -> Floats:
    """A flight that turns back early is inside the tube, but has left part of the route out."""
    flight, course = rehearsal.samples, rehearsal.course
    half_m = flight.v_mps * flight.seconds[:, None] / 2
    nearest_m = np.full(len(course) + 1, np.inf)
    for waypoints_m, shift in (course.start_m, 0), (course.end_m, 1):
        offset_m = waypoints_m[flight.leg] - flight.ned_m
        share = np.clip(dot(offset_m, half_m) / (dot(half_m, half_m) + 1e-12), -1, 1)
        np.minimum.at(nearest_m, flight.leg + shift, norm(offset_m - share[:, None] * half_m))
    missed_m = np.zeros(len(rehearsal.version.kept))
    # Where the vehicle stops, it goes on to the waypoint after that has been accepted.
    missed_m[rehearsal.rows] = np.where(course.stops, 0.0, nearest_m[1:])
    return missed_m


class Thinner:
    """Measures once how far each possible shortcut is from the legs."""

    def __init__(self, draft: Draft, room_m: Floats) -> None:
        pinned = np.append(True, ~draft.droppable)
        self._rows = len(draft.leg)
        self._vertices = vertices = _candidates(draft, pinned)
        points_m, along_m = draft.vertices_m[vertices], draft.along_m[vertices]
        # Height lost counts so much more that the whole room allows only `_SHORTCUT_BELOW_M`.
        stretch = (
            np.maximum(room_m, _SHORTCUT_BELOW_M)[np.maximum(vertices - 1, 0)] / _SHORTCUT_BELOW_M
        )
        count, pins = len(vertices), np.cumsum(pinned[vertices])
        self._error_m = np.full((count, _MOST_SKIPPED + 1), np.inf)
        """For the leg to each candidate, by how many it skips."""
        self._error_m[:, 0] = 0
        for skipped in range(1, min(_MOST_SKIPPED + 1, count - 1)):
            end = np.arange(skipped + 1, count)
            end = end[pins[end - 1] == pins[end - skipped - 1]]
            start = end - skipped - 1
            between = start + np.arange(1, skipped + 1)[:, None]
            # Against the point as far along the shortcut, so that no turning back is skipped.
            share = (along_m[between] - along_m[start]) / (along_m[end] - along_m[start] + 1e-9)
            on_leg_m = points_m[start] + share[..., None] * (points_m[end] - points_m[start])
            offset_m, chord_m = on_leg_m - points_m[between], points_m[end] - points_m[start]
            below_m = _below_m(offset_m, chord_m / (norm(chord_m) + 1e-9)[:, None])
            below_m = np.maximum(below_m, offset_m[..., 2]) * stretch[between]
            self._error_m[end, skipped] = np.maximum(norm(offset_m), below_m).max(axis=0)

    def kept(self, allowed_m: Floats) -> Bools:
        """For each row, whether its waypoint stays, if no shortcut may exceed `allowed_m`."""
        vertices, count = self._vertices, len(self._vertices)
        between_m = np.append(np.inf, np.minimum.reduceat(allowed_m, vertices[:-1]))
        back = np.maximum(np.arange(count)[:, None] - np.arange(_MOST_SKIPPED + 1), 0)
        used = self._error_m / (np.minimum.accumulate(between_m[back], axis=1) + 1e-9).clip(max=1e9)
        price = np.where(used <= 1, 1 + _EVENNESS * used.clip(max=1) ** 2, np.inf)

        total, came_from = np.zeros(count), np.zeros(count, np.intp)
        for end in range(1, count):
            starts = np.maximum(back[end] - 1, 0)
            totals = total[starts] + price[end]
            came_from[end], total[end] = starts[best := totals.argmin()], totals[best]
        kept, end = np.zeros(self._rows, bool), count - 1
        while end > 0:
            kept[vertices[end] - 1], end = True, came_from[end]
        return kept | (allowed_m <= 0)


def _candidates(draft: Draft, pinned: Bools) -> Ints:
    """The vertices that are pinned, or that give the legs their shape."""
    chosen = pinned.copy()
    # With the distance flown as a fourth coordinate, turning back counts as a bend.
    points_m = np.column_stack([draft.vertices_m, draft.along_m])
    for first, last in pairwise(np.flatnonzero(pinned)):
        if last - first > 1:
            tolerance_m = min(_FINE_SHARE * draft.terms.tube_m[first:last].min(), _NO_WORSE_M)
            chosen[first + simplify(points_m[first : last + 1], tolerance_m)] = True
    return np.flatnonzero(chosen)


class Corners:
    """Shapes the versions of one draft."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self._room_m = draft, _room_m(draft)

    @cached_property
    def _thinner(self) -> Thinner:
        return Thinner(self._draft, self._room_m)

    @cached_property
    def _allowed_m(self) -> Floats:
        """Aside and below. Where the plan as it came exceeds that, no more is asked than of it."""
        aside_m, below_m = np.add(tracking_error_m(self._draft.flown), _NO_WORSE_M)
        return np.array([aside_m.clip(self._room_m), below_m.clip(_FLIGHT_BELOW_M)])

    def overrun(self, rehearsal: Rehearsal) -> Floats:
        """For each row, the tracking error as a share of what is allowed."""
        overrun: Floats = (tracking_error_m(rehearsal) / self._allowed_m).max(axis=0)
        return overrun

    def shaped(self, speed_mps: Floats, share: float, boldness: Floats | float = 1.0) -> Version:
        """The version at these speeds. Where boldness is 0, the waypoints are as they came."""
        draft, rules = self._draft, self._draft.pricing.rules
        spare_m, boldness = self._room_m, np.broadcast_to(boldness, len(speed_mps))
        version = draft.unchanged._replace(speed_mps=speed_mps)
        if draft.droppable.any():
            care = np.minimum(boldness / _RADII_FIRST, 1) if rules.own_radii else boldness
            version = version._replace(kept=self._thinner.kept(care * share * spare_m))
            version = version._replace(
                kept=draft.on_every_pass(np.where(version.kept, 0.0, 1.0)) == 0
            )
        if not rules.own_radii:
            return version
        course, rows = draft.course_of(version), np.flatnonzero(version.kept)
        straightness = dot(course.direction, np.roll(course.direction, -1, axis=0))
        sin_half = np.sqrt(np.clip((1 - straightness) / 2, 1e-6, 1))
        shorter_m = np.minimum(course.length_m, np.roll(course.length_m, -1))
        wide_m = np.minimum(_RADIUS_PER_CUT * spare_m[rows] / sin_half, _LEG_SHARE * shorter_m)
        wide_m = np.minimum(wide_m, _WIDEST_M) * boldness[rows]
        wide_m = in_tenths(wide_m) * (draft.freedom[rows] >= Freedom.WIDEN)
        radius_m = version.radius_m.copy()
        radius_m[rows] = np.maximum(radius_m[rows], wide_m)
        return version._replace(radius_m=draft.on_every_pass(radius_m))

    def within_tube(self, speed_mps: Floats, share: float) -> Rehearsal | None:
        """The boldest version that stays in the tube. None if none was found."""
        own, boldness = self._draft.unchanged, np.ones(len(speed_mps))
        slowest_mps = np.minimum(speed_mps, own.speed_mps)
        for left in reversed(range(_ROUNDS)):
            version = self.shaped(speed_mps, share, boldness)
            (rehearsal,) = self._draft.rehearse(version)
            overrun = self.overrun(rehearsal)
            if overrun.max() <= 1:
                return rehearsal
            giving_up = left <= _LAST_ROUNDS
            blamed = _blamed(overrun, version.kept, reach=1 + giving_up)
            care = 0.0 if giving_up else _AIM / np.maximum(blamed, 1)
            boldness = np.where(blamed > 1, boldness * care, boldness)

            # Where the waypoints are as they came, only less speed into and out of one can help.
            reshaped = ~version.kept | (version.radius_m != own.radius_m)
            plain = ~(reshaped | np.roll(reshaped, 1) | np.roll(reshaped, -1))
            too_fast = (blamed > 1) & (plain | (left == 1))
            slower_mps = in_tenths(speed_mps * _AIM / np.maximum(blamed, 1)) * (left > 1)
            slower_mps = np.maximum(slower_mps, slowest_mps)
            speed_mps = np.where(too_fast, slower_mps, speed_mps)
            speed_mps[1:] = np.where(too_fast[:-1], slower_mps[:-1], np.inf).clip(
                slowest_mps[1:], speed_mps[1:]
            )
        return None


def _blamed(overrun: Floats, kept: Bools, reach: int) -> Floats:
    """For each row, the worst overrun that it may have caused."""
    rows = np.flatnonzero(kept)
    # Each row belongs to the kept waypoint that it leads to, and is flown after the one before.
    leads_to = rows.searchsorted(np.arange(len(kept)))
    at_waypoint, on_leg = overrun[rows], np.zeros(len(rows))
    np.maximum.at(on_leg, leads_to[~kept], overrun[~kept])
    worst = np.max([at_waypoint, on_leg, np.roll(on_leg, -1)], axis=0)
    if reach > 1:
        worst = np.max([np.roll(worst, shift) for shift in (-1, 0, 1)], axis=0)
    blamed: Floats = np.where(kept, worst[leads_to], np.maximum(worst, np.roll(worst, 1))[leads_to])
    return blamed
