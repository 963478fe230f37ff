"""Splits a survey with a mast in it into three parts, and flies each."""

from pathlib import Path

import numpy as np

import il_fly
from il_fly.arrays import norm
from il_fly.autopilots import FIRMWARES, AutopilotKey
from il_fly.units import AS_PER_MAH
from testbed import exports
from testbed.manual import table
from trials.parts import Findings, plans
from trials.parts.exports import RETURN_HEIGHT_M, learn_aircraft
from trials.truth import distance_m
from trials.unattended import top_mps

_ROWS, _LENGTH_M, _APART_M, _CORNER_M = 6, 220.0, 40.0, (40.0, -100.0)
_MAST_M, _MAST_RADIUS_M = (150.0, 22.0), 10.0  # on the fourth row
_SHARE = 0.85  # of the whole job's charge: with its reserve, such a pack takes three flights
_PX4_VOLTS = 16.0  # of the log that its aircraft is learned from
_MOST_POINTS = 3.0
_HEADINGS = ("Autopilot", "Part", "Rows", "Time, s", "Left, %", "Predicted, %", "From the mast, m")


def measure(folder: Path) -> Findings:
    """A row for each flight."""
    rows, failures = list[tuple[object, ...]](), list[str]()
    for firmware in FIRMWARES.values():
        autopilot = firmware.key
        aircraft = learn_aircraft(autopilot, folder / autopilot)
        flown, faults = _fly_parts(autopilot, aircraft, folder / f"{autopilot}_parts")
        rows += [(firmware.name, *row) for row in flown]
        failures += [f"{firmware.name}: {fault}" for fault in faults]
    return Findings(table(_HEADINGS, rows), failures)


def _fly_parts(
    autopilot: AutopilotKey, aircraft: Path, folder: Path
) -> tuple[list[tuple[object, ...]], list[str]]:
    done, capacity_mah = split_survey(autopilot, aircraft, folder)
    ends_m = np.add(exports.rows_m(_ROWS, _LENGTH_M, _APART_M), _CORNER_M).reshape(-1, 2, 2)
    parameters = {"SIH_KDV": 0.25} if autopilot == "px4" else {"BATT_CAPACITY": capacity_mah}
    rows, errors, photographed = list[tuple[object, ...]](), plans.Errors(), list[int]()
    top = 0.0
    for number, part in enumerate(done.parts, 1):
        itinerary = exports.flown(part.file)
        flight = plans.fly(itinerary.plan, folder / f"flight_{number}", dict(parameters))
        plans.compare(itinerary, flight, errors)

        # The camera's commands start and stop it in turn. A row counts if both ends were passed.
        track, its_rows = flight.track, list[int]()
        for (on_s, _), (off_s, _) in zip(flight.commands[::2], flight.commands[1::2], strict=False):
            shot = track.between(on_s, off_s)
            shot_m, top = shot.ned_m[:, :2], max(top, top_mps(shot))
            its_rows += [k + 1 for k, row in enumerate(ends_m) if distance_m(row, shot_m).max() < 5]
        photographed += its_rows

        left = flight.left_percent
        if autopilot == "px4":
            left = 100 - 100 * track.energy_j / _PX4_VOLTS / AS_PER_MAH / capacity_mah
        clear_m = norm(track.ned_m[:, :2] - _MAST_M).min() - _MAST_RADIUS_M
        errors.missing += [f"part {number} entered the mast's zone"] * int(clear_m < 0)
        if abs(left - (part.landing_percent or 0)) > _MOST_POINTS:
            errors.missing.append(f"part {number} did not land with the charge predicted")
        figures = (track.duration_s, left, part.landing_percent)
        listed = ", ".join(map(str, its_rows))
        rows.append((number, listed, *(f"{x:.0f}" for x in figures), f"{clear_m:.1f}"))
    faults = [f"it took {len(done.parts)} parts"] * (len(done.parts) != 3)
    faults += [f"it photographed rows {photographed}"] * (photographed != [*range(1, _ROWS + 1)])
    # ArduCopter ignores a change of speed on a short way home, so only the rows' speed is judged.
    errors.found["speed_mps"] = [top - exports.CRUISE_MPS]
    return rows, faults + errors.faults


def split_survey(
    autopilot: AutopilotKey, aircraft: Path, folder: Path
) -> tuple[il_fly.Exported, int]:
    """The export in parts, and the capacity that it is for."""
    folder.mkdir()
    items = exports.photo_rows(_ROWS, _LENGTH_M, _APART_M, _CORNER_M)
    plan = exports.write_plan(folder / "usual.plan", autopilot, items)
    keys: dict[str, object] = {
        "keep_out": [{"circle": list(_MAST_M), "radius_m": _MAST_RADIUS_M, "name": "mast"}],
        "path": {"detour": True, "return_height_m": RETURN_HEIGHT_M[autopilot]},
    }

    def export(split: bool) -> il_fly.Exported:
        mission, target = exports.write_mission(plan, edit=keys), folder / "survey.plan"
        return il_fly.export(output=target, mission=mission, aircraft=aircraft, split=split)

    capacity_mah = round(_SHARE * (export(split=False).mission_mah or 0.0))
    keys["battery"] = {"capacity_mah": capacity_mah}
    return export(split=True), capacity_mah
