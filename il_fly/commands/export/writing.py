"""The exported file's text, read back and checked before anything is written."""

import json
from dataclasses import replace
from pathlib import Path

from il_fly.errors import InputError
from il_fly.exporting.choice import PlanChoice
from il_fly.exporting.rewriting.equivalence import difference
from il_fly.route.geodesy import Origin
from il_fly.waypoints.formats.qgc import plan_text, read_plan
from il_fly.waypoints.formats.wpl import read_wpl, wpl_text
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.plan import Plan

SUFFIXES = (".plan", ".waypoints")


def checked_text(target: Path, choice: PlanChoice, origin: Origin) -> str:
    """Raises InputError unless the text, when read back, does what the plan did."""
    before, autopilot = choice.before.itinerary, choice.before.itinerary.autopilot
    plan = choice.after.itinerary.plan
    as_plan = target.suffix.lower() == ".plan"
    if autopilot == "ardupilot" and not (as_plan and plan.autopilot == autopilot):
        plan = _with_zeros(plan)
    plan = replace(plan, autopilot=autopilot)
    text = plan_text(plan) if as_plan else wpl_text(plan)

    read = read_plan(json.loads(text)) if as_plan else read_wpl(text)
    if problem := difference(before, interpret(read, autopilot, origin)):
        raise InputError(f"{target} was not written, since {problem}.")
    return text


def _with_zeros(plan: Plan) -> Plan:
    """ArduCopter refuses most parameters that are not set."""
    items = (replace(item, params=tuple(x or 0.0 for x in item.params)) for item in plan.items)
    return replace(plan, items=tuple(items))
