"""`profile_002.yaml`: the speeds for one lap and their line. Also `timings.yaml`.

Format 1 is for the drawn line, which comes from the mission. Format 2 is for a free line, which
comes from the file, so a release that would fly its speeds on the drawn line refuses it.
"""

import contextlib
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from il_fly.arrays import Floats, interp_rows, norm
from il_fly.errors import InputError
from il_fly.files.numbers import finite
from il_fly.files.text import read_text
from il_fly.files.writing import write_atomically
from il_fly.files.yamlfile import MAX_BYTES, read_yaml
from il_fly.guidance.profile import MAX_TRIM_MPS, Profile
from il_fly.guidance.response import BOUNDS, Response
from il_fly.logs.folder import Folder, method_in
from il_fly.route.line import Line

DRAWN_FORMAT, FREE_FORMAT = 1, 2
_PLACES = ("north_m", "east_m", "height_m")
_SPEEDS = ("v_mps", "probe_mps")
_TRIMS = ("trim_north_mps", "trim_east_mps")
_DECIMALS = 4
_LINE_DECIMALS = 6  # a line's curvature magnifies its rounding
_SLOWEST_MPS = 0.2  # a profile that starts at zero would never move
_MOST_WIND_MPS = 100.0
_SAME_M = 1e-3
_SHIFT_SHARE = 0.01  # of the route's length
_AGAIN = "`il-fly learn` makes it again from the logs in its folder."
_TIMING = re.compile(r"^( *)['\"]?(\d{1,9})['\"]?: *(\d+\.?\d*(?:e-?\d\d?)?)\s*$", re.MULTILINE)
_TIMINGS_KEPT = 1000  # enough for a chart, and the file is written after every lap


@dataclass(frozen=True)
class StoredProfile:
    """A profile, and what it was learned from."""

    profile: Profile
    lap: int
    power_source: str | None = None
    wind_mps: tuple[float, float] | None = None
    """The wind that it was planned for. North and east: where the air goes."""
    remark: str | None = None
    """Why a profile that was read is not on the line that its file holds."""
    method: str | None = None
    """What learned it. Early releases did not say."""
    deadline_s: float | None = None
    """That which it was planned to meet."""


def write_profile(path: Path, stored: StoredProfile) -> None:
    """Write the profile. The same profile always gives the same bytes."""
    profile, line = stored.profile, stored.profile.line
    free = not np.array_equal(line.ned_m, Line.inside(line.tube, loop=line.loop).ned_m)
    rows = [f"format: {FREE_FORMAT if free else DRAWN_FORMAT}", f"lap: {stored.lap}"]
    if stored.method:
        plain = re.fullmatch(r"\w[\w.:<>-]*", stored.method)
        rows.append(f"method: {stored.method if plain else json.dumps(stored.method)}")
    if stored.power_source:
        rows.append(f"power_source: {stored.power_source}")
    if stored.wind_mps is not None:
        rows.append(_row("wind_mps", np.array(stored.wind_mps), 2))
    if stored.deadline_s:
        rows.append(f"deadline_s: {stored.deadline_s:g}")
    if line.loop:
        rows.append("loop: true")
    if profile.response:
        rows += [f"{key}: {value:.3f}" for key, value in profile.response._asdict().items()]

    places = {"l_m": line.l_m, **dict(zip(_PLACES, (line.ned_m * (1, 1, -1)).T, strict=True))}
    if free:
        places["axis_m"] = line.axis_m
    rows += [_row(*item, _LINE_DECIMALS if free else _DECIMALS) for item in places.items()]
    # Rounding down keeps v*, and v* with its probe, inside the speed limits.
    v_mps, total_mps = (
        np.floor(speeds * 10**_DECIMALS + 1e-6) / 10**_DECIMALS
        for speeds in (profile.v_mps, profile.v_mps + profile.probe_mps)
    )
    lists = zip((*_SPEEDS, *_TRIMS), (v_mps, total_mps - v_mps, *profile.trim_mps.T), strict=True)
    rows += [_row(*item, _DECIMALS) for item in lists]
    write_atomically(path, "\n".join(rows) + "\n")


