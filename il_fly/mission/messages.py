"""Turns the validator's findings into sentences."""

from difflib import get_close_matches
from typing import Any

from pydantic import BaseModel, ValidationError

from il_fly.mission.duties import Duty
from il_fly.mission.model import Mission
from il_fly.mission.stored_plan import PlanSection
from il_fly.mission.zones import KeepOut
from il_fly.waypoints.route import MAX_POINTS

_SHOWN = 4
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


def explain(error: ValidationError) -> str:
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
    wanted = _WANTED.get(kind)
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
