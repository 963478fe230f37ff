"""Flies random plans in Auto, and compares what happened with what the interpreter said."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pyulog import ULog

from il_fly.arrays import Floats, norm
from il_fly.autopilots import FIRMWARES, AutopilotKey
from il_fly.waypoints.formats.qgc import plan_text
from il_fly.waypoints.interpreter import interpret
from il_fly.waypoints.items import Camera, Payload
from il_fly.waypoints.itinerary import Itinerary, Leg
from il_fly.waypoints.plan import Plan
from testbed.manual import table
from testbed.plans import HOME, awkward_plan, random_plan
from trials.auto import fly_auto
from trials.autopilots import boot
from trials.parts import Findings
from trials.truth import TrueTrack, distance_m

SEEDS: dict[AutopilotKey, tuple[int, ...]] = {"px4": (0, 21), "ardupilot": (13, 14, 19, 21)}
_PARAMETERS: dict[AutopilotKey, dict[str, float]] = {
    "px4": {"SIH_KDV": 0.05},  # against more drag, PX4 flies well below the speed that it sets
    "ardupilot": {"MIS_OPTIONS": 4},  # go on after a landing, if a take-off follows
}
_ARRIVED_M = 4.0  # both cut corners, within an acceptance radius of 2 m
_STEADY_MPS = 0.3
_MOST = {"path_m": 4.0, "height_m": 2.0, "speed_mps": 0.6, "wait_s": 1.0, "heading_deg": 10.0}
_MOST |= {"action_m": 5.0, "timed_s": 2.0}


@dataclass
class Errors:
    """Each difference that was measured, by kind; and what did not happen at all."""

    found: dict[str, list[float]] = field(default_factory=lambda: {kind: [] for kind in _MOST})
    missing: list[str] = field(default_factory=list)

    @property
    def faults(self) -> list[str]:
        """What is missing, or differs by more than is allowed."""
        worst = {kind: max(found, default=0) for kind, found in self.found.items()}
        too_far = [f"{kind} is off by {x:.1f}" for kind, x in worst.items() if x > _MOST[kind]]
        return self.missing + too_far


@dataclass(frozen=True)
class Flight:
    """What the autopilot did."""

    track: TrueTrack
    yaw_deg: Floats
    commands: list[tuple[float, int]]
    """The time and the MAVLink number of each camera or payload command that it ran."""
    left_percent: float
    """The charge at the end, by the autopilot's own count."""


def measure(folder: Path) -> Findings:
    """A row for each autopilot."""
    rows, failures = [], []
    for autopilot, seeds in SEEDS.items():
        errors, legs = Errors(), 0
        plans = [random_plan(seed, autopilot, waypoints=(5, 7), leg_m=(50, 90)) for seed in seeds]
        for number, plan in enumerate((*plans, awkward_plan(autopilot))):
            itinerary = interpret(plan)
            compare(itinerary, fly(plan, folder / f"{autopilot}_{number}"), errors)
            legs += len(itinerary.legs)
        name, found = FIRMWARES[autopilot].name, errors.found
        cells = (f"{max(one):.1f} ({len(one)})" if one else "none" for one in found.values())
        rows.append((name, len(plans) + 1, legs, *cells))
        failures += [f"{name}: {text}" for text in errors.faults]
    headings = (
        "Path, m",
        "Height, m",
        "Speed, m/s",
        "Wait cut short, s",
        "Heading, °",
        "Action, m",
        "Timed action, s",
    )
    return Findings(table(("Autopilot", "Plans", "Legs", *headings), rows), failures)


def fly(plan: Plan, folder: Path, parameters: dict[str, float] | None = None) -> Flight:
    """Upload the plan as a ground station's file, and watch."""
    autopilot, px4 = plan.made_for, plan.made_for == "px4"
    folder.mkdir(parents=True)
    (file := folder / "random.plan").write_text(plan_text(plan))
    yaws: list[tuple[float, float]] = []
    started: list[tuple[float, int]] = []
    conditions = {
        "origin": HOME,
        "parameters": parameters or _PARAMETERS[autopilot],
        "own_log": px4,
    }
    with boot(autopilot, folder, **conditions) as bench:  # type: ignore[arg-type]

        def watch() -> None:
            yaws.append((bench.t_s, bench.vehicle.newest["ATTITUDE"].yaw))
            while bench.state.armed and bench.vehicle.answers:
                said = getattr(bench.vehicle.answers.popleft(), "text", "")
                if found := re.match(r"Mission: (\d+) (?!Jump)", said):
                    started.append((bench.t_s, plan.items[int(found[1]) - 1].command))

        bench.each_step.append(watch)
        track = fly_auto(bench, file)
        logs, status = bench.vehicle.own_logs(), bench.vehicle.newest["SYS_STATUS"]
    if px4:
        sent = ULog(str(logs[-1]), ["vehicle_command"]).get_dataset("vehicle_command").data
        started = list(zip(sent["timestamp"] / 1e6, sent["command"].tolist(), strict=True))
    wanted = {item.command for item in plan.items if isinstance(item, Camera | Payload)}
    t_s, yaw_rad = np.array(yaws).T
    yaw_deg = np.degrees(np.interp(track.t_s, t_s, np.unwrap(yaw_rad)))
    return Flight(
        track, yaw_deg, [one for one in started if one[1] in wanted], status.battery_remaining
    )


