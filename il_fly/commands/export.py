"""`export`: a mission that does the same job for less, for the autopilot to fly alone."""

from dataclasses import replace
from pathlib import Path

from il_fly.autopilots import FIRMWARES, AutopilotKey
from il_fly.commands.fitting import folder_mission, model_for
from il_fly.errors import InputError
from il_fly.exporting.draft import Pricing
from il_fly.exporting.outcome import SUFFIXES, Export, Exported
from il_fly.exporting.source import source_of
from il_fly.files.writing import check_output, write_outputs
from il_fly.logs.folder import Folder
from il_fly.logs.profiles import read_profile
from il_fly.mission.examples import or_example
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission
from il_fly.mission.rules import check_airspace
from il_fly.model.conditions import Conditions
from il_fly.planning.autopilots import autopilot_for, rules_for
from il_fly.planning.flight import Flight
from il_fly.route.geodesy import Origin
from il_fly.waypoints.plan import PlanError

__all__ = ["Exported", "export"]

_USUAL_FOLDER = Path("logs")


def export(
    logs: Path | str | None = None,
    output: Path | str | None = None,
    *,
    autopilot: AutopilotKey | None = None,
    max_items: int | None = None,
    mission: Path | str | None = None,
    aircraft: Path | str | None = None,
    wind: str | None = None,
    mass: str | float | None = None,
    deadline: str | float | None = None,
    split: bool = False,
) -> Exported:
    """Write the mission that costs least as `.plan` or `.waypoints`.

    With both `mission` and `aircraft`, no log folder is needed. `deadline` is for the whole
    mission. `split` cuts one that does not fit a battery into NAME-1, NAME-2 and so on.
    """
    conditions = Conditions.parse(wind=wind, mass=mass, deadline=deadline)
    target = Path(output or "")
    if target.suffix.lower() not in SUFFIXES:
        raise InputError(f"{output or '--output'}: the name must end in .plan or .waypoints.")
    if autopilot not in (None, *FIRMWARES):
        raise InputError(f"--autopilot is {autopilot!r}. Give px4 or ardupilot.")
    folder = _folder(logs, needed=mission is None or aircraft is None)
    file, flown = _mission(folder, mission)
    origin, inputs = _origin(file, flown), [file, aircraft, *flown.files]
    check_output(target, inputs)
    check_airspace(flown)

    model = model_for(folder, flown, aircraft, conditions)
    if autopilot is None:
        autopilot = autopilot_for(flown, model) if model.autopilot else _made_for(flown, target)
    usual_mps = min(model.piloted_mps or flown.speed.start_mps, flown.speed.max_mps)
    pricing = Pricing(flown, origin, model, rules_for(flown, model, autopilot), model.power)
    try:
        source = source_of(flown, origin, autopilot, usual_mps, model)
        chosen = Export(source, pricing, target, max_items, conditions.deadline_s, split)
        texts, left_out = chosen.texts()
    except PlanError as error:
        raise InputError(f"{file}: {error}.") from None

    contents: dict[Path, str | bytes] = {**texts}
    if picture := target.with_suffix(".png") if len(texts) > 1 else None:
        from il_fly.report.pictures import parts_png  # slow to import

        contents[picture] = parts_png(flown, list(chosen.sketches()), model.power_source or "")
    done = chosen.result(left_out, _newest_profile(folder, flown))
    kept = write_outputs(contents, inputs, chosen.obsolete())
    return replace(done, warnings=(*done.warnings, *kept), picture=picture)


def _folder(logs: Path | str | None, needed: bool) -> Folder | None:
    path = _USUAL_FOLDER if logs is None else Path(logs)
    if not needed and (logs is None or (path == _USUAL_FOLDER and not path.exists())):
        return None
    if not path.is_dir():
        raise InputError(
            f"{path}: no such log folder. Put logs in a folder and run `il-fly learn`; or, for a "
            "mission that has not been flown, give both --mission and --aircraft."
        )
    return Folder(path)


def _mission(folder: Folder | None, given: Path | str | None) -> tuple[Path, Mission]:
    if given is None:
        assert folder
        return folder.mission, folder_mission(folder)
    mission = load_mission(file := or_example(given))
    unplaced = mission.path.origin is None and mission.path.frame == "global"
    if unplaced and folder and folder.mission.exists():
        # A route with no origin of its own lies where it was first flown.
        mission = mission.changed(path={"origin": folder_mission(folder).path.origin})
    return file, mission


def _origin(file: Path, mission: Mission) -> Origin:
    if mission.path.frame == "local":
        raise InputError(
            f"{file}: path.frame is local, so the route has no place on Earth, and every item of "
            "a waypoint plan needs a latitude and a longitude. Fly it with `il-fly run`."
        )
    if mission.path.origin is None:
        raise InputError(f"{file}: path.origin is missing. Give latitude and longitude.")
    return mission.path.origin


def _made_for(mission: Mission, target: Path) -> AutopilotKey:
    if mission.source_plan and (mission.source_plan.items or mission.source_plan.autopilot):
        return mission.source_plan.made_for
    return "px4" if target.suffix.lower() == ".plan" else "ardupilot"


def _newest_profile(folder: Folder | None, mission: Mission) -> Flight | None:
    if not (profiles := list(folder.profiles().values()) if folder else []):
        return None
    try:
        profile = read_profile(profiles[-1], mission.line).profile.within(mission.limits)
    except InputError:  # the export does not rest on it
        return None
    return Flight.along(profile.line, profile.v_mps)
