"""Reads and writes the mission file, and turns what is wrong in one into sentences."""

import os
import re
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from il_fly.errors import InputError
from il_fly.files.text import read_text
from il_fly.files.yamlfile import MAX_BYTES, read_yaml, write_yaml
from il_fly.mission.duties import Duty
from il_fly.mission.intent import plan_duties
from il_fly.mission.model import Mission
from il_fly.mission.plan import PlanSection
from il_fly.mission.rules import check_plan_fences, check_rules
from il_fly.mission.zones import KeepOut, read_shapes
from il_fly.waypoints.route import MAX_POINTS

KEPT = "The mission as flown. il-fly keeps this file up to date."
"""The comment above a log folder's copy."""

_CAPACITY_MAH = (50, 2_000_000)  # below the smallest toy's pack, and above an air taxi's
_SLOWEST_MPS = 0.2  # the lower bound of the speed keys
_ROOM_M = 10.0  # across the smallest motion-capture hall
_ROUTE_SUFFIXES = (".plan", ".waypoints", ".kml", ".kmz", ".gpx", ".geojson", ".csv")

_SHOWN = 4  # mistakes named at once; more would hide the first
_SECTIONS: dict[str, list[str]] = {
    name: list(field.annotation.model_fields)
    for name, field in Mission.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel)
} | {
    "duties": list(Duty.model_fields),
    "keep_out": list(KeepOut.model_fields),
    "plan": list(PlanSection.model_fields),
}
_WANTED = {
    "float_parsing": "a number, with a decimal point and no unit",
    "float_type": "a number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "bool_parsing": "true or false",
    "model_type": "keys below it, indented",
    "tuple_type": "a list in square brackets",
    "string_type": "text, in quotes if it holds brackets",
}


def load_mission(path: Path) -> Mission:
    """The checked mission, with its route in `path.points` even if it came from `path.file`."""
    return load_with_remarks(path)[0]


def load_with_remarks(path: Path) -> tuple[Mission, tuple[str, ...]]:
    """`load_mission`, and what reading `path.file` left out or assumed."""
    if path.suffix.lower() in _ROUTE_SUFFIXES and path.exists():
        raise InputError(
            f"{path}: this is a route or a log, not a mission. Make one from it with: "
            f"il-fly init {path} -o mission.yaml"
        )
    content = read_yaml(path, most_entries=MAX_POINTS)
    mission = _validated(path, content)
    mission, remarks = _with_possible_capacity(path, content, mission)
    if mission.path.file is not None:
        if mission.path.points:
            raise InputError(f"{path}: path has both points and file. Keep one.")
        mission, of_route = _with_route_file(_beside(path, mission.path.file), mission)
        remarks += of_route
        if "duties" in content and plan_duties(mission):
            remarks += ("The mission's duties replace the limits and waits of its plan.",)
    mission = _with_files(mission, lambda name: str(_beside(path, name).resolve()))
    mission, of_zones = with_zone_files(_completed(path, content, mission))
    return mission, (*remarks, *of_zones)


def build_mission(source: Path, content: dict[str, Any]) -> Mission:
    """The checked mission with these keys. Errors name `source`."""
    return _completed(source, content, _validated(source, content), check_plan_fences)


def with_zone_files(mission: Mission) -> tuple[Mission, tuple[str, ...]]:
    """The mission with the zones of each file in `keep_out`, and remarks on reading them.

    A log folder's copy holds them as they were, and those serve once their file is gone.
    """
    entries, remarks = list(mission.keep_out), list[str]()
    if not any(entry.file for entry in entries):
        return mission, ()
    reach_m = float(np.abs(mission.drawn_shape.ned_m[:, :2]).max())
    for i, entry in enumerate(entries):
        if entry.file:
            path = mission.path
            try:
                shapes, said = read_shapes(
                    Path(entry.file), path.origin, path.takeoff_amsl_m, reach_m
                )
            except InputError as error:
                if entry.shapes is None:
                    raise
                shapes, said = entry.shapes, (f"{error} Its zones are used as they last were.",)
            entries[i] = entry.model_copy(update={"shapes": shapes})
            remarks += said
    return mission.changed(keep_out=entries), tuple(remarks)


def save_mission(path: Path, mission: Mission, comment: str = "") -> None:
    """Write every key, so that the file means the same if a default changes."""
    mission = _with_files(mission, lambda name: relative_name(name, path))
    write_yaml(path, mission.model_dump(mode="json", exclude_none=True), comment)


def relative_name(name: str, mission_file: Path) -> str:
    """How a mission names a file, so that the two may be moved together if they share a folder."""
    file, folder = Path(name).resolve(), mission_file.resolve().parent
    if file.parts[:2] != folder.parts[:2]:
        return str(file)
    return Path(os.path.relpath(file, folder)).as_posix()


def _beside(mission_file: Path, name: str) -> Path:
    if "\0" in name:
        raise InputError(f"{mission_file}: {name[:60]!r} is not a file's name. Write / for \\.")
    return mission_file.parent / name.replace("\\", "/")


def _with_files(mission: Mission, renamed: Callable[[str], str]) -> Mission:
    """The mission with each file that it names renamed."""
    sim = mission.sim
    if sim.airframe_file:
        sim = sim.model_copy(update={"airframe": renamed(sim.airframe)})
    zones = [z.model_copy(update={"file": z.file and renamed(z.file)}) for z in mission.keep_out]
    return mission.model_copy(update={"sim": sim, "keep_out": tuple(zones)})


