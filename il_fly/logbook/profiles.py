"""`profile_002.yaml`: the speeds for one lap."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from il_fly.arrays import Floats, interp_rows, norm
from il_fly.errors import InputError
from il_fly.files.atomic import write_atomically
from il_fly.files.numbers import finite
from il_fly.files.yamlfile import read_yaml
from il_fly.guidance.profile import MAX_TRIM_MPS, Profile
from il_fly.guidance.response import MAX_DRAG_SHARE, MAX_LEAD_S, Response
from il_fly.tube.line import Line

FORMAT = 1
_LISTS = ("l_m", "north_m", "east_m", "height_m", "v_mps", "probe_mps")
_TRIMS = ("trim_north_mps", "trim_east_mps")
_SLOWEST_MPS = 0.2  # a profile that starts at zero would never move


@dataclass(frozen=True)
class StoredProfile:
    """A profile, and what it was learned from."""

    profile: Profile
    lap: int
    power_source: str | None = None


def write_profile(path: Path, stored: StoredProfile) -> None:
    """Write the profile. The same profile always gives the same bytes."""
    profile, line = stored.profile, stored.profile.line
    # Rounding down keeps v*, and v* with its probe, inside the speed limits.
    v_mps = np.floor(profile.v_mps * 1e4 + 1e-6) / 1e4
    total_mps = np.floor((profile.v_mps + profile.probe_mps) * 1e4 + 1e-6) / 1e4
    north_m, east_m, down_m = line.ned_m.T
    lists = (line.l_m, north_m, east_m, -down_m, v_mps, total_mps - v_mps, *profile.trim_mps.T)
    rows = [f"format: {FORMAT}", f"lap: {stored.lap}"]
    if stored.power_source:
        rows.append(f"power_source: {stored.power_source}")
    if profile.response:
        rows += [f"{key}: {value:.3f}" for key, value in profile.response._asdict().items()]
    for key, values in zip((*_LISTS, *_TRIMS), lists, strict=True):
        # By hand, because a YAML library takes seconds over a long route.
        numbers = (f"{value:.4f}" for value in (np.round(values, 4) + 0.0).tolist())
        rows.append(f"{key}: [{', '.join(numbers)}]")
    write_atomically(path, "\n".join(rows) + "\n")


def read_profile(path: Path, line: Line) -> StoredProfile:
    """The stored speeds on `line`'s points. A profile of another route is refused."""
    content = read_yaml(path)
    if content.get("format") != str(FORMAT):
        raise InputError(
            f"{path}: format is {content.get('format')!r}, and this il-fly reads profiles of "
            f"format {FORMAT}. Give a profile that `il-fly learn` wrote, or upgrade il-fly."
        )
    l_m = _numbers(path, content, "l_m", None)
    north_m, east_m, height_m, v_mps, probe_mps = (
        _numbers(path, content, key, len(l_m)) for key in _LISTS[1:]
    )
    trim_mps = np.zeros((len(l_m), 2))
    if any(key in content for key in _TRIMS):
        trim_mps = np.column_stack([_numbers(path, content, key, len(l_m)) for key in _TRIMS])
    if np.any(np.diff(l_m) < 0) or l_m[-1] <= l_m[0]:
        raise InputError(f"{path}: l_m must rise from the start of the route to its end.")
    if min(v_mps.min(), (v_mps + probe_mps).min()) < 0:
        raise InputError(f"{path}: v_mps, and v_mps + probe_mps, must not be negative.")
    at_m = (l_m - l_m[0]) * line.length_m / (l_m[-1] - l_m[0])
    _check_route(path, line, at_m, np.column_stack([north_m, east_m, -height_m]))
    lap, source = _number(path, content, "lap", 1, 1e9), content.get("power_source")
    response = None
    if "lead_s" in content:
        bounds = {"lead_s": MAX_LEAD_S, "drag_share": MAX_DRAG_SHARE}
        response = Response(*(_number(path, content, key, 0, most) for key, most in bounds.items()))
    best_mps, total_mps = (
        np.maximum(np.interp(line.l_m, at_m, speeds), _SLOWEST_MPS)
        for speeds in (v_mps, v_mps + probe_mps)
    )
    trim_mps = np.clip(interp_rows(line.l_m, at_m, trim_mps), -MAX_TRIM_MPS, MAX_TRIM_MPS)
    profile = Profile(line, best_mps, total_mps - best_mps, trim_mps, response)
    return StoredProfile(profile, int(lap), source and str(source))


def _number(path: Path, content: dict[str, Any], key: str, low: float, high: float) -> float:
    with contextlib.suppress(ValueError):
        if low <= (value := finite(content.get(key))) <= high:
            return value
    raise InputError(f"{path}: {key} is {content.get(key)!r:.40}. Give {low:g} to {high:g}.")


def _numbers(path: Path, content: dict[str, Any], key: str, count: int | None) -> Floats:
    try:
        values = np.array([finite(value) for value in content[key]])
    except KeyError:
        raise InputError(f"{path}: {key} is missing. A profile has {', '.join(_LISTS)}.") from None
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim != 1 or len(values) < 2 or not np.all(np.abs(values) < 1e7):
        raise InputError(f"{path}: {key} must be a list of at least two finite numbers.")
    if count is not None and len(values) != count:
        raise InputError(f"{path}: {key} has {len(values)} values and l_m has {count}.")
    return values


def _check_route(path: Path, line: Line, at_m: Floats, ned_m: Floats) -> None:
    apart_m = norm(ned_m - interp_rows(at_m, line.l_m, line.ned_m))
    # Another radius rounds corners differently, which shifts points along the route a little.
    allowed_m = 2 * np.interp(at_m, line.l_m, line.radius_m) + 0.01 * line.length_m
    if np.any(apart_m > allowed_m):
        raise InputError(
            f"{path}: this profile is for another route: it lies up to {apart_m.max():.0f} m "
            "from the mission's. Give a profile learned on this route."
        )
