"""How a command gets its mission and its model from the user's arguments."""

from dataclasses import replace
from pathlib import Path

from il_fly.errors import InputError
from il_fly.learning.fitting import fit_folder, given_aircraft, model_of
from il_fly.logs.archive import find_logs
from il_fly.logs.folder import Folder, settle_mission
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission
from il_fly.model.conditions import Conditions
from il_fly.model.model import Model


def model_for(
    folder: Folder | None,
    mission: Mission,
    aircraft: Path | str | None = None,
    conditions: Conditions | None = None,
) -> Model:
    """What a folder's logs and an aircraft file say of this route today. Either will do."""
    if folder and (aircraft is None or find_logs(folder.path)):
        model = fit_folder(folder, mission, aircraft, conditions).trusted_model()
        # A mission's own deadline is for one lap, which is not what every command plans.
        today = replace(model.conditions, deadline_s=conditions.deadline_s if conditions else None)
        return replace(model, conditions=today)
    if aircraft is None:
        raise InputError(
            "Nothing is learned yet. Give --aircraft FILE, which `il-fly learn` writes."
        )
    return model_of(given_aircraft(aircraft), mission, conditions)


def folder_mission(folder: Folder, mission_file: Path | str | None = None) -> Mission:
    """The mission that a folder is learned with."""
    if mission := mission_if_any(folder, mission_file):
        return mission
    lacks = "mission.yaml" if find_logs(folder.path) else "logs and no mission.yaml"
    raise InputError(
        f"{folder.path}: the folder has no {lacks}. Fly with `il-fly run`, or add your logs "
        "and run `il-fly learn --mission FILE`; `il-fly init` makes a mission from a "
        "route or a log."
    )


def mission_if_any(folder: Folder, mission_file: Path | str | None = None) -> Mission | None:
    """As `folder_mission`, but None for a folder of logs alone."""
    if not folder.path.is_dir():
        raise InputError(
            f"{folder.path}: no such log folder. Fly with `il-fly run`, or put logs in a folder."
        )
    if mission_file is not None:
        return settle_mission(folder, load_mission(Path(mission_file)))
    return load_mission(folder.mission) if folder.mission.exists() else None
