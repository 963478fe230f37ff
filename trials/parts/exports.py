"""Flies a curved route, a survey, a delivery and a far field as they came and as exported."""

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

PLANS = {
    "Curve": exports.curved_route,
    "Survey": exports.survey,
    "Delivery": exports.delivery,
    "Far field": exports.far_field,
}
_WIND_MPS, _WIND = (-3.0, 4.0), "5@306.87"
CASES: tuple[tuple[AutopilotKey, str, bool], ...] = (
    *((firmware.key, name, False) for firmware in FIRMWARES.values() for name in PLANS),
    *(("ardupilot", name, True) for name in ("Survey", "Far field")),  # PX4's simulator has no wind
)
RETURN_HEIGHT_M = {key: firmware.value("return_height_m") for key, firmware in FIRMWARES.items()}
_TUBE_M = 5.0
_MOST_ERROR, _MOST_ABOVE_BEST = 0.05, 0.10
_HEADINGS = (
    *("Autopilot", "Plan", "Items", "As it came, kJ", "Exported, kJ", "Saved"),
    *("Energy against predicted", "Time against predicted", "Furthest from the legs, m"),
)


class Result(NamedTuple):
    """One plan on one autopilot."""

    name: str
    mission: Mission
    exported: il_fly.Exported
    before: Flown | None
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
        legs, lap_m = self.mission.itinerary.legs, self.after.lap.ned_m
        legs_m = [leg.end_m for leg in legs]
        if legs[-2].kind == "return":  # it climbs first, and so do waypoints that stand for it
            down_m = min(legs[-2].start_m[2], -(self.mission.path.return_height_m or 0.0))
            legs_m[-2:-2] = [(*end_m[:2], down_m) for end_m in legs[-2].points_m]
        return float(distance_m(lap_m, legs_m).max())


def measure(folder: Path) -> Findings:
    """The aircraft is learned from one flight of another route, and none of these."""
    rows, failures, remark = [], list[str](), ""
    aircraft = {key: learn_aircraft(one.key, folder / key) for key, one in FIRMWARES.items()}
    for number, (autopilot, name, windy) in enumerate(CASES):
        result = _try(autopilot, name, windy, aircraft[autopilot], folder / f"{autopilot}_{number}")
        rows.append(_row(autopilot, result))
        failures += [f"{autopilot}, {result.name}: {fault}" for fault in _faults(result)]
        if (autopilot, name) == ("px4", "Curve"):
            above = result.after.lap.energy_j / _best_j(result.mission) - 1
            remark = f"PX4's lap of the curve took {above:+.1%} against the best profile."
            failures += [remark] * (above > _MOST_ABOVE_BEST)
    return Findings(f"{table(_HEADINGS, rows)}\n\n{remark.replace('%', ' %')}", failures)


def learn_aircraft(autopilot: AutopilotKey, folder: Path) -> Path:
    """The aircraft file, from one flight at five speeds."""
    folder.mkdir()
    corners = exports.waypoints([(120, 0), (120, 160), (-130, 160), (-130, -90), (0, 0)])
    legs = zip((4, 7, 10, 12, 8), corners, strict=True)
    items = [item for speed_mps, corner in legs for item in (change_speed(speed_mps), corner)]
    plan = exports.write_plan(folder / "first.plan", autopilot, [*items, return_home()], None)
    fly_file(autopilot, plan, folder / "first", folder / "flights")
    il_fly.learn(folder / "flights")
    return folder / "flights" / "aircraft.yaml"


def export_case(
    autopilot: AutopilotKey, name: str, windy: bool, aircraft: Path, folder: Path
) -> tuple[Path, Path, il_fly.Exported]:
    """The plan, its mission and its export."""
    folder.mkdir()
    plan = exports.write_plan(folder / "before.plan", autopilot, PLANS[name]())
    edit = {"path": {"return_height_m": RETURN_HEIGHT_M[autopilot]}}
    mission = exports.write_mission(plan, _TUBE_M, edit)
    target = folder / ("after.plan" if autopilot == "px4" else "after.waypoints")
    wind = _WIND if windy else None
    return (
        plan,
        mission,
        il_fly.export(output=target, mission=mission, aircraft=aircraft, wind=wind),
    )


def _try(autopilot: AutopilotKey, name: str, windy: bool, aircraft: Path, folder: Path) -> Result:
    """The far field and the wind test only the prediction, so the plan as it came is not flown."""
    plan, mission, exported = export_case(autopilot, name, windy, aircraft, folder)
    wind_mps = _WIND_MPS if windy else (0.0, 0.0)
    before = None if windy or name == "Far field" else fly_file(autopilot, plan, folder / "before")
    after = fly_file(autopilot, exported.file, folder / "after", wind_mps=wind_mps)
    return Result(name + ", in 5 m/s" * windy, load_mission(mission), exported, before, after)


def _best_j(mission: Mission) -> float:
    """The least that a lap can take on the drawn line, with the power that PX4's flights get."""
    power, line, limits = true_power(AIRFRAMES["quad"], (0, 0)), mission.line, mission.limits
    v_mps = plan_speeds(line, power, fastest_within(line, limits.max_mps, limits), limits)
    return Segments(line).energy_j(power, v_mps)


def _row(autopilot: AutopilotKey, result: Result) -> list[str]:
    before_j, after_j = result.before and result.before.whole.energy_j, result.after.whole.energy_j
    return [
        FIRMWARES[autopilot].name,
        result.name,
        f"{result.exported.before_items} → {result.exported.items}",
        *(f"{joules / 1e3:.1f}" if joules else "" for joules in (before_j, after_j)),
        f"{100 * (1 - after_j / before_j):.0f} %" if before_j else "",
        *(f"{100 * error:+.1f} %" for error in result.errors),
        f"{result.furthest_m:.1f}",
    ]


def _faults(result: Result) -> Iterator[str]:
    if np.abs(result.errors).max() > _MOST_ERROR:
        yield "its energy or its time was not as predicted"
    if result.furthest_m > _TUBE_M:
        yield "it left the tube"
    if result.before and result.after.whole.energy_j > result.before.whole.energy_j:
        yield "it cost more than the plan as it came"
