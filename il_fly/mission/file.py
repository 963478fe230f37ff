"""Reads and writes the mission file."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from il_fly.errors import InputError
from il_fly.files.text import read_text
from il_fly.files.yamlfile import MAX_BYTES, read_yaml, write_yaml
from il_fly.mission.intent import plan_duties
from il_fly.mission.messages import explain
from il_fly.mission.model import Mission
from il_fly.mission.rules import check_plan_fences, check_rules
from il_fly.waypoints.route import MAX_POINTS

KEPT = "The mission as flown. il-fly keeps this file up to date."
"""The comment above a log folder's copy."""

_CAPACITY_MAH = (50, 2_000_000)  # below the smallest toy's pack, and above an air taxi's
_ROUTE_SUFFIXES = (".plan", ".waypoints", ".kml", ".kmz", ".gpx", ".geojson", ".csv")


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
    _check(path, mission, check_rules)
    return (mission if "duties" in content else _with_plan_duties(mission)), remarks


def build_mission(source: Path, content: dict[str, Any]) -> Mission:
    """The checked mission with these keys. Errors name `source`."""
    mission = _validated(source, content)
    _check(source, mission, check_rules, check_plan_fences)
    return mission if "duties" in content else _with_plan_duties(mission)


def save_mission(path: Path, mission: Mission, comment: str = "") -> None:
    """Write every key, so that the file means the same if a default changes."""
    mission = _with_files(mission, lambda name: relative_name(name, path))
    write_yaml(path, mission.model_dump(mode="json", exclude_none=True), comment)


def relative_name(name: str, mission_file: Path) -> str:
    """How a mission names a file, so that the two may be moved together."""
    try:
        return Path(os.path.relpath(Path(name).resolve(), mission_file.resolve().parent)).as_posix()
    except ValueError:  # on another of Windows' drives
        return name


def _beside(mission_file: Path, name: str) -> Path:
    return mission_file.parent / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111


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
        raise InputError(f"{path}: {explain(error)}") from None


def _with_route_file(source: Path, mission: Mission) -> tuple[Mission, tuple[str, ...]]:
    from il_fly.mission.from_route import mission_keys
    from il_fly.waypoints.formats import read_route

    content, remarks = mission_keys(source, read_route(source), mission)
    return _validated(source, content), remarks


def _with_plan_duties(mission: Mission) -> Mission:
    """A mission that says nothing of duties has those of its plan."""
    duties = [duty for duty, _ in plan_duties(mission)]
    return mission.changed(duties=duties) if duties else mission


def _check(path: Path, mission: Mission, *rules: Callable[[Mission], None]) -> None:
    try:
        for rule in rules:
            rule(mission)
    except InputError as error:
        message = str(error)
        raise InputError(f"{path}: {message[0].lower()}{message[1:]}", kind=error.kind) from None
