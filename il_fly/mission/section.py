"""What the sections of a mission have in common."""

import contextlib
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, model_validator

from il_fly.files.numbers import parse_number

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]

_FREE_TEXT = ("name", "connection", "file", "airframe")


def key(default: Any, description: str, **bounds: Any) -> Any:
    """A key with its default, its meaning and its bounds."""
    return Field(default, description=description, **bounds)


class Section(BaseModel):
    """Keys that are checked, and fixed once read."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, given: Any) -> Any:
        """Forgive empty keys, capitals in a choice, and decimal commas."""
        if not isinstance(given, dict):
            return given
        tidy = {k: v for k, v in given.items() if v is not None or k not in cls.model_fields}
        for name, value in tidy.items():
            if isinstance(value, str) and name not in _FREE_TEXT:
                tidy[name] = value.strip().lower()
                with contextlib.suppress(ValueError):
                    tidy[name] = value if value.isdigit() else parse_number(value)
        return tidy
