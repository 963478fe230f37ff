"""Litchi's CSV missions. A row's speed and intervals hold for the leg that leaves it."""

from collections.abc import Mapping

import numpy as np

from il_fly.arrays import Floats
from il_fly.waypoints import commands as codes
from il_fly.waypoints.formats.translation import Translation
from il_fly.waypoints.items import FRAME_HOME, FRAME_TERRAIN
from il_fly.waypoints.route import Route

_SLOTS = range(1, 16)
_OWN = ("altitudemode", "curvesize", "actiontype1")
HEADINGS: dict[str, tuple[str, ...]] = {
    name: (name,)
    for name in (
        *("altitudemode", "curvesize", "speed", "gimbalmode", "gimbalpitchangle"),
        *("photo_timeinterval", "photo_distinterval"),
        *(f"action{part}{slot}" for slot in _SLOTS for part in ("type", "param")),
    )
}
_FRAMES = {0: FRAME_HOME, 1: FRAME_TERRAIN}
_STAY, _PHOTO, _START_VIDEO, _STOP_VIDEO, _ROTATE, _TILT = range(6)
_FOCUS_POI, _INTERPOLATE = 1, 2


def is_litchi(table: Mapping[str, object]) -> bool:
    """Whether a table has Litchi's columns."""
    return "alt" in table and any(name in table for name in _OWN)


def read_litchi(columns: Mapping[str, Floats]) -> Route:
    """The route of a table's columns, which are in SI units."""
    plan = Translation()
    for number, values in enumerate(np.column_stack(list(columns.values())).tolist(), 1):
        row = {key: value for key, value in zip(columns, values, strict=True) if value == value}
        if (mode := row.get("altitudemode", 0)) not in _FRAMES:
            raise ValueError(
                f"point {number} has altitudemode {mode:g}. Litchi's are 0, above take-off, "
                "and 1, above the ground"
            )
        plan.fly_to((row["lat"], row["lon"]), row.get("alt", 0), _FRAMES[mode])
        plan.set_speed(row.get("speed", 0))
        if row.get("gimbalmode") == _INTERPOLATE:
            plan.tilt(row.get("gimbalpitchangle", 0))
        elif row.get("gimbalmode") == _FOCUS_POI:
            plan.untranslated["point of interest"] += 1
        for slot in _SLOTS:
            _act(plan, row.get(f"actiontype{slot}", -1), row.get(f"actionparam{slot}", 0))
        plan.photos(row.get("photo_timeinterval", 0), row.get("photo_distinterval", 0))
    return plan.route()


def _act(plan: Translation, action: float, value: float) -> None:
    if action == _STAY:
        plan.hold(value / 1000)
    elif action == _PHOTO:
        plan.photo()
    elif action in (_START_VIDEO, _STOP_VIDEO):
        plan.command(codes.START_VIDEO if action == _START_VIDEO else codes.STOP_VIDEO)
    elif action == _TILT:
        plan.tilt(value)
    elif action >= 0:
        plan.untranslated["turn on the spot" if action == _ROTATE else "unknown action"] += 1
