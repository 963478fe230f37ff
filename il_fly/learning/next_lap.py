"""Stores what a folder's logs taught: the aircraft, and the next lap's profile."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from il_fly.errors import InputError
from il_fly.files.writing import keep_copy
from il_fly.guidance.limits import fastest_within
from il_fly.guidance.profile import Profile
from il_fly.learning.fitting import FittedFolder
from il_fly.logs.folder import keep_mission, method_in, route_edits
from il_fly.logs.profiles import StoredProfile, read_profile, record_timing, write_profile
from il_fly.mission.model import Mission
from il_fly.model.aircraft import Performance, SelfCheck, performance
from il_fly.model.conditions import Wind
from il_fly.model.file import write_aircraft
from il_fly.planning.bounds import wall_cap_mps
from il_fly.planning.limiting_causes import Stretch
from il_fly.planning.line.checker import fit_to_fly
from il_fly.planning.summary import LapSummary, Outlook
from il_fly.planning.unflown import first_profile, planned_lap

_FROM_THE_AIRCRAFT = "No log is a lap of this route, so its speeds come from the aircraft alone."


@dataclass(frozen=True)
class Learned:
    """What `learn` found."""

    profile: Path | None
    """None with no mission."""
    converged: bool
    predicted_energy_j: float | None
    laps: tuple[LapSummary, ...]
    """With no mission, one for each log."""
    power_source: str
    """measured, modelled or simulated."""
    outlook: Outlook | None
    """Savings and predictions; None until a lap is usable."""
    stretches: tuple[Stretch, ...]
    unchanged_because: str | None
    warnings: tuple[str, ...]
    aircraft: Path | None = None
    """The aircraft file, which every `learn` writes."""
    performance: Performance | None = None
    wind_mps: Wind | None = None
    """The wind that the profile is planned for; None if it is for several."""
    advice: tuple[str, ...] = ()
    method: str | None = None
    """What learned the profile: pooled, paper or `module:function`."""
    self_check: SelfCheck | None = None
    """From predicting each log's energy without it. None under three logs."""
    changes: tuple[str, ...] = ()
    """Since when the aircraft has cost more, or its pack held less. They are warnings too."""


def write_up(found: FittedFolder, keep_its_mission: bool = False) -> Learned:
    """Store what was found in its folder, and the mission too if asked."""
    folder, logbook, mission, stored = found.folder, found.logbook, found.mission, found.stored
    taught = any(row.used for row in found.laps) or logbook.flights
    if not taught and (logbook.entries or not mission) and not any(e.aborted for e in logbook.laps):
        raise found.nothing_usable()
    model = found.model if mission else found.trusted_model()
    learned = Learned(
        profile=None,
        converged=False,
        predicted_energy_j=None,
        laps=found.laps,
        power_source=stored.power_source,
        outlook=None,
        stretches=(),
        unchanged_because=None,
        warnings=found.changes,
        aircraft=folder.aircraft,
        performance=performance(stored.aircraft) if stored.aircraft else None,
        self_check=stored.aircraft.self_check if stored.aircraft else None,
        changes=found.changes,
        # Here, --mass is that of the logs, and not today's.
        advice=tuple(each for each in (model.warnings if model else ()) if "--mass" not in each),
    )
    if mission:
        profile, learned = _planned(learned, found, mission)
        if profile.line is not found.line:
            profile, unfit = fit_to_fly(profile, found.line, mission.limits)
            learned = _warned(learned, unfit)
        if keep_its_mission or mission.path.origin != logbook.origin:
            learned = _warned(learned, *route_edits(folder, mission))
            keep_mission(folder, mission.changed(path={"origin": logbook.origin}))
        learned = _stored(profile, learned, found, mission)
    if found.displaced:
        kept = keep_copy(folder.aircraft)
        why = f"{folder.aircraft.name} was not built on, as {found.displaced}."
        learned = _warned(
            learned, f"{why} It is made again from the logs, and kept as {kept.name}."
        )
    write_aircraft(folder.aircraft, stored)
    return learned


