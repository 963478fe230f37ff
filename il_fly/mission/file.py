"""Reads and writes the mission file."""

from pathlib import Path

from pydantic import ValidationError

from il_fly.errors import InputError
from il_fly.files.yamlfile import read_yaml, write_yaml
from il_fly.mission.model import Mission


def load_mission(path: Path | str) -> Mission:
    """The checked mission, with its route in `path.points` even if it came from `path.file`."""
    try:
        return Mission.model_validate(read_yaml(Path(path)))
    except ValidationError as error:
        raise InputError(f"{path}: {error}") from None


def save_mission(path: Path, mission: Mission, comment: str = "") -> None:
    """Write every key, so that the file means the same if a default changes."""
    write_yaml(path, mission.model_dump(mode="json", exclude_none=True), comment)
