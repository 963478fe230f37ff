"""How far a predicted flight strays from the drawn legs."""

import numpy as np

from il_fly.arrays import Floats, dot, interp_rows, norm, running_total
from il_fly.exporting.rehearsal import Rehearsal, Rehearser

_MARGIN_SHARE = 0.1  # of the radius, for the model's error, which grows with the corner cut
_MOST_POINTS = 40_000


def room_m(stage: Rehearser) -> Floats:
    """How far from the legs a predicted flight may go, at each row's end."""
    tube_m = stage.draft.terms.tube_m
    return np.maximum((1 - _MARGIN_SHARE) * tube_m - stage.rules.tracking_m, tube_m / 3)


def tracking_error_m(rehearsal: Rehearsal) -> Floats:
    """Round each row's end: the furthest from the legs, or by how much the waypoint is missed."""
    return np.maximum(_aside_m(rehearsal), _missed_m(rehearsal))


def _aside_m(rehearsal: Rehearsal) -> Floats:
    draft, ned_m = rehearsal.draft, rehearsal.flight.ned_m
    # Cruising has few samples, and may pass dropped waypoints between them.
    flown_m = running_total(norm(np.diff(ned_m, axis=0)))
    passed_m = draft.along_m[1:][~rehearsal.version.kept][:_MOST_POINTS]
    passed_m = np.interp(passed_m, np.maximum.accumulate(rehearsal.along_m), flown_m)
    places = np.column_stack([ned_m, rehearsal.along_m])
    places = np.vstack([places, interp_rows(passed_m, flown_m, places)])

    distance_m, _ = draft.tube.clearance(places[:, :3], places[:, 3])
    nearest = ((draft.along_m[1:-1] + draft.along_m[2:]) / 2).searchsorted(places[:, 3])
    aside_m = np.zeros(len(draft.leg))
    np.maximum.at(aside_m, nearest, distance_m)
    return aside_m


def _missed_m(rehearsal: Rehearsal) -> Floats:
    """A flight that turns back early is inside the tube, but has left part of the route out."""
    flight, course = rehearsal.flight, rehearsal.course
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
