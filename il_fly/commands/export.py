"""`export`: a mission that does the same job for less, for the autopilot to fly alone."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np

from il_fly.commands.fitting import Known, folder_mission, know
from il_fly.errors import InputError
from il_fly.exporting import outcome
from il_fly.exporting.choice import PlanChoice, PlanChooser
from il_fly.exporting.draft import CRUISE_PARAMETERS, MissionVehicle, Pricing
from il_fly.exporting.outcome import SUFFIXES, Exported, checked_text, flight_warnings
from il_fly.exporting.source import Source, source_of, terms_of
from il_fly.files.atomic import write_atomically
from il_fly.logs.folder import Folder
from il_fly.logs.profiles import read_profile
from il_fly.mission.examples import or_example
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission
from il_fly.model.motion import Segments
from il_fly.model.wind import wind_words
from il_fly.planning.autopilots import rules_of
from il_fly.route.geodesy import Origin
from il_fly.units import accel_at_tilt_mps2
from il_fly.waypoints.plan import Autopilot, PlanError

MAX_ITEMS = 500
_SPARE_ITEMS = 20  # for speeds, in a plan that already has about as many items or more
_USUAL_FOLDER = Path("logs")
_LEAST_HEADWAY_MPS = 1.0
_AIRSPEEDS_MPS = np.arange(1.0, 60.0, 0.1)
_CRUISING = 0.85  # the quantile of a lap's speeds that leaves out its corners and ends
_FOR_STEERING = 0.95  # of the lean: an autopilot keeps the rest for its corrections
_MOST_LEAN_DEG = 80.0  # whatever the parameter says, since its tangent runs away


def export(
    logs: Path | str | None = None,
    output: Path | str | None = None,
    *,
    autopilot: Autopilot | None = None,
    max_items: int | None = None,
    mission: Path | str | None = None,
    aircraft: Path | str | None = None,
    wind: str | None = None,
) -> Exported:
    """Write the mission that costs least as `.plan` or `.waypoints`.

    With both `mission` and `aircraft`, no log folder is needed.
    """
    target = Path(output or "")
    if target.suffix.lower() not in SUFFIXES:
        raise InputError(f"{output or '--output'}: the name must end in .plan or .waypoints.")
    if autopilot not in (None, *get_args(Autopilot)):
        raise InputError(f"--autopilot is {autopilot!r}. Give px4 or ardupilot.")
    folder = _folder(logs, needed=mission is None or aircraft is None)
    file, flown = _mission(folder, mission)
    if (origin := flown.path.origin) is None:
        raise InputError(f"{file}: path.origin is missing. Give latitude and longitude.")
    known = know(folder, flown, aircraft, wind)

    autopilot = autopilot or known.autopilot or _made_for(flown, target)
    vehicle = vehicle_of(known, autopilot)
    usual_mps = min(pilots_mps(known) or flown.speed.start_mps, flown.speed.max_mps)
    try:
        source = source_of(flown, origin, autopilot, usual_mps)
    except PlanError as error:
        raise InputError(f"{file}: {error}.") from None
    choice = _choose(flown, origin, source, vehicle, known, max_items)
    write_atomically(target, checked_text(target, choice, origin))

    warnings = (
        *flight_warnings(choice, source, vehicle, flown.speed.max_mps),
        *_about_the_file(target, choice, known),
    )
    done = _exported(target, choice, known, source, warnings)
    return replace(done, merging_cost_percent=_above_profile_percent(folder, flown, known, done))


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
    if mission.path.origin is None and folder and folder.mission.exists():
        # A route with no origin of its own lies where it was first flown.
        mission = mission.changed(path={"origin": folder_mission(folder).path.origin})
    return file, mission


def _made_for(mission: Mission, target: Path) -> Autopilot:
    if mission.source_plan and (mission.source_plan.items or mission.source_plan.autopilot):
        return mission.source_plan.made_for
    return "px4" if target.suffix.lower() == ".plan" else "ardupilot"


def _choose(
    mission: Mission,
    origin: Origin,
    source: Source,
    vehicle: MissionVehicle,
    known: Known,
    max_items: int | None,
) -> PlanChoice:
    rules, air, itinerary = vehicle.rules, vehicle.air, source.itinerary
    if np.hypot(*air.wind_mps) + _LEAST_HEADWAY_MPS > air.reach_mps:
        raise InputError(
            f"The aircraft cannot fly this mission in {wind_words(air.wind_mps)}: its autopilot "
            f"lets it reach about {air.reach_mps:.0f} m/s through the air."
        )
    if max_items is None:
        max_items = max(MAX_ITEMS, (len(itinerary.plan.items) + _SPARE_ITEMS) * source.own)
    terms = terms_of(mission, source, vehicle)
    flown_mps = known.model.aircraft.top_mps
    chooser = PlanChooser(rules, air, mission.limits, flown_mps, origin, max_items)
    choice = chooser.choose(itinerary, terms)
    if (items := len(choice.after.itinerary.plan.items)) > max_items:
        raise InputError(
            f"The mission takes at least {items} items, and --max-items is {max_items}. Raise it, "
            "or use fewer points."
        )
    return choice


def _about_the_file(target: Path, choice: PlanChoice, known: Known) -> Iterator[str]:
    plan = choice.after.itinerary.plan
    if known.power_source in ("simulated", "modelled"):
        yield (
            f"These speeds were learned from {known.power_source} power, and may not suit a real "
            "aircraft."
        )
    if target.suffix.lower() != ".plan" and (plan.fences or plan.rally):
        yield "A .waypoints file cannot hold the plan's geofence and rally points."


def _exported(
    target: Path, choice: PlanChoice, known: Known, source: Source, warnings: tuple[str, ...]
) -> Exported:
    before, after = choice.before.rehearsal, choice.after.rehearsal
    was, now = (known.model.energy(one.motion, one.flight.seconds) for one in (before, after))
    in_lap = after.draft.terms.in_lap
    carried = [f"Carried over from the mission: {', '.join(source.edits)}."] * bool(source.edits)
    return Exported(
        file=target,
        autopilot=source.itinerary.autopilot,
        items=len(choice.after.itinerary.plan.items),
        speed_changes=outcome.speed_changes(choice.after),
        speed_mps=outcome.speed_span_mps(choice.after),
        merging_cost_percent=None,
        power_source=known.power_source,
        warnings=warnings,
        predicted_energy_j=float(after.leg_j[in_lap].sum()),
        predicted_duration_s=float(after.flight.seconds[in_lap[after.flight.leg]].sum()),
        mission_energy_j=now.energy_j,
        mission_low_j=float(now.low_j),
        mission_high_j=float(now.high_j),
        mission_duration_s=float(after.flight.seconds.sum()),
        before_energy_j=was.energy_j,
        before_low_j=float(was.low_j),
        before_high_j=float(was.high_j),
        before_duration_s=float(before.flight.seconds.sum()),
        before_items=len(source.itinerary.plan.items),
        before_speed_mps=outcome.speed_span_mps(choice.before),
        from_plan=source.own,
        saves=choice.saves,
        changes=(*carried, *outcome.changes(choice)),
        wind_mps=known.model.wind_mps,
    )


def _above_profile_percent(
    folder: Folder | None, mission: Mission, known: Known, done: Exported
) -> float | None:
    """What leaving the flying to the autopilot costs, against the newest profile."""
    if not (profiles := list(folder.profiles().values()) if folder else []):
        return None
    try:
        profile = read_profile(profiles[-1], mission.line).profile.within(mission.limits)
    except InputError:  # the export does not rest on it
        return None
    profile_j = Segments(profile.line).energy_j(known.model.power, profile.v_mps)
    return 100 * (done.predicted_energy_j / profile_j - 1)


def vehicle_of(known: Known, autopilot: Autopilot) -> MissionVehicle:
    """Another autopilot's logs say nothing of this one's parameters."""
    model, aircraft = known.model, known.model.aircraft
    parameters = known.parameters if known.autopilot in (None, autopilot) else {}
    rules, reach_mps = rules_of(autopilot, parameters), np.inf
    cruise_known = any(parameters.get(name) for name in CRUISE_PARAMETERS[autopilot])
    flown_mps = pilots_mps(known)
    if not cruise_known and flown_mps and flown_mps < rules.cruise_mps:
        # The laps flew this plan, and never as fast as the usual default.
        rules = replace(rules, cruise_mps=flown_mps, return_mps=flown_mps)
    if aircraft.knows_drag:
        drag_mps2 = aircraft.drag_mps2(_AIRSPEEDS_MPS)
        lean_rad = np.radians(min(rules.max_tilt_deg, _MOST_LEAN_DEG))
        most_mps2 = _FOR_STEERING * accel_at_tilt_mps2(lean_rad)
        too_fast_mps = _AIRSPEEDS_MPS[drag_mps2 > most_mps2]
        reach_mps = max(float(too_fast_mps.min(initial=np.inf)), aircraft.top_mps)
        top_mps = max(aircraft.top_mps, 1.0)
        rules = replace(rules, drag_per_s=np.interp(top_mps, _AIRSPEEDS_MPS, drag_mps2) / top_mps)
    air = Pricing(model.power, model.wind_mps, reach_mps, model.sigma_j)
    return MissionVehicle(rules, air, cruise_known)


def pilots_mps(known: Known) -> float | None:
    """The fastest that someone else has cruised along this route. None if no one has."""
    laps = known.found.logbook.laps if known.found else []
    speeds_mps = [
        np.quantile(lap.speed_mps, _CRUISING) for lap in laps if lap.used and not lap.steered
    ]
    return max(round(float(max(speeds_mps)), 1), 0.5) if speeds_mps else None
