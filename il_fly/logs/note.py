"""`lap_001.yaml`: what the CSV beside it cannot say."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from il_fly.errors import InputError
from il_fly.files.yamlfile import read_yaml, write_yaml

PowerSource = Literal["measured", "modelled", "simulated"]
COMPLETED = "completed"
FLYING = "flying"
LEFT_TUBE = "left tube"


class LapNote(BaseModel):
    """How a lap ended, and what flew it."""

    model_config = ConfigDict(frozen=True)

    format: int = Field(default=1, ge=1, le=1)
    outcome: str = FLYING
    """Only `completed` laps teach speeds. `flying` remains if the process was killed."""
    detail: str = ""
    vehicle: str = ""
    power_source: PowerSource = "measured"
    profile: str | None = None
    """The file flown, or None for `start_mps`."""
    percent_per_s: float = 0.0
    """How fast the charge fell, to judge the next flight's by. Zero if unknown."""
    flown_at: datetime | None = None
    """When the lap began, by the clock of the computer that flew it."""

    @field_validator("flown_at")
    @classmethod
    def _with_zone(cls, when: datetime | None) -> datetime | None:
        """A time typed without a zone must still compare with the others."""
        return when.replace(tzinfo=UTC) if when and when.tzinfo is None else when


def read_note(log: Path) -> LapNote | None:
    """The note beside a lap log, if there is one."""
    path = log.with_suffix(".yaml")
    if not path.is_file():
        return None
    try:
        return LapNote.model_validate({k: v for k, v in read_yaml(path).items() if v is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: {key} is {problem['input']!r}. {problem['msg']}.") from None


def write_note(log: Path, note: LapNote) -> None:
    """Write or replace the note beside a lap log."""
    write_yaml(log.with_suffix(".yaml"), note.model_dump(mode="json"))
