"""Makes a route of a flown track: the circuit or shuttle that it repeats, or else all of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from il_fly.arrays import Floats, Ints, interp_rows, median, moving_max, norm, running_total, runs
from il_fly.logs.laps.lap import SAMPLE_S
from il_fly.logs.laps.matching import Stations, smoothed_m
from il_fly.logs.laps.registration import Passage, find_passages
from il_fly.logs.laps.track import Track
from il_fly.route.line import Line, spacing_m
from il_fly.route.simplify import simplify
from il_fly.route.tube import Tube

_FIELD_M, _FIELD_RADIUS_M = 30.0, 2.5  # a small field's size, and the default tube
_MOVING_MPS = 0.4  # faster than a hover drifts
_STEP_M = 2.0  # between the stations by which a climb is told from travel, and a return is found
_SIDESTEP = 0.3  # of a descent or a climb: less travel than this is no leg of the route
_IDLE = 0.2  # of the power in flight: the vehicle has landed, whatever its height reads
_SIMPLIFIED_M = 0.3  # the route's points stay this near the track
_CLOSING_M = 3.0  # ends this near are one place, by GPS
_ROOMY_RADII = 4  # across: a smaller track may lose its shape to the rounding of corners
_SMALLEST_M = 5.0  # across: less is a hover's drift
_REPEAT_M, _REPEAT_HEIGHT_M = 3.0, 5.0  # a larger offset is a survey's next line, or a scan's tier
_REPEAT_DRIFT = 0.002  # of a lap's length: a long one is repeated less closely
_REPEAT_LENGTH = 0.12  # the share by which one lap may be longer than another
_REPEATS_SHARE = 0.75  # of the laps found
_LEAST_SHARE, _PLAIN_SHARE = 0.5, 0.85  # of the track in laps: to count at all, and to settle it
_LONGEST_SHARE = 0.72  # a little over the two trips in three of the shortest shuttle
_WHOLE_SHARE = 0.85  # of the track that a route was made from, which its lap must cover
_MOST_TRIALS = 20  # a tangle comes round everywhere
_BETTER_SHARE = 0.1  # by which a longer circuit must beat a shorter one
_SLOW = 0.5  # of the typical speed: a corner or a turn-back
_MANY_LAPS, _CORNERS_TRIED = 8, 3  # one lap is then an eighth, and each try is a search of the log
_CLOSING_SHARE = 0.1  # of the size of a small track
_CRUISE_PERCENTILE = 75  # of the samples: above the corners, and below the gusts

NEAR_M = (4.0, 15.0)
"""How near a lap must come back: a share of the flight's size, within these bounds."""

_NEAR_SHARE = 0.05  # as corners are cut more widely on a larger route
_SHORTEST_LAP_M = 20.0  # less is a turn on the spot
_FOLLOWED_M = 60.0  # for which the two passes must stay together
_SLIP_STEPS = 3  # by which one pass may gain on the other meanwhile
_JOINED_M = 1.5  # beyond their usual distance, two passes have not yet met
_RETURNS_TRIED, _MOST_PLACES = 3, 2000  # these bound the work on a tangle


@dataclass(frozen=True, eq=False)
class FlownRoute:
    """A route of which the log is at least one lap."""

    ned_m: Floats
    """North, east and down. A closed route's first point is not repeated."""
    closed: bool
    laps: int
    """How many times the log flies it."""
    remark: str
    """What part of the log it is."""


