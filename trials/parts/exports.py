"""Flies a curved route, a survey and a delivery as they came and as exported."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import il_fly
from il_fly.autopilots import FIRMWARES, AutopilotKey
from il_fly.guidance.limits import fastest_within
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission
from il_fly.model.motion import Segments
from il_fly.planning.speeds import plan_speeds
from il_fly.sim.airframes import AIRFRAMES
from il_fly.waypoints.commands import change_speed, return_home
from testbed import exports
from testbed.manual import table
from testbed.plants import true_power
from trials.parts import Findings
from trials.truth import distance_m
from trials.unattended import Flown, fly_file

PLANS = {"Curve": exports.curved_route, "Survey": exports.survey, "Delivery": exports.delivery}
_TUBE_M = 5.0
_MOST_ERROR, _MOST_ABOVE_BEST = 0.07, 0.10
_HEADINGS = (
    *("Autopilot", "Plan", "Items", "As it came, kJ", "Exported, kJ", "Saved"),
    *("Energy against predicted", "Time against predicted", "Furthest from the legs, m"),
)


class Result(NamedTuple):
    """One plan on one autopilot."""

    name: str
    mission: Mission
    exported: il_fly.Exported
    before: Flown
    after: Flown

    @property
    def errors(self) -> tuple[float, float]:
        """Of the export's energy and time, as shares of the prediction."""
        whole, said = self.after.whole, self.exported
        return (
            whole.energy_j / said.mission_energy_j - 1,
            whole.duration_s / said.mission_duration_s - 1,
        )

    @property
    def furthest_m(self) -> float:
        """From the legs of the plan as it came."""
        assert self.mission.itinerary
        legs_m = [leg.end_m for leg in self.mission.itinerary.legs]
        return float(distance_m(self.after.lap.ned_m, legs_m).max())


def measure(folder: Path) -> Findings:
    """The aircraft is learned from one flight of another route, and none of these."""
    rows, failures, remark = [], list[str](), ""
    for autopilot in ("px4", "ardupilot"):
        aircraft = _learn_aircraft(autopilot, folder / autopilot)
        for name in PLANS:
            result = _try(autopilot, name, aircraft, folder / autopilot / name.lower())
            rows.append(_row(autopilot, result))
            failures += [f"{autopilot}, {name}: {fault}" for fault in _faults(result)]
            if (autopilot, name) == ("px4", "Curve"):
                above = result.after.lap.energy_j / _best_j(result.mission) - 1
                remark = f"PX4's lap of the curve took {above:+.1%} against the best profile."
                failures += [remark] * (above > _MOST_ABOVE_BEST)
    return Findings(f"{table(_HEADINGS, rows)}\n\n{remark.replace('%', ' %')}", failures)


def _learn_aircraft(autopilot: AutopilotKey, folder: Path) -> Path:
    folder.mkdir()
    corners = exports.waypoints([(120, 0), (120, 160), (-130, 160), (-130, -90), (0, 0)])
    legs = zip((4, 7, 10, 12, 8), corners, strict=True)
    items = [item for speed_mps, corner in legs for item in (change_speed(speed_mps), corner)]
    plan = exports.write_plan(folder / "first.plan", autopilot, [*items, return_home()], None)
    fly_file(autopilot, plan, folder / "first", folder / "flights")
    il_fly.learn(folder / "flights")
    return folder / "flights" / "aircraft.yaml"


def _try(autopilot: AutopilotKey, name: str, aircraft: Path, folder: Path) -> Result:
    folder.mkdir()
    plan = exports.write_plan(folder / "before.plan", autopilot, PLANS[name]())
    mission = folder / "mission.yaml"
    il_fly.init(plan, mission, radius_m=_TUBE_M)
    target = folder / ("after.plan" if autopilot == "px4" else "after.waypoints")
    exported = il_fly.export(output=target, mission=mission, aircraft=aircraft)
    before, after = (fly_file(autopilot, file, folder / file.stem) for file in (plan, target))
    return Result(name, load_mission(mission), exported, before, after)


def _best_j(mission: Mission) -> float:
    """The least that a lap can take on the drawn line, with the power that PX4's flights get."""
    power, line, limits = true_power(AIRFRAMES["quad"], (0, 0)), mission.line, mission.limits
    v_mps = plan_speeds(line, power, fastest_within(line, limits.max_mps, limits), limits)
    return Segments(line).energy_j(power, v_mps)


def _row(autopilot: AutopilotKey, result: Result) -> list[str]:
    before_j, after_j = result.before.whole.energy_j, result.after.whole.energy_j
    return [
        FIRMWARES[autopilot].name,
        result.name,
        f"{result.exported.before_items} → {result.exported.items}",
        *(f"{joules / 1e3:.1f}" for joules in (before_j, after_j)),
        f"{100 * (1 - after_j / before_j):.0f} %",
        *(f"{100 * error:+.1f} %" for error in result.errors),
        f"{result.furthest_m:.1f}",
    ]


def _faults(result: Result) -> Iterator[str]:
    if np.abs(result.errors).max() > _MOST_ERROR:
        yield "its energy or its time was not as predicted"
    if result.furthest_m > _TUBE_M:
        yield "it left the tube"
    if result.after.whole.energy_j > result.before.whole.energy_j:
        yield "it cost more than the plan as it came"
