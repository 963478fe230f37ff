"""`lap_001.yaml`, or a pilot's own note: what the log beside it cannot say."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, ValidationError, field_validator

from il_fly.errors import InputError
from il_fly.files.yamlfile import read_yaml, write_yaml

PowerSource = Literal["measured", "modelled", "simulated"]
COMPLETED = "completed"
FLYING = "flying"
LEFT_TUBE = "left tube"
_NO_NOTES = ("mission", "aircraft", "timings")  # the folder's own files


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
    mass_kg: float | str | None = Field(
        default=None, validation_alias=AliasChoices("mass_kg", "mass")
    )
    """At take-off, as it was typed: a unit may follow."""

    @property
    def source(self) -> PowerSource | None:
        """The source of power, unless a pilot's note leaves that to the log."""
        return self.power_source if self.model_fields_set & {"outcome", "power_source"} else None

    @property
    def aborted(self) -> bool:
        """Whether it says that its lap did not end. A pilot's note of a mass says nothing."""
        return "outcome" in self.model_fields_set and self.outcome != COMPLETED

    @field_validator("flown_at")
    @classmethod
    def _with_zone(cls, when: datetime | None) -> datetime | None:
        """A time typed without a zone must still compare with the others."""
        return when.replace(tzinfo=UTC) if when and when.tzinfo is None else when


def note_names(log: str) -> tuple[str, ...]:
    """The names that a log's note may have, the usual one first."""
    stem = log.rpartition(".")[0]
    return (f"{stem}.yaml", f"{stem}.yml", f"{log}.yaml")[stem.lower() in _NO_NOTES :]


def read_note(log: Path) -> LapNote | None:
    """The note beside a log, if there is one."""
    paths = (log.with_name(name) for name in note_names(log.name))
    return next((note_at(path) for path in paths if path.is_file()), None)


def note_at(path: Path) -> LapNote:
    """The note in this file."""
    try:
        return LapNote.model_validate({k: v for k, v in read_yaml(path).items() if v is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: {key} is {problem['input']!r}. {problem['msg']}.") from None


def write_note(log: Path, note: LapNote) -> None:
    """Write or replace the note beside a lap log."""
    unknown = {"mass_kg"} if note.mass_kg is None else None
    write_yaml(log.with_suffix(".yaml"), note.model_dump(mode="json", exclude=unknown))