@dataclass(frozen=True, eq=False)
class _Trial:
    """Positions tried as a route, and the whole laps that a track flies of it."""

    path: Track
    ned_m: Floats
    closed: bool
    line: Line
    laps: list[Passage]

    @classmethod
    def of(cls, path: Track, closed: bool, track: Track, radius_m: float) -> "_Trial":
        ned_m = smoothed_m(path.t_s, path.ned_m) if _is_noisy(path) else path.ned_m
        # A hover's drift is no part of a route.
        moving = moving_max(norm(path.v_mps), 1) >= min(_MOVING_MPS, median(norm(path.v_mps)))
        moving[[0, -1]] = True
        ned_m = ned_m[moving]
        if closed:  # spread the gap over the lap, so that it makes no kink
            flown_m = running_total(norm(np.diff(ned_m, axis=0)))
            ned_m = ned_m - np.outer(flown_m / flown_m[-1], ned_m[-1] - ned_m[0])
        ned_m = ned_m[simplify(ned_m, _SIMPLIFIED_M)][: -1 if closed else None].round(2)
        tube = Tube.through(ned_m, radius_m, closed)
        # The flight has rounded its own corners, so a trial needs only even points on the legs.
        axis_m = np.linspace(0, tube.length_m, round(tube.length_m / spacing_m(tube)) + 1)
        line = Line(tube, interp_rows(axis_m, tube.axis_m, tube.ned_m), axis_m)
        return cls(path, ned_m, closed, line, _whole_laps(track, line))

    def repeats(self) -> list[Passage]:
        """The laps, if nearly all are in the same place; otherwise none."""
        near_m = _REPEAT_M + _REPEAT_DRIFT * self.line.length_m
        same = [
            lap
            for lap in self.laps
            if norm(lap.offset_m[:2]) < near_m + lap.wander_m
            and abs(lap.offset_m[2]) < _REPEAT_HEIGHT_M
            and abs(lap.length_ratio - 1) < _REPEAT_LENGTH
        ]
        return same if len(same) > 1 and len(same) >= _REPEATS_SHARE * len(self.laps) else []


def route_flown(log: Track, radius_m: float) -> FlownRoute:
    """The route of the log's longest flight. ValueError says why, if there can be none."""
    if len(log.t_s) < 4:
        raise ValueError("it holds no valid positions, so it has no track")
    log = log.thinned(SAMPLE_S)
    flight, given = _longest_flight(log), f"a tube of radius {radius_m:g} m"
    # The lengths here suit a field. A room is magnified to one, as far as its narrow tube allows.
    zoom = max(min(_FIELD_M / max(_size_m(flight.ned_m), 1), _FIELD_RADIUS_M / radius_m), 1.0)
    flight, radius_m = (
        replace(flight, ned_m=zoom * flight.ned_m, v_mps=zoom * flight.v_mps),
        zoom * radius_m,
    )
    flight = _between_climb_and_descent(flight)
    if (size_m := _size_m(flight.ned_m)) < max(_SMALLEST_M, 2 * radius_m):
        raise ValueError(
            f"its track is only {size_m / zoom:.0f} m across, which is too small for {given}. "
            "Give a smaller radius"
        )
    if trial := _repeated(flight, radius_m):
        shape = "shuttle" if _is_shuttle(trial) else "circuit"
        which = f"one lap of the {shape} that it repeats, without the ways there and back"
    else:
        closing_m = min(_CLOSING_M, _CLOSING_SHARE * size_m)
        closed = bool(norm(flight.ned_m[-1] - flight.ned_m[0]) < closing_m)
        trial = _Trial.of(flight, closed, flight, radius_m)
        which = "its track, without the take-off and the landing"
    ned_m = (trial.ned_m / zoom).round(2)
    line = Line.inside(Tube.through(ned_m, radius_m / zoom, trial.closed))
    count = len(_whole_laps(log, line))
    if count == 0 or not _keeps_its_shape(trial, flight, radius_m, zoom * line.length_m):
        raise ValueError(
            f"its track is too small or too tangled for {given}, which "
            "would smooth it into another route. Give a smaller radius"
        )
    laps = f" The log holds {count} laps." if count > 1 else ""
    return FlownRoute(ned_m, trial.closed, count, f"The route is {which}.{laps}")


def _keeps_its_shape(trial: _Trial, flight: Track, radius_m: float, line_m: float) -> bool:
    """Whether a lap covers the track that the route was made from, and the line is like it."""
    lapped_m = max((flight.with_motion(lap.rows).distance_m for lap in trial.laps), default=0)
    roomy = _size_m(flight.ned_m) >= _ROOMY_RADII * radius_m
    covered = lapped_m >= _WHOLE_SHARE * trial.path.distance_m
    return covered and (roomy or line_m >= _WHOLE_SHARE * lapped_m)


