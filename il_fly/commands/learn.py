"""`learn`: from a folder of logs to the aircraft, and the next lap's profile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

import numpy as np

from il_fly.commands.fitting import (
    FittedFolder,
    fit_folder,
    mission_if_any,
    nothing_usable,
    too_noisy,
)
from il_fly.errors import InputError
from il_fly.files.writing import write_atomically
from il_fly.guidance.limits import fastest_within
from il_fly.guidance.profile import Profile
from il_fly.logs.folder import Folder
from il_fly.logs.folder_rules import keep_mission
from il_fly.logs.laps.lap import Lap
from il_fly.logs.logbook import Progress
from il_fly.logs.profiles import StoredProfile, read_profile, write_profile
from il_fly.logs.timings import record_timing
from il_fly.methods import Method
from il_fly.mission.model import Mission
from il_fly.model.aircraft import Performance, performance
from il_fly.model.conditions import Wind
from il_fly.model.file import write_aircraft
from il_fly.model.model import Model
from il_fly.planning.bounds import wall_cap_mps
from il_fly.planning.limiting_causes import Stretch
from il_fly.planning.line.checker import fit_to_fly
from il_fly.planning.line.choice import UNPROVEN
from il_fly.planning.summary import LapSummary, Outlook, outlook_of, peculiarities
from il_fly.planning.unflown import first_profile, predict
from il_fly.planning.update import MAX_NOISE, Update, air_of
from il_fly.planning.winds import other_way_round
from il_fly.report.summaries import summaries

_NO_USE_FOR_WIND = "--wind is for planning a route, and there is no mission. Add --mission FILE."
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


def learn(
    logs: Path | str = "logs",
    *,
    mission: Path | str | None = None,
    method: Method | None = None,
    aircraft: Path | str | None = None,
    wind: str | None = None,
    on_progress: Progress | None = None,
) -> Learned:
    """Read every log in the folder. Write the aircraft there and, with a mission, the profile."""
    if method not in (None, *get_args(Method)):
        raise InputError(f"--method is {method!r}. Give pooled or paper.")
    folder = Folder(Path(logs))
    stored = mission_if_any(folder, mission)
    chosen = stored.changed(learning={"method": method}) if stored and method else stored
    found = fit_folder(folder, chosen, aircraft, wind, on_progress)
    learned = write_up(found, stored, keep_it=mission is not None)
    if wind is not None and stored is None:
        return replace(learned, warnings=(*learned.warnings, _NO_USE_FOR_WIND))
    return learned


def write_up(found: FittedFolder, mission: Mission | None, keep_it: bool) -> Learned:
    """Store what was found in its folder, and the mission too if `keep_it`."""
    folder, learned = found.folder, _of_the_aircraft(found)
    logbook = found.logbook
    if logbook.entries and not logbook.flights and not any(lap.aborted for lap in logbook.laps):
        raise nothing_usable(folder, logbook)
    if mission:
        learned = _with_the_route(learned, found, mission, keep_it)
    elif found.fit is None:
        raise nothing_usable(folder, found.logbook)
    elif found.fit.noise > MAX_NOISE:
        raise too_noisy(folder, found.fit)
    if found.displaced:
        write_atomically(folder.displaced_aircraft, folder.aircraft.read_bytes())
    write_aircraft(folder.aircraft, found.stored)
    return learned


def _of_the_aircraft(found: FittedFolder) -> Learned:
    folder, aircraft = found.folder, found.stored.aircraft
    displaced = (
        f"{folder.aircraft.name} was not built on, as {found.displaced}. "
        f"It is kept as {folder.displaced_aircraft.name}."
    )
    return Learned(
        profile=None,
        converged=False,
        predicted_energy_j=None,
        laps=summaries(found.logbook, found.fit),
        power_source=found.stored.power_source,
        outlook=None,
        stretches=(),
        unchanged_because=None,
        warnings=(displaced,) if found.displaced else (),
        aircraft=folder.aircraft,
        performance=performance(aircraft) if aircraft else None,
    )


def _with_the_route(learned: Learned, found: FittedFolder, mission: Mission, keep: bool) -> Learned:
    """Write the profile, and the mission if it is new."""
    profile, learned = _planned(learned, found, mission)
    if profile.line is not found.line:
        profile, unfit = fit_to_fly(profile, found.line, mission.limits)
        learned = replace(learned, warnings=(*learned.warnings, *filter(None, [unfit])))

    if keep or mission.path.origin != found.logbook.origin:
        keep_mission(found.folder, mission.changed(path={"origin": found.logbook.origin}))
    return replace(learned, profile=_store(profile, learned, found))


def _planned(learned: Learned, found: FittedFolder, mission: Mission) -> tuple[Profile, Learned]:
    """The next profile: from the laps, or else from the aircraft alone, or else as it was."""
    update, known, laps = found.update, found.model, found.logbook.laps
    if not known or not (update or knows_other_routes(found)):
        why = "no lap can be learned from yet"
        return _as_it_was(found, mission), replace(learned, unchanged_because=why)
    learned = replace(
        learned,
        wind_mps=None if known.weather.changeable else known.wind_mps,
        advice=advice(found, mission, known),
    )
    if update is None:
        return first_profile(known, found.line, mission.limits, laps), replace(
            learned,
            predicted_energy_j=predict(known, found.line, mission.limits).energy.energy_j,
            warnings=(*learned.warnings, *[_FROM_THE_AIRCRAFT] * bool(laps)),
        )
    return update.profile, replace(
        learned,
        converged=update.converged,
        predicted_energy_j=update.forecast.energy_j,
        outlook=outlook_of(update, laps, mission.battery.usable_mah),
        stretches=tuple(update.stretches),
        unchanged_because=update.held or _adds_nothing(found),
        warnings=(*learned.warnings, *update.warnings),
    )


def _store(profile: Profile, learned: Learned, found: FittedFolder) -> Path:
    folder = found.folder
    flown = max(folder.last_lap(), sum(lap.used for lap in found.logbook.laps))
    # Never below an existing profile, which `run` would take for the newest.
    number = max(flown + 1, *folder.profiles(), 0)
    stored = StoredProfile(profile, number, learned.power_source, wind_mps=learned.wind_mps)
    write_profile(folder.profile(number), stored)
    record_timing(folder, number, found.seconds)
    return folder.profile(number)


def advice(found: FittedFolder, mission: Mission, known: Model) -> tuple[str, ...]:
    """What else a pilot should hear of the route: its line, its places, and which way round."""
    if found.update:
        said = [*_of_the_line(found.update, found.logbook.laps), *peculiarities(known.place)]
    else:
        said = [UNPROVEN] * mission.settings.free_line
    return (*said, *other_way_round(known, found.line, mission.limits))


def _of_the_line(update: Update, laps: Sequence[Lap]) -> list[str]:
    """Which line was chosen or, if none was to be, what a free one would save."""
    if update.line_note:
        return [update.line_note]
    return [] if update.held else update.chooser.would_save(laps)


def knows_other_routes(found: FittedFolder) -> bool:
    """Whether more is known than what il-fly's own broken-off laps showed."""
    if found.fit and found.model:
        return (
            found.fit.noise <= MAX_NOISE and air_of(found.fit, found.model).proven_mps is not None
        )
    return found.model is not None


def _adds_nothing(found: FittedFolder) -> str | None:
    last = found.logbook.entries[-1]
    lap = last.laps[-1]
    if lap.aborted and not lap.left_tube and not last.flights:
        return f"{lap.file} adds nothing, as {lap.reason}"
    return None


def _as_it_was(found: FittedFolder, mission: Mission) -> Profile:
    """With no usable lap: the last profile, slowed only where a flight left the tube."""
    line, limits, laps = mission.line, mission.limits, found.logbook.laps
    if not any(
        lap.aborted or (lap.l_m is not None and lap.steered and lap.energy_j) for lap in laps
    ):
        raise nothing_usable(found.folder, found.logbook)
    profile = Profile.steady(line, limits.start_mps, limits)
    if stored := list(found.folder.profiles().values()):
        profile = read_profile(stored[-1], line).profile
    if any(lap.left_tube for lap in laps):
        profile = profile.on(line)
    cap_mps = np.clip(wall_cap_mps(laps, line), limits.min_mps, limits.max_mps)
    v_mps = fastest_within(
        profile.line, np.minimum(profile.v_mps, profile.line.carry(cap_mps, line)), limits
    )
    return replace(profile, v_mps=v_mps, probe_mps=np.zeros_like(v_mps))
