"""Checks that involve several keys of a mission.

`check_rules` holds for every mission that is opened. `check_airspace` holds only for one that is
to be flown, so that the logs of a route can still be read once a zone has closed it.
"""

from collections.abc import Iterator

import numpy as np

from il_fly.arrays import Floats, norm
from il_fly.errors import InputError
from il_fly.mission.duties import check_duties
from il_fly.mission.model import MAX_LENGTH_M, Mission
from il_fly.mission.zones import MAX_ZONES, check_entries
from il_fly.route.airspace import Airspace, place_words, violations
from il_fly.route.tube import SAME_POINT_M, Tube

MIN_LENGTH_M = 2.0  # a shorter lap is all start and stop
MIN_HEIGHT_M, MAX_HEIGHT_M = 1.0, 1000.0  # out of ground effect; and higher is above sea level
_DEGREES_SPAN = 0.5  # a route that spans less was typed in degrees
_NARROWER = 0.15  # of the radius. A detour's eased turn may take less, which needs no remark


def check_rules(mission: Mission) -> None:
    """Raise InputError for the first rule that the mission breaks."""
    _check_frame(mission)
    speed = mission.speed
    if not speed.min_mps <= speed.start_mps <= speed.max_mps:
        raise InputError(
            f"speed.min_mps is {speed.min_mps:g}, start_mps {speed.start_mps:g} and max_mps "
            f"{speed.max_mps:g}. They must be in that order, lowest first."
        )
    _check_points(mission, np.array(mission.path.ned_m).reshape(-1, 3))
    check_duties(mission.duties, len(mission.path.points), mission.path.closed)
    _check_length(mission.drawn_shape.length_m)
    check_entries(mission.keep_out, mission.path.origin)
    _check_heights(mission)


def _check_points(mission: Mission, ned_m: Floats) -> None:
    if len(ned_m) < 2:
        raise InputError(
            f"path.points has {len(ned_m)} point{'s' * (not len(ned_m))}. "
            "A route needs at least two, or a path.file."
        )
    radius_m = mission.tube.radius_m
    if isinstance(radius_m, tuple) and len(radius_m) != len(ned_m):
        raise InputError(
            f"tube.radius_m has {len(radius_m)} values for {len(ned_m)} points. "
            "Give one number, or one for each point."
        )
    if (furthest_m := np.abs(ned_m[:, :2]).max()) > 2 * MAX_LENGTH_M:
        raise InputError(
            f"path.points reach {furthest_m / 1e3:,.0f} km from the origin; the limit is "
            f"{2 * MAX_LENGTH_M / 1e3:.0f} km. Give metres from path.origin, latitude first."
        )
    span_m = np.ptp(ned_m[:, :2], axis=0).max()
    if 0 < span_m < _DEGREES_SPAN and np.all(np.abs(ned_m[:, :2]) <= 180):
        raise InputError(
            f"path.points span only {span_m:.2g} m, so they look like degrees. Give metres north "
            "and east of the origin, or latitudes and longitudes in a path.file."
        )
    for i in np.flatnonzero((-ned_m[:, 2] < MIN_HEIGHT_M) | (-ned_m[:, 2] > MAX_HEIGHT_M)):
        raise InputError(
            f"path.points, entry {i + 1}, has height {0 - ned_m[i, 2]:g} m. Give "
            f"{MIN_HEIGHT_M:g} to {MAX_HEIGHT_M:g} m above take-off; up is positive."
        )


def _check_length(length_m: float) -> None:
    if not MIN_LENGTH_M <= length_m <= MAX_LENGTH_M * (1 + 1e-6):
        raise InputError(
            f"the route through path.points is {length_m:,.1f} m long. "
            f"It must be {MIN_LENGTH_M:g} m to {MAX_LENGTH_M / 1e3:g} km."
        )


def _check_frame(mission: Mission) -> None:
    """Raise InputError if a local mission names a place on Earth."""
    path = mission.path
    placed = {
        "path.origin, or a route in degrees, gives it a latitude": path.origin,
        "it has a plan, whose items have latitudes": mission.plan and mission.plan.items,
        "it has a geofence, whose corners have latitudes": mission.plan and mission.plan.fences,
        "keep_out names a file, whose zones have latitudes": any(z.file for z in mission.keep_out),
        "path.datum puts its heights above sea level": path.datum in ("sea", "mixed"),
    }
    for problem in (problem for problem, found in placed.items() if found):
        if path.frame == "local":
            raise InputError(
                f"path.frame is local, but {problem}. A local mission has only metres in the "
                "autopilot's own frame. Remove that, or set path.frame: global."
            )
    if path.datum == "sea" and path.takeoff_amsl_m is None:
        raise InputError(
            "path.datum is sea, so give path.takeoff_amsl_m: the altitude of height 0."
        )


def _check_heights(mission: Mission) -> None:
    height_m = -np.array(mission.path.ned_m)[:, 2]
    radius_m = np.broadcast_to(mission.tube.radius_m, len(height_m))
    ceiling_m = mission.path.ceiling_m or np.inf
    floor_m = 0.0 if mission.path.frame == "local" else -np.inf  # outdoors the ground may fall away
    narrow = "or narrow tube.radius_m"
    for broken, problem in (
        (height_m > ceiling_m, f"above path.ceiling_m of {ceiling_m:g} m. Lower the route"),
        (
            height_m + radius_m > ceiling_m + 1e-9,
            f"so a tube of {{:g}} m passes path.ceiling_m of {ceiling_m:g} m. Lower it, {narrow}",
        ),
        (
            height_m - radius_m <= floor_m,
            f"so a tube of {{:g}} m reaches the floor. Raise it, {narrow}",
        ),
    ):
        for i in np.flatnonzero(broken):
            raise InputError(
                f"path.points, entry {i + 1}, is {height_m[i]:g} m high, "
                f"{problem.format(radius_m[i])}."
            )