def _whole_laps(track: Track, line: Line) -> list[Passage]:
    return [passage for passage in find_passages(track, line) if passage.fault is None]


def _size_m(ned_m: Floats) -> float:
    return float(norm(np.ptp(ned_m[:, :2], axis=0)))


def _is_noisy(track: Track) -> bool:
    """Whether positions jitter by so much that each would become a point of the route."""
    jitter_m = norm(track.ned_m - smoothed_m(track.t_s, track.ned_m))
    return median(jitter_m) > _SIMPLIFIED_M / 2


def _longest_flight(log: Track) -> Track:
    """Of the stretches off the ground, the one that goes furthest."""
    flown_m = running_total(norm(np.diff(log.ned_m[:, :2], axis=0)))
    airborne = [run for run in runs(log.aloft & (log.ned_m[:, 2] < 0)) if run[1] - run[0] > 3]
    if not airborne:
        raise ValueError("it never leaves the ground, so it has no track")
    first, last = max(airborne, key=lambda run: flown_m[run[1] - 1] - flown_m[run[0]])
    flight = log.between(log.t_s[first], log.t_s[last - 1])
    if len(flight.power_w):
        power_w = np.interp(flight.t_s, flight.battery_t_s, flight.power_w)
        lifting = np.flatnonzero(power_w > _IDLE * np.percentile(power_w, _CRUISE_PERCENTILE))
        if len(lifting) > 3:
            return flight.with_motion(slice(lifting[0], lifting[-1] + 1))
    return flight


def _between_climb_and_descent(flight: Track) -> Track:
    """From the rest before it first goes somewhere, to the rest after it last does."""
    stations = Stations.along(flight.t_s, flight.ned_m, _STEP_M)
    # Two stations on, it has moved more over the ground than in height: not a climb, nor drift.
    moved_m = stations.ned_m[2:] - stations.ned_m[:-2]
    going = np.flatnonzero(norm(moved_m[:, :2]) > np.maximum(np.abs(moved_m[:, 2]), _STEP_M))
    if len(going) == 0:
        raise ValueError("the vehicle never flies anywhere in it, so it has no track")
    height_m = -stations.ned_m[1:-1, 2]
    going = going[: _before_descent(going, height_m)]
    going = going[-_before_descent(len(height_m) - 1 - going[::-1], height_m[::-1]) :]
    # Each rest is sought a few stations to either side, or as far as the log's own end.
    times_s = np.concatenate(([-np.inf], stations.t_s, [np.inf]))
    around_s = times_s[[going[0], going[0] + 3, going[-1] + 1, going[-1] + 4]]
    rows = flight.t_s.searchsorted(around_s).clip(max=len(flight.t_s) - 1)
    first = _first_rest(flight, np.arange(rows[1], rows[0] - 1, -1))
    last = _first_rest(flight, np.arange(rows[2], rows[3] + 1))
    return flight.with_motion(slice(min(first, last), max(first, last) + 1))


def _before_descent(going: Ints, height_m: Floats) -> int:
    """How many of the stations that go somewhere come before the last descent.

    A sidestep on the way down, or to the pad, is part of it.
    """
    fall_m = height_m[going] - height_m[-1]
    rise_m = np.maximum(np.diff(height_m, append=height_m[-1]), 0)[::-1].cumsum()[::-1][going]
    aside_m = _STEP_M * np.arange(len(going))[::-1]
    descends = (np.diff(going, append=going[-1]) > 1) & (aside_m + rise_m < _SIDESTEP * fall_m)
    return int(descends.argmax()) + 1 if descends.any() else len(going)


def _first_rest(flight: Track, outward: Ints) -> int:
    """The first of these samples that is at rest, or else the slowest, or the log's own end."""
    speed_mps = norm(flight.v_mps[outward, :2])
    on_the_way = speed_mps.min() > _MOVING_MPS and outward[-1] in (0, len(flight.t_s) - 1)
    return int(outward[-1 if on_the_way else np.maximum(speed_mps, _MOVING_MPS).argmin()])


