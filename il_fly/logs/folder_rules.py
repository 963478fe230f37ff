"""Keeps a folder to one route and one vehicle."""

import contextlib

import numpy as np

from il_fly.errors import InputError
from il_fly.files.text import read_bytes
from il_fly.files.writing import write_atomically
from il_fly.files.yamlfile import MAX_BYTES
from il_fly.logs.folder import Folder
from il_fly.logs.logbook import log_files
from il_fly.logs.note import LapNote, read_note
from il_fly.mission.file import load_mission, save_mission
from il_fly.mission.model import Mission
from il_fly.route.geodesy import apart_m

_SAME_M = 0.1
_KEPT = "The mission as flown. il-fly keeps this file up to date."
ELSEWHERE = "Give this flight a folder of its own with --logs."


def settle_mission(folder: Folder, mission: Mission) -> Mission:
    """The mission, with the place on Earth that the folder has fixed. Another route is refused.

    One with no plan takes the folder's, and with it the limits that the plan's work needs.
    """
    if not folder.mission.exists():
        return mission
    stored = load_mission(folder.mission)
    ours, theirs = mission.shape.ned_m, stored.shape.ned_m
    same = ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=0, atol=_SAME_M)
    if mission.path.origin and stored.path.origin:
        same = same and apart_m(mission.path.origin, stored.path.origin) < _SAME_M
    if not same:
        raise InputError(f"{folder.path} holds a different route ({stored.name}). {ELSEWHERE}")
    place = stored.path.model_dump(include={"origin", "takeoff_amsl_m"}, exclude_none=True)
    if stored.plan and not mission.plan:
        return mission.changed(path=place, plan=stored.plan, duties=mission.duties or stored.duties)
    return mission.changed(path=place)


def keep_mission(folder: Folder, mission: Mission) -> None:
    """Store the mission in the folder, unless it is there already."""
    if folder.mission.exists():
        if load_mission(folder.mission).model_dump() == mission.model_dump():
            return
        if _KEPT.encode() not in (before := read_bytes(folder.mission, MAX_BYTES)):
            write_atomically(folder.mission.with_suffix(".yaml.original"), before)  # the user's own
    save_mission(folder.mission, mission, _KEPT)


def check_vehicle(folder: Folder, flying: LapNote) -> None:
    """Refuse a vehicle, or a source of power, other than that of the folder's laps."""
    for path in log_files(folder):
        note = None
        with contextlib.suppress(InputError):  # `learn` reports it
            note = read_note(path)
        if note and (note.vehicle or flying.vehicle, note.power_source) != (
            flying.vehicle,
            flying.power_source,
        ):
            raise InputError(
                f"{folder.path} holds laps of {note.vehicle} with {note.power_source} power, and "
                f"this is {flying.vehicle} with {flying.power_source} power. {ELSEWHERE}"
            )
