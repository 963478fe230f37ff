"""Fits a tube to its airspace: a blocked leg goes round, and the tube narrows beside a zone."""

import math
from typing import NamedTuple

import numpy as np

from il_fly.arrays import Floats, interp_rows, norm, running_total
from il_fly.errors import InputError
from il_fly.route.airspace import TOLERANCE_M, Airspace
from il_fly.route.detour import Agility, least_room_m, way_round
from il_fly.route.rounding import ROOM
from il_fly.route.simplify import simplify
from il_fly.route.tube import Tube

_SLACK = 0.05  # of the least room: the error of drawing the radius with few points


class Detoured(NamedTuple):
    """A tube with its detours."""

    tube: Tube
    drawn_m: Floats
    """Where along the drawn legs each of its vertices belongs."""
    moved: dict[int, Floats]
    """For each drawn leg that goes round, its way."""
    refusal: str | None = None
    """Why a blocked leg has no way round. It and those after it stay as drawn."""

    def flown_m(self, drawn_m: float) -> float:
        """A distance along the drawn legs, as one along the tube's."""
        return float(np.interp(drawn_m, self.drawn_m, self.tube.axis_m)) if self.moved else drawn_m


def detoured(tube: Tube, airspace: Airspace, agility: Agility) -> Detoured:
    """The tube with each blocked leg replaced by its way round."""
    if not airspace.zones:
        return Detoured(tube, tube.axis_m, {})
    least_m = least_room_m(float(tube.radius_m.min()))
    places_m, axis_m, moved, refusal = [tube.ned_m], [tube.axis_m], {}, None
    for leg in _legs_within(tube, airspace, least_m):
        ends, asked = slice(leg, leg + 2), tube.asked
        speed_mps = min(agility.speed_mps, asked.limit_mps[leg])
        ends_mps = (_corner_mps(tube, leg, agility), _corner_mps(tube, leg + 1, agility))
        try:
            way_m = moved[leg] = way_round(
                airspace,
                tube.ned_m[leg],
                tube.ned_m[leg + 1],
                float(tube.radius_m[ends].min()),
                least_m,
                agility=agility._replace(speed_mps=speed_mps, ends_mps=ends_mps),
                working=asked.working[leg],
            )
        except InputError as error:
            refusal = str(error)
            break
        places_m.append(way_m[1:-1])
        axis_m.append(tube.axis_m[leg] + _shares(way_m)[1:-1] * np.diff(tube.axis_m[ends]))
    order = np.concatenate(axis_m).argsort(kind="stable")
    drawn_m, ned_m = np.concatenate(axis_m)[order], np.concatenate(places_m)[order]
    return Detoured(tube.divided(drawn_m, ned_m), drawn_m, moved, refusal)


def _corner_mps(tube: Tube, vertex: int, agility: Agility) -> float:
    """About how fast a vertex is passed: on an arc that cuts it by the line's room."""
    if vertex in (0, len(tube.ned_m) - 1) or tube.asked.wait_s[vertex]:
        return 0.0
    before, after = np.diff(tube.ned_m[vertex - 1 : vertex + 2], axis=0)
    half_cos = float(norm(before / norm(before) + after / norm(after))) / 2
    arc_m = ROOM * tube.radius_m[vertex] * (half_cos + 1e-9) / max(1 - half_cos, 1e-9)
    return math.sqrt(agility.accel_mps2 * arc_m)


def _legs_within(tube: Tube, airspace: Airspace, margin_m: float | Floats) -> list[int]:
    """The legs that come within the margin of a zone."""
    if not airspace.zones:
        return []
    along_m = airspace.prisms.breaches(tube.ned_m, margin_m)[1][..., 4].mean(axis=1)
    return sorted(set(tube.leg_at(along_m).tolist()))


def _shares(way_m: Floats) -> Floats:
    """How much of the straight leg is behind at each point of a way round it.

    Points on the leg keep their own places, so that a camera command there does not move.
    """
    l_m, leg_m = running_total(norm(np.diff(way_m, axis=0))), way_m[-1] - way_m[0]
    share = (way_m - way_m[0]) @ leg_m / (leg_m @ leg_m)
    on_leg = norm(way_m - way_m[0] - share[:, None] * leg_m) < 1e-6
    on_leg &= (share >= np.maximum.accumulate(np.where(on_leg, share, 0))) & (share < 1 + 1e-9)
    shares: Floats = np.interp(l_m, l_m[on_leg], share[on_leg])
    return shares


def narrowed(tube: Tube, airspace: Airspace) -> Tube:
    """The tube, narrower wherever it would touch a zone, though never below its least room.

    One that a zone blocks is left as it is: it cannot be flown, and its old laps still fit it.
    """
    legs = _legs_within(tube, airspace, tube.radius_m)
    least_m = least_room_m(float(tube.radius_m.min()))
    if not legs or _legs_within(tube, airspace, least_m):
        return tube
    step_m, axis_m, radius_m = least_m / 2, [tube.axis_m], [tube.radius_m.copy()]
    for leg in legs:
        first_m, last_m = tube.axis_m[leg : leg + 2]
        at_m = np.linspace(first_m, last_m, 2 + int((last_m - first_m) / step_m))
        drawn_m = np.interp(at_m, tube.axis_m, tube.radius_m)
        room_m = airspace.clearance_m(interp_rows(at_m, tube.axis_m, tube.ned_m), drawn_m + step_m)
        # A corner may lie between two samples, and the radius is then drawn with fewer points.
        room_m = np.sqrt(np.maximum(np.maximum(room_m, 0) ** 2 - (step_m / 2) ** 2, 0))
        slack_m = _SLACK * least_m
        room_m = np.clip(room_m - 2 * slack_m, least_m - TOLERANCE_M / 2, drawn_m)
        kept = simplify(np.column_stack([at_m, room_m]), slack_m)
        radius_m[0][leg : leg + 2] = np.minimum(radius_m[0][leg : leg + 2], room_m[[0, -1]])
        axis_m.append(at_m[kept[1:-1]])
        radius_m.append(room_m[kept[1:-1]])
    order = np.concatenate(axis_m).argsort()
    at_m = np.concatenate(axis_m)[order]
    return tube.divided(at_m, radius_m=np.concatenate(radius_m)[order])