def _repeated(flight: Track, radius_m: float) -> _Trial | None:
    """The shortest circuit or shuttle whose laps explain about as much of the flight as any."""
    best, best_share = None, _LEAST_SHARE - _BETTER_SHARE
    for start_s, end_s in islice(returns(flight), _MOST_TRIALS):
        path = flight.between(start_s - SAMPLE_S / 2, end_s + SAMPLE_S / 2)
        if path.distance_m > _LONGEST_SHARE * flight.distance_m or not _comes_round(path, radius_m):
            continue
        trial = _circuit(path, flight, radius_m)
        laps = trial.repeats()
        if len(trial.laps) == 1:
            trial, laps = _one_way(trial, flight, radius_m)
        share = sum(flight.with_motion(lap.rows).distance_m for lap in laps) / flight.distance_m
        if share > best_share + _BETTER_SHARE:
            best, best_share = trial, share
        if best_share > _PLAIN_SHARE:
            break
    if best is None or not best.closed:
        return best
    return _from_a_corner(_once_round(best, flight, radius_m), flight, radius_m)


def _once_round(trial: _Trial, flight: Track, radius_m: float) -> _Trial:
    """The circuit, or the shorter one of which it is itself several laps."""
    inner = _repeated(trial.path, radius_m)
    if inner is None or not inner.closed:
        return trial
    once = _circuit(inner.path, flight, radius_m)
    explained = len(once.laps) * once.line.length_m / (len(trial.laps) * trial.line.length_m)
    return once if explained > _PLAIN_SHARE and once.repeats() else trial


def _comes_round(path: Track, radius_m: float) -> bool:
    """Whether it is large enough for a circuit, and ends near where it began."""
    if len(path.t_s) < 4 or (size_m := _size_m(path.ned_m)) < max(_SMALLEST_M, 2 * radius_m):
        return False
    return bool(norm(path.ned_m[-1, :2] - path.ned_m[0, :2]) < min(NEAR_M[1], size_m / 4))


