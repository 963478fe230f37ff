"""Reads and writes the mission file."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from il_fly.errors import InputError
from il_fly.files.yamlfile import read_yaml, write_yaml
from il_fly.mission.intent import plan_duties
from il_fly.mission.messages import explain
from il_fly.mission.model import Mission
from il_fly.mission.rules import check_rules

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
    content = read_yaml(path)
    mission = _validated(path, content)
    remarks: tuple[str, ...] = ()
    if mission.path.file is not None:
        if mission.path.points:
            raise InputError(f"{path}: path has both points and file. Keep one.")
        mission, remarks = _with_route_file(
            path.parent / mission.path.file.replace("\\", "/"), mission
        )
        if "duties" in content and plan_duties(mission):
            remarks += ("The mission's duties replace the limits and waits of its plan.",)
    _check(path, mission)
    return (mission if "duties" in content else _with_plan_duties(mission)), remarks


def build_mission(source: Path, content: dict[str, Any]) -> Mission:
    """The checked mission with these keys. Errors name `source`."""
    mission = _validated(source, content)
    _check(source, mission)
    return mission if "duties" in content else _with_plan_duties(mission)


def save_mission(path: Path, mission: Mission, comment: str = "") -> None:
    """Write every key, so that the file means the same if a default changes."""
    write_yaml(path, mission.model_dump(mode="json", exclude_none=True), comment)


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


def _check(path: Path, mission: Mission) -> None:
    try:
        check_rules(mission)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