def _row(key: str, values: Floats, decimals: int) -> str:
    """By hand, because a YAML library takes seconds over a long route."""
    numbers = (f"{value:.{decimals}f}" for value in (np.round(values, decimals) + 0.0).tolist())
    return f"{key}: [{', '.join(numbers)}]"


def read_profile(path: Path, line: Line) -> StoredProfile:
    """The stored profile, for the route whose drawn line is given. Another route's is refused.

    It is on its own free line if it has one, which `planning.line.checker` has yet to judge.
    Otherwise, or if that line is not for the route as it is now, it is on `line`.
    """
    try:
        return _read(_ProfileFile(path), line)
    except InputError as error:
        if not path.is_file() or "il-fly" in str(error).replace(str(path), ""):
            raise
        problem = str(error).removeprefix(str(path)).strip(":, ").partition(". ")[0].rstrip(".")
        raise InputError(f"{path}: the profile is damaged ({problem}). {_AGAIN}") from None


def _read(file: "_ProfileFile", line: Line) -> StoredProfile:
    path = file.path
    l_m = file.numbers("l_m")
    if np.any(np.diff(l_m) < 0) or l_m[-1] <= l_m[0]:
        raise InputError(f"{path}: l_m must rise from the start of the route to its end.")
    ned_m = np.column_stack([file.numbers(key, len(l_m)) for key in _PLACES]) * (1, 1, -1)
    values = _values(file, len(l_m))

    own, remark = None, None
    if file.free:
        axis_m = file.numbers("axis_m", len(l_m))
        if np.any(np.diff(axis_m) < 0) or axis_m[0] != 0 or axis_m[-1] <= 0:
            raise InputError(f"{path}: axis_m must rise from 0 to the length of the route.")
        scaled_m = axis_m * (line.tube.length_m / axis_m[-1])
        at_m = np.interp(scaled_m, line.axis_m, line.l_m)
        remark = _unusable(axis_m[-1], file.loop, line)
        own = None if remark else Line(line.tube, ned_m, scaled_m, line.loop)
    else:
        at_m = (l_m - l_m[0]) * line.length_m / (l_m[-1] - l_m[0])
    _check_route(path, line, at_m, ned_m)

    if own is None:
        values = interp_rows(line.l_m, at_m, values)
    v_mps, total_mps = np.maximum(values[:, :2], _SLOWEST_MPS).T
    trim_mps = np.clip(values[:, 2:], -MAX_TRIM_MPS, MAX_TRIM_MPS)
    profile = Profile(own or line, v_mps, total_mps - v_mps, trim_mps, _response(file))
    source = file.content.get("power_source")
    lap = int(file.number("lap", 1, 1e9))
    source = source and str(source).lower()
    deadline_s = file.number("deadline_s", 0, 1e9) if "deadline_s" in file.content else None
    return StoredProfile(profile, lap, source, _wind_mps(file), remark, method_in(path), deadline_s)