def _circuit(path: Track, flight: Track, radius_m: float) -> _Trial:
    """The circuit, redrawn from the middle lap: that is the least likely to be still climbing."""
    trial = _Trial.of(path, True, flight, radius_m)
    if len(trial.laps) < 3:
        return trial
    middle = flight.with_motion(trial.laps[len(trial.laps) // 2].rows)
    gap_m = norm(middle.ned_m[-1, :2] - middle.ned_m[0, :2])
    if gap_m > NEAR_M[0] or not _comes_round(middle, radius_m):
        return trial
    redrawn = _Trial.of(middle, True, flight, radius_m)
    return redrawn if len(redrawn.laps) >= len(trial.laps) else trial


def _one_way(trial: _Trial, flight: Track, radius_m: float) -> tuple[_Trial, list[Passage]]:
    """For a shuttle flown there, back and there again: the way there, and every trip along it."""
    path = trial.path
    out = path.with_motion(slice(int(norm(path.ned_m - path.ned_m[0]).argmax()) + 1))
    if abs(2 * out.distance_m / path.distance_m - 1) > _REPEAT_LENGTH or not _is_shuttle(trial):
        return trial, []
    there = _Trial.of(out, False, flight, radius_m)
    laps = there.repeats()
    return there, laps and laps + _whole_laps(flight, there.line.reversed())


def _is_shuttle(trial: _Trial) -> bool:
    """Whether it comes back the way that it went, so that it encloses next to nothing."""
    north_m, east_m, _ = trial.line.ned_m.T
    swept_m2 = north_m[:-1] * east_m[1:] - north_m[1:] * east_m[:-1]
    thin = abs(swept_m2.sum()) / trial.line.length_m < _REPEAT_M
    return not trial.closed or bool(thin and _whole_laps(trial.path, trial.line.reversed()))


def _from_a_corner(trial: _Trial, flight: Track, radius_m: float) -> _Trial:
    """The circuit begun where the vehicle slows anyway, since a lap is priced from rest to rest.

    That may cost one lap of many, and then the slowest corner is taken. Of a few, it costs none.
    """
    many = len(trial.laps) >= _MANY_LAPS
    speed_mps, first = norm(flight.v_mps[:, :2]), trial.laps[many * len(trial.laps) // 2].rows
    flown_m = running_total(norm(np.diff(flight.ned_m, axis=0)))
    slow = runs(
        speed_mps[: first.stop] < _SLOW * np.percentile(speed_mps[first], _CRUISE_PERCENTILE)
    )
    slow = [run for run in slow if flown_m[run[1] - 1] > flown_m[first.start] - NEAR_M[1]]
    if many:
        slow.sort(key=lambda run: speed_mps[run[0] : run[1]].min())
    for enter, leave in slow[:_CORNERS_TRIED]:
        corner = enter + int(speed_mps[enter:leave].argmin())
        laps_on = (flown_m - flown_m[corner]) / trial.line.length_m
        later = np.flatnonzero(np.abs(laps_on - 1) < _REPEAT_LENGTH)
        apart_m = norm(flight.ned_m[later] - flight.ned_m[corner])
        if apart_m.min(initial=np.inf) > NEAR_M[0]:
            continue
        path = flight.with_motion(slice(corner, later[apart_m.argmin()] + 1))
        if _comes_round(path, radius_m):
            begun = _circuit(path, flight, radius_m)
            if len(begun.laps) >= len(trial.laps) - many:
                return begun
    return trial


def returns(flight: Track) -> Iterator[tuple[float, float]]:
    """The times of two passes of one place, for a few places in the flight's first half.

    The earliest places come first, and for each the earliest returns.
    """
    stations = Stations.along(flight.t_s, flight.ned_m, _STEP_M)
    place_m, count = stations.ned_m[:, :2], len(stations.t_s)
    near_m = float(np.clip(_NEAR_SHARE * norm(np.ptp(place_m, axis=0)), *NEAR_M))
    shortest = round(max(_SHORTEST_LAP_M, 4 * near_m) / _STEP_M)
    i, skip = 0, round(near_m / _STEP_M)
    while i < count // 2:
        later = i + shortest
        apart_m = norm(place_m[later:] - place_m[i])
        visits = runs(apart_m < 2 * near_m)  # wider, since the way in may cut a corner
        backs = [later + enter + int(apart_m[enter:leave].argmin()) for enter, leave in visits]
        passes = (_joined(place_m, i, back, near_m) for back in backs)
        found = list(islice(filter(None, passes), _RETURNS_TRIED))
        yield from ((stations.t_s[first], stations.t_s[second]) for first, second in found)
        i += skip if found else count // _MOST_PLACES + 1
        skip *= 2 if found else 1  # try again near the way in, and then ever further on


def _joined(place_m: Floats, first: int, second: int, near_m: float) -> tuple[int, int] | None:
    """The stations at which two passes have come together, if they then stay so.

    The first pass may still be on its way in.
    """
    count = min(round(_FOLLOWED_M / _STEP_M), (second - first) // 2)
    # The lap's length shows best at the far end, where the way in is over.
    ahead = place_m[second : second + 2 * count + _SLIP_STEPS]
    lap = second + int(norm(ahead - place_m[first + count]).argmin()) - first - count
    ours = first + np.arange(count + 1)
    theirs = ours[:, None] + lap + np.arange(-_SLIP_STEPS, _SLIP_STEPS + 1)
    theirs = theirs.clip(0, len(place_m) - 1)
    apart_m = norm(place_m[theirs] - place_m[ours, None])
    least_m = apart_m.min(axis=1)
    if least_m[count // 2 :].max() > near_m:
        return None
    step = int(np.argmax(least_m < median(least_m[count // 2 :]) + _JOINED_M))
    return first + step, int(theirs[step, apart_m[step].argmin()])