def _with_possible_capacity(
    path: Path, content: dict[str, Any], mission: Mission
) -> tuple[Mission, tuple[str, ...]]:
    """Refuse a capacity that no pack has. A log folder's copy still opens, without it."""
    if (mah := mission.battery.capacity_mah) is None:
        return mission, ()
    typed = str(content["battery"]["capacity_mah"]).strip()
    if _CAPACITY_MAH[0] <= mah <= _CAPACITY_MAH[1] and not re.fullmatch(r"\d\d?\.\d{3}", typed):
        return mission, ()
    problem = f"battery.capacity_mah is {typed[:20]}, and no flight pack holds {mah:g} mAh."
    if read_text(path, MAX_BYTES).startswith(f"# {KEPT}"):
        return mission.changed(battery={"capacity_mah": None}), (f"{problem} It is not used.",)
    raise InputError(f"{path}: {problem} Give mAh as on its label, in digits alone, such as 5000.")


def _validated(path: Path, content: dict[str, Any]) -> Mission:
    try:
        return Mission.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error)}") from None


def _with_route_file(source: Path, mission: Mission) -> tuple[Mission, tuple[str, ...]]:
    from il_fly.mission.from_route import mission_keys
    from il_fly.waypoints.formats import read_route

    content, remarks = mission_keys(source, read_route(source), mission)
    return _validated(source, content), remarks


def _completed(
    path: Path, content: dict[str, Any], mission: Mission, *rules: Callable[[Mission], None]
) -> Mission:
    """The mission, checked, with the defaults that depend on its other keys."""
    if mission.path.frame == "local" and mission.path.points:
        mission = _with_room_defaults(mission)
    try:
        for rule in (check_rules, *rules):
            rule(mission)
    except InputError as error:
        message = str(error)
        raise InputError(f"{path}: {message[0].lower()}{message[1:]}", kind=error.kind) from None
    duties = [] if "duties" in content else [duty for duty, _ in plan_duties(mission)]
    return mission.changed(duties=duties) if duties else mission


def _with_room_defaults(mission: Mission) -> Mission:
    """The usual defaults are for a field. A local mission's follow its own speeds and size."""
    speed, given = mission.speed, mission.speed.model_dump(exclude_unset=True)
    start_mps = given.get(
        "start_mps",
        max(min(speed.start_mps, speed.max_mps / 2), given.get("min_mps", _SLOWEST_MPS)),
    )
    speeds = {"start_mps": start_mps, "min_mps": min(speed.min_mps, start_mps)}
    # Twice across the route allows a take-off anywhere in its room, but not from a wrong origin.
    span_m = float(np.linalg.norm(np.ptp(np.array(mission.path.ned_m)[:, :2], axis=0)))
    approach_m = round(min(max(2 * span_m, _ROOM_M), mission.path.approach_m), 1)
    path = {} if "approach_m" in mission.path.model_fields_set else {"approach_m": approach_m}
    return mission.changed(speed=speeds | given, path=path)


def _explain(error: ValidationError) -> str:
    """One line for each wrong key: its value, what is allowed and what to do."""
    lines: dict[str, str] = {}
    problems = error.errors(include_url=False)
    # A list with one bad entry is also reported as too short, and as not being a single number.
    for problem in sorted(problems, key=lambda p: (p["type"] == "missing", -len(p["loc"]))):
        keys = [str(part) for part in problem["loc"] if isinstance(part, str)]
        if problem["type"] != "extra_forbidden":
            keys = keys[:2]
        lines.setdefault(".".join(keys), _sentence(keys, dict(problem)))
    shown = list(lines.values())[:_SHOWN]
    more = [f"... and {len(lines) - _SHOWN} more."] if len(lines) > _SHOWN else []
    return "\n".join(shown + more)


def _sentence(keys: list[str], problem: dict[str, Any]) -> str:
    key, kind, value = ".".join(keys), problem["type"], problem["input"]
    places = [part + 1 for part in problem["loc"] if isinstance(part, int)]
    if kind == "extra_forbidden":
        return f"{key[:80]} is not a key. {_suggestion(keys)}"
    if kind == "missing" and not places:
        return f"{key} is missing. Every mission needs path, with points or file."
    if key == "path.points" and kind in ("too_short", "too_long"):
        if not places:
            return f"{key} has more than {MAX_POINTS:,} points, which is the limit."
        return (
            f"{key}, entry {places[0]}, is {_show(value)}. Give [north, east] or [north, "
            "east, height]."
        )
    if key in ("path.origin", "sim.wind_mps", "duties.between") and kind in ("missing", "too_long"):
        return f"{key} is {_show(value)}. Give two numbers."
    if key in ("keep_out.circle", "keep_out.polygon") and kind in ("missing", "too_long"):
        return f"{key}, entry {places[0]}, has {_show(value)}. Give a place as [north, east]."
    wanted = "mAh in digits alone, such as 5000" if "capacity" in key else _WANTED.get(kind)
    advice = (
        f"Give {wanted}." if wanted else problem["msg"].replace("Input should", "It must") + "."
    )
    advice = advice.removeprefix("Value error, ")
    if key == "path.origin" and not wanted:
        advice += " Latitude comes first, then longitude, both in degrees."
    return f"{key}{f', entry {places[0]},' if places else ''} is {_show(value)}. {advice}"


def _suggestion(keys: list[str]) -> str:
    allowed = _SECTIONS.get(keys[0], []) if len(keys) > 1 else list(Mission.model_fields)
    for section, names in _SECTIONS.items():
        if keys[-1] in names and section not in (keys[0], "keep_out"):
            return f"It belongs under {section}, indented."
    close = get_close_matches(keys[-1], allowed, 1, 0.5)
    return (f"Did you mean {close[0]}? " if close else "") + f"Allowed: {', '.join(allowed)}."


def _show(value: object) -> str:
    text = f"{value:g}" if isinstance(value, float) else str(value).replace("'", "")
    return text if len(text) <= 60 else text[:57] + "..."