class _ProfileFile:
    """A profile's keys, each checked as it is asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.content: dict[str, Any] = read_yaml(path)
        given = self.content.get("format")
        if given not in (str(DRAWN_FORMAT), str(FREE_FORMAT)):
            raise InputError(
                f"{path}: format is {given!r:.40}, and this il-fly reads profiles of formats "
                f"{DRAWN_FORMAT} and {FREE_FORMAT}. If it is newer, upgrade il-fly. If it is "
                f"damaged, {_AGAIN}"
            )
        self.free = given == str(FREE_FORMAT)
        loop = str(self.content.get("loop", "false")).lower()
        if loop not in ("true", "false"):
            raise InputError(f"{path}: loop is {loop!r:.40}. Give true or false.")
        self.loop = loop == "true"

    def number(self, key: str, low: float, high: float) -> float:
        given = self.content.get(key)
        with contextlib.suppress(ValueError):
            if low <= (value := finite(given)) <= high:
                return value
        raise InputError(f"{self.path}: {key} is {given!r:.40}. Give {low:g} to {high:g}.")

    def numbers(self, key: str, count: int | None = None) -> Floats:
        if key not in self.content:
            raise InputError(f"{self.path}: {key} is missing.")
        given, values = self.content[key], np.zeros(0)
        if isinstance(given, list):
            with contextlib.suppress(TypeError, ValueError):
                values = np.array([finite(value) for value in given])
        if len(values) < 2 or not np.all(np.abs(values) < 1e7):
            raise InputError(f"{self.path}: {key} must be a list of at least two finite numbers.")
        if count is not None and len(values) != count:
            raise InputError(f"{self.path}: {key} has {len(values)} values and l_m has {count}.")
        return values


def _values(file: _ProfileFile, count: int) -> Floats:
    """For each stored point: v*, v* with its probe, and the two trims."""
    v_mps, probe_mps = (file.numbers(key, count) for key in _SPEEDS)
    if min(v_mps.min(), (v_mps + probe_mps).min()) < 0:
        raise InputError(f"{file.path}: v_mps, and v_mps + probe_mps, must not be negative.")
    trimmed = any(key in file.content for key in _TRIMS)
    trims = [file.numbers(key, count) if trimmed else np.zeros(count) for key in _TRIMS]
    return np.column_stack([v_mps, v_mps + probe_mps, *trims])


def _response(file: _ProfileFile) -> Response | None:
    given = {key: file.number(key, *BOUNDS[key]) for key in Response._fields if key in file.content}
    return Response(**given) if given else None


def _wind_mps(file: _ProfileFile) -> tuple[float, float] | None:
    if "wind_mps" not in file.content:
        return None
    wind_mps = file.numbers("wind_mps")
    if len(wind_mps) != 2 or norm(wind_mps) > _MOST_WIND_MPS:
        raise InputError(f"{file.path}: wind_mps must be two speeds, north and east.")
    return float(wind_mps[0]), float(wind_mps[1])


def _unusable(route_m: float, loop: bool, line: Line) -> str | None:
    """Why a free line, planned on a route of this length, is not one for `line`'s route."""
    if loop != line.loop:
        why = f"for laps that {'do not ' * loop}stop"
    elif abs(route_m - line.tube.length_m) > _SAME_M:
        why = "before the route was changed"
    else:
        return None
    return f"The profile's free line was planned {why}, so its speeds are used on the drawn line."


def _check_route(path: Path, line: Line, at_m: Floats, ned_m: Floats) -> None:
    apart_m = norm(ned_m - interp_rows(at_m, line.l_m, line.ned_m))
    # Another radius rounds corners differently, which shifts points along the route a little.
    allowed_m = 2 * np.interp(at_m, line.l_m, line.radius_m) + _SHIFT_SHARE * line.length_m
    if np.any(apart_m > allowed_m):
        raise InputError(
            f"{path}: this profile is for another route: it lies up to {apart_m.max():.0f} m "
            "from the mission's. `il-fly learn` makes one for this route."
        )


def read_timings(folder: Folder, law: bool = False) -> dict[int, float]:
    """Seconds, by the lap whose profile was made: of the whole update, or of the `law`'s step.

    A damaged file costs only its figures.
    """
    with contextlib.suppress(InputError):
        rows = _TIMING.findall(read_text(folder.timings, MAX_BYTES))
        return {int(lap): float(value) for indent, lap, value in rows if bool(indent) == law}
    return {}


def record_timing(folder: Folder, lap: int, seconds: float, law_s: float | None = None) -> None:
    """Add or replace one update's times. They are kept apart so that profiles repeat exactly."""

    def rows(law: bool, new_s: float | None) -> list[str]:
        timings = sorted((read_timings(folder, law) | {lap: new_s}).items())[-_TIMINGS_KEPT:]
        return [f"{'  ' * law}'{n}': {s:.{6 if law else 4}f}" for n, s in timings if s is not None]

    lines = ["# Seconds that fitting and planning took, for each lap's profile."]
    lines += rows(False, seconds)
    if steps := rows(True, law_s):
        lines += ["# Of those, the law's own step.", "law_s:", *steps]
    write_atomically(folder.timings, "\n".join(lines) + "\n")