def _warned(learned: Learned, *warnings: str | None) -> Learned:
    return replace(learned, warnings=(*learned.warnings, *filter(None, warnings)))


def _planned(learned: Learned, found: FittedFolder, mission: Mission) -> tuple[Profile, Learned]:
    """The next profile: from the laps, or else from the aircraft alone, or else as it was."""
    update, model, laps = found.update, found.model, found.logbook.laps
    if not model or not (update or found.knows_aircraft):
        why = "no lap can be learned from yet"
        return _as_it_was(found, mission), replace(learned, unchanged_because=why)
    wind_mps = None if model.weather.changeable else model.wind_mps
    learned = replace(learned, wind_mps=wind_mps, advice=(*found.advice(), *learned.advice))
    if update is None:
        energy_j = planned_lap(model, found.line, mission.limits).energy(model).energy_j
        learned = _warned(learned, _FROM_THE_AIRCRAFT if laps else None)
        profile = first_profile(model, found.line, mission.limits, laps)
        return profile, replace(learned, predicted_energy_j=energy_j)
    return update.profile, replace(
        _warned(learned, *update.warnings),
        converged=update.converged,
        predicted_energy_j=update.forecast.energy_j,
        outlook=found.outlook,
        stretches=tuple(update.stretches),
        unchanged_because=update.held or _adds_nothing(found),
    )


def _adds_nothing(found: FittedFolder) -> str | None:
    last = found.logbook.entries[-1]
    lap = last.laps[-1] if last.laps else None
    if lap and lap.aborted and not lap.left_tube and not last.flights:
        return f"{lap.file} adds nothing, as {lap.reason}"
    return None


def _as_it_was(found: FittedFolder, mission: Mission) -> Profile:
    """With no usable lap: the last profile, slowed only where a flight left the tube."""
    line, limits, laps = mission.line, mission.limits, found.logbook.laps
    if not any(
        lap.aborted or (lap.l_m is not None and lap.steered and lap.energy_j) for lap in laps
    ):
        raise found.nothing_usable()
    profile = Profile.steady(line, limits.start_mps, limits)
    if stored := list(found.folder.profiles(found.method).values()):
        with contextlib.suppress(InputError):  # a damaged one gives way to the starting speed
            profile = read_profile(stored[-1], line).profile
    if any(lap.left_tube for lap in laps):
        profile = profile.on(line)
    cap_mps = np.clip(wall_cap_mps(laps, line), limits.min_mps, limits.max_mps)
    v_mps = fastest_within(
        profile.line, np.minimum(profile.v_mps, profile.line.carry(cap_mps, line)), limits
    )
    return replace(profile, v_mps=v_mps, probe_mps=np.zeros_like(v_mps))


def _stored(profile: Profile, learned: Learned, found: FittedFolder, mission: Mission) -> Learned:
    """Write the profile, beside any that another method made for the same lap."""
    folder, method = found.folder, found.method
    flown = max(folder.last_lap(), sum(row.used for row in learned.laps))
    # Never below an existing profile, which `run` would take for the newest.
    number = max(flown + 1, *folder.profiles(), 0)
    path, own = folder.profile(number), folder.profile(number, method)
    if own.exists() or (path.exists() and (method_in(path) or mission.settings.method) != method):
        path = own
    if path.is_file() and method_in(path) is None:
        try:
            read_profile(path, found.line)
        except InputError:
            kept = keep_copy(path).name
            learned = _warned(learned, f"{path.name} could not be read, and is kept as {kept}.")
    about = StoredProfile(profile, number, learned.power_source, learned.wind_mps, method=method)
    if found.model:
        about = replace(about, deadline_s=found.model.conditions.deadline_s)
    write_profile(path, about)
    record_timing(folder, number, found.seconds, found.update.law_s if found.update else None)
    return replace(learned, profile=path, method=method)
