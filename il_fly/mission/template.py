"""The commented mission that `init` writes."""

import json
from typing import Any

from pydantic import BaseModel

from il_fly.mission.model import Mission

_SHOWN = {
    "path": ("origin", "takeoff_amsl_m", "closed", "line", "points"),
    "tube": ("radius_m",),
    "speed": ("start_mps", "min_mps", "max_mps", "accel_mps2", "step_mps"),
    "learning": ("method",),
    "battery": ("source", "reserve_percent"),
    "sim": ("airframe", "wind_mps"),
    "plan": ("autopilot", "items", "fences", "rally"),
}


def mission_text(mission: Mission, remarks: tuple[str, ...]) -> str:
    """The mission's main keys, each with its meaning."""
    lines = ["# Check the route and its heights before you fly: il-fly check THIS_FILE --plot"]
    lines += [f"# {' '.join(remark.split())}" for remark in remarks]
    lines += _entries(mission, ("name", "connection"), "")
    for name, keys in _SHOWN.items():
        if section := getattr(mission, name):
            lines += ["", f"# {section.__doc__}", f"{name}:", *_entries(section, keys, "  ")]
    return "\n".join(lines) + "\n"


def _entries(section: BaseModel, keys: tuple[str, ...], indent: str) -> list[str]:
    lines, content = [], section.model_dump(mode="json", include=set(keys))
    for key in keys:
        value, meaning = content[key], type(section).model_fields[key].description
        rows = isinstance(value, list) and value and isinstance(value[0], list | dict)
        if value not in (None, []):
            entry = f"{indent}{key}: {'' if rows else _flow(value)}"
            lines.append(f"{entry:<31} # {meaning}")
            lines += [f"{indent}  - {_flow(row)}" for row in value] if rows else []
    return lines


def _flow(value: Any) -> str:
    """JSON is YAML, and quotes whatever a name holds."""
    if isinstance(value, str) and value.isascii() and value.isalnum() and value.lower() != "null":
        return value
    return json.dumps(value, ensure_ascii=False)