def compare(itinerary: Itinerary, flight: Flight, errors: Errors) -> None:
    """Follow the track from leg to leg, and then match the actions in order."""
    track, first = flight.track, 0
    for number, leg in enumerate(itinerary.legs, 1):
        if (last := _arrival(track, leg, first)) is None:
            errors.missing.append(
                f"leg {number}, of {itinerary.plan.label(leg.item)}, was not flown"
            )
            return
        if leg.ground_m > 2 * _ARRIVED_M:
            _compare_leg(itinerary, leg, flight, slice(first, last + 1), errors)
        if leg.wait_s:
            away = norm(track.ned_m[last:] - leg.end_m) > _ARRIVED_M
            left = last + int(np.append(away, True).argmax()) - 1
            errors.found["wait_s"].append(max(leg.wait_s - track.t_s[left] + track.t_s[last], 0))
        first = last
    if norm(track.ned_m[first:, :2] - itinerary.legs[-1].end_m[:2]).max() > _ARRIVED_M:
        errors.missing.append("it flew on after the last leg")

    items = itinerary.plan.items
    actions = [one for one in itinerary.actions if isinstance(items[one.item], Camera | Payload)]
    expected = [items[action.item].command for action in actions]
    if (ran := [command for _, command in flight.commands]) != expected:
        errors.missing.append(f"it ran commands {ran}, not {expected}")
        return
    for action, (t_s, _) in zip(actions, flight.commands, strict=True):
        row = min(int(np.searchsorted(track.t_s, t_s)), len(track.t_s) - 1)
        apart_m = math.dist(track.ned_m[row], action.ned_m)
        if action.after_s:  # the interpreter knows no corner speeds, so this place is an estimate
            speed_mps = _speed_mps(itinerary, itinerary.legs[action.leg])
            errors.found["timed_s"].append(apart_m / speed_mps)
        else:
            errors.found["action_m"].append(apart_m)


def _speed_mps(itinerary: Itinerary, leg: Leg) -> float:
    return leg.speed_mps or FIRMWARES[itinerary.autopilot].value("cruise_mps")


def _arrival(track: TrueTrack, leg: Leg, row: int) -> int | None:
    """The row at which the track has passed each point of the leg in turn."""
    axes = 2 if leg.kind == "return" else 3  # the height of a return is the vehicle's setting
    for point_m in leg.points_m[1:]:
        near = norm(track.ned_m[row:, :axes] - point_m[:axes]) < _ARRIVED_M
        if not near.any():
            return None
        row += int(near.argmax())
    return row


def _compare_leg(
    itinerary: Itinerary, leg: Leg, flight: Flight, rows: slice, errors: Errors
) -> None:
    track, found = flight.track, errors.found
    ned_m, flat = track.ned_m[rows], np.array([1.0, 1.0, 0.0])
    middle = norm(ned_m[:, :2] - leg.start_m[:2]) > 2 * _ARRIVED_M
    found["path_m"].append(distance_m(ned_m[middle] * flat, np.array(leg.points_m) * flat).max())
    if leg.kind == "cruise":
        found["height_m"].append(abs(ned_m[-1, 2] - leg.end_m[2]))
    if leg.heading_deg is not None:
        off_deg = flight.yaw_deg[rows][-1] - leg.heading_deg
        found["heading_deg"].append(abs((off_deg + 180) % 360 - 180))
    # The speed in force is a ceiling. A short leg may not reach it, and ArduCopter may take a
    # whole leg to come down to it.
    ceiling_mps = _speed_mps(itinerary, leg)
    speed_mps = norm(track.v_mps[rows, :2])
    if len(leg.points_m) == 2 and speed_mps[0] < ceiling_mps + _STEADY_MPS:
        held_mps = np.array_split(speed_mps[middle], 3)[1]
        off_mps = float(np.median(held_mps)) - ceiling_mps
        if np.ptp(held_mps) < _STEADY_MPS or off_mps > 0:
            found["speed_mps"].append(abs(off_mps))
