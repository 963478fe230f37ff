"""Reads and writes the mission file."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from il_fly.errors import InputError
from il_fly.files.yamlfile import read_yaml, write_yaml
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
    mission = _validated(path, read_yaml(path))
    remarks: tuple[str, ...] = ()
    if mission.path.file is not None:
        from il_fly.mission.from_route import inline
        from il_fly.plans.formats import read_route

        if mission.path.points:
            raise InputError(f"{path}: path has both points and file. Keep one.")
        route_path = path.parent / mission.path.file.replace("\\", "/")
        content, remarks = inline(route_path, read_route(route_path), mission)
        mission = _validated(route_path, content)
    return _obeying_rules(path, mission), remarks


def build_mission(source: Path, content: dict[str, Any]) -> Mission:
    """The checked mission with these keys. Errors name `source`."""
    return _obeying_rules(source, _validated(source, content))


def save_mission(path: Path, mission: Mission, comment: str = "") -> None:
    """Write every key, so that the file means the same if a default changes."""
    write_yaml(path, mission.model_dump(mode="json", exclude_none=True), comment)


def _validated(path: Path, content: dict[str, Any]) -> Mission:
    try:
        return Mission.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None


def _obeying_rules(path: Path, mission: Mission) -> Mission:
    try:
        check_rules(mission)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return mission