def check_airspace(mission: Mission, home: bool = True) -> tuple[str, ...]:
    """Raise InputError unless the route can be flown in its airspace. Returns what zones changed.

    Give `home=False` where the vehicle's real place is checked instead.
    """
    if not (airspace := mission.airspace).zones:
        return ()
    if (count := len(airspace.zones)) > MAX_ZONES:
        raise _refused(f"There are {count:,} fences and zones. The limit is {MAX_ZONES:,}.")
    for zone in (zone for zone in airspace.zones if zone.fault):
        raise _refused(f"The edge of {zone.name} {zone.fault}. Draw it again.")
    if home:
        _check_home(mission)
    _check_waypoints(mission)
    check_plan_fences(mission)
    tube, drawn_m, _, refusal = mission.detours
    if refusal:
        raise _refused(refusal)
    for found in violations(airspace, [("route", tube.ned_m, mission.margin_m)]):
        (leg,) = mission.drawn_shape.leg_at(np.interp([found.l_m], tube.axis_m, drawn_m))
        raise _refused(
            f"{found.sentence} Move {_leg_words(mission, leg)}, or set path.detour: true to go "
            "round."
        )
    return tuple(_changes(mission))


def _check_home(mission: Mission) -> None:
    home_m = np.array([mission.home_m])
    for found in violations(mission.airspace, [("home", home_m, 0.0)]):
        several = found.verb == "leaves" and len(mission.airspace.only(inclusion=True).zones) > 1
        rule = " The vehicle must be inside every inclusion fence." * several
        raise _refused(f"Home, at {place_words(found.ned_m)}, is {found.state}.{rule}")


def check_plan_fences(mission: Mission) -> None:
    """Raise InputError if a route with no detours breaks its own plan's geofence.

    The whole tube must be within an inclusion fence. Beside any other it narrows.
    """
    fences = Airspace(mission.plan_fences).sound
    tube = mission.drawn_shape
    for inclusion, margin_m in ((True, tube.radius_m), (False, mission.margin_m)):
        paths = [("tube", tube.ned_m, margin_m)] * (not mission.path.detour)
        for found in violations(fences.only(inclusion), paths):
            radius_m = np.interp(found.l_m, tube.axis_m, tube.radius_m)
            depth_m = found.depth_m - found.margin_m + radius_m
            remedy = (
                "narrow tube.radius_m (--radius)" if inclusion else "set path.detour (--detour)"
            )
            raise _refused(
                f"The tube {found.verb} {found.zone} by {depth_m:.1f} m, {found.l_m:.0f} m "
                f"along the route, at {place_words(found.ned_m)}. Move the route, or {remedy}."
            )


def _check_waypoints(mission: Mission) -> None:
    ned_m, margin_m = np.array(mission.path.ned_m), mission.margin_m
    for i in np.flatnonzero(mission.airspace.clearance_m(ned_m, margin_m) < margin_m):
        for found in violations(mission.airspace, [("point", ned_m[i : i + 1], margin_m)]):
            raise _refused(
                f"Point {i + 1} of the route, at {place_words(ned_m[i])}, is {found.state}. "
                "Move the point: no detour can reach it."
            )


def _changes(mission: Mission) -> Iterator[str]:
    drawn, (wide, _, moved, _), tube = mission.drawn_shape, mission.detours, mission.shape
    if moved:
        legs = _leg_words(mission, *moved) if len(moved) == 1 else f"{len(moved)} legs"
        yield f"Detours add {mission.detour_m:,.1f} m to a lap, on {legs}."
    for leg, way_m in moved.items():
        ends_m = drawn.ned_m[leg : leg + 2]
        if drawn.asked.working[leg]:
            off_m = Tube.through(ends_m, 1.0).clearance(way_m, np.zeros(len(way_m)))[0]
            yield (
                f"A camera or payload works on {_leg_words(mission, leg)}, and a detour moves it "
                f"by up to {off_m.max():.0f} m, at {place_words(way_m[off_m.argmax()])}. Its job "
                "is not done there as drawn."
            )
        if (top_m := way_m[way_m[:, 2].argmin()])[2] < ends_m[:, 2].min() - SAME_POINT_M:
            yield f"A detour climbs to {-top_m[2]:.1f} m over a zone, at {place_words(top_m)}."
    lost_m = np.interp(tube.axis_m, wide.axis_m, wide.radius_m) - tube.radius_m
    if lost_m[i := lost_m.argmax()] > _NARROWER * tube.radius_m[i]:
        at = place_words(tube.ned_m[i])
        yield f"Beside a zone the tube narrows to {tube.radius_m[i]:.1f} m, at {at}."
    if mission.zones:
        yield "il-fly senses no obstacle. It keeps clear only of the zones that it is given."


def _leg_words(mission: Mission, leg: int) -> str:
    """A leg of the drawn tube, by the numbers of the mission's points, some of which may repeat."""
    steps_m = norm(np.diff(mission.path.ned_m + mission.path.ned_m[:1], axis=0))
    first = np.flatnonzero(steps_m > SAME_POINT_M)[leg]
    return f"the leg from point {first + 1} to {(first + 1) % len(steps_m) + 1}"


def _refused(message: str) -> InputError:
    return InputError(message, kind="airspace")
