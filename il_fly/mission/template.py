"""The commented mission that `init` writes."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from il_fly.mission.file import relative_name
from il_fly.mission.intent import plan_duties
from il_fly.mission.model import Mission
from il_fly.mission.plan import PlanSection
from il_fly.waypoints.commands import known

_SHOWN = {
    "path": (
        "frame",
        "origin",
        "takeoff_amsl_m",
        "datum",
        "ceiling_m",
        "closed",
        "line",
        "detour",
        "points",
    ),
    "tube": ("radius_m",),
    "speed": ("start_mps", "min_mps", "max_mps", "accel_mps2", "step_mps"),
    "learning": ("method",),
    "battery": ("source", "reserve_percent"),
    "sim": ("airframe", "wind_mps"),
    "plan": tuple(PlanSection.model_fields),
}
_DUTIES = """
# Speed limits, fixed headings and waits, by the numbers of the points above.
# Delete a line to free it. If you add or remove points, change the numbers to match."""
_EXAMPLES = ("{between: [1, 2], limit_mps: 3, heading_deg: 90}", "{at: 2, wait_s: 10}")
_ZONE_EXAMPLE = "{circle: [60, 5], radius_m: 12, top_m: 40, name: mast}"
_COMMENT_COLUMN = 31


def mission_text(mission: Mission, remarks: tuple[str, ...], target: Path = Path()) -> str:
    """The mission's main keys, each with its meaning. `target` is where it will be written."""
    lines = ["# Check the route and its heights before you fly: il-fly check THIS_FILE --plot"]
    lines += [f"# {' '.join(remark.split())}" for remark in remarks]
    lines += _entries(mission, ("name", "connection"), "")
    for name, keys in _SHOWN.items():
        if section := getattr(mission, name):
            lines += ["", f"# {section.__doc__}", f"{name}:", *_entries(section, keys, "  ")]
        if name == "path":
            lines += [*_duties(mission), *_keep_out(mission, target)]
    return "\n".join(lines) + "\n"


def _entries(section: BaseModel, keys: tuple[str, ...], indent: str) -> list[str]:
    lines, content = [], section.model_dump(mode="json", include=set(keys))
    for key in keys:
        value, meaning = content[key], type(section).model_fields[key].description
        rows = isinstance(value, list) and value and isinstance(value[0], list | dict)
        # A key that a user may add by hand is left out, since it may not stand twice.
        if value not in (None, [], "global") and (key != "detour" or value):
            entry = f"{indent}{key}: {'' if rows else _flow(value)}"
            lines.append(_commented(entry, meaning))
            for number, row in enumerate(value if rows else (), 1):
                line = f"{indent}  - {_flow(row)}"
                if key == "items":
                    line = _commented(line, f"{number}: {known(row[0]).name}")
                lines.append(_commented(line, number) if key == "points" else line)
    return lines


def _duties(mission: Mission) -> list[str]:
    """The key stands even when empty: without it, a plan's own duties would apply."""
    reasons = dict(plan_duties(mission))
    lines = [_DUTIES, "duties:"]
    for duty in mission.duties:
        given = duty.model_dump(mode="json", exclude_defaults=True)
        lines.append(_commented(f"  - {_mapping(given)}", reasons.get(duty, "")))
    return lines if mission.duties else [*lines, *(f"  # - {line}" for line in _EXAMPLES)]


def _keep_out(mission: Mission, target: Path) -> list[str]:
    lines = ["", "# Zones that no part of the flight may enter.", "keep_out:"]
    for entry in mission.keep_out:
        given = entry.model_dump(mode="json", exclude_defaults=True, exclude={"shapes"})
        if entry.file:
            given["file"] = relative_name(entry.file, target)
        lines.append(f"  - {_mapping(given)}")
    return lines if mission.keep_out else [*lines[:2], "# keep_out:", f"#   - {_ZONE_EXAMPLE}"]


def _mapping(given: dict[str, Any]) -> str:
    return "{" + ", ".join(f"{key}: {_flow(value)}" for key, value in given.items()) + "}"


def _commented(line: str, comment: object) -> str:
    return f"{line:<{_COMMENT_COLUMN}} # {comment}"


def _flow(value: Any) -> str:
    """JSON is YAML, and quotes whatever a name holds."""
    if isinstance(value, str) and value.isascii() and value.isalnum() and value.lower() != "null":
        return value
    return json.dumps(value, ensure_ascii=False)
